"""The calculator of ``classical_geotech``. Its workers' part is in `rates`."""

import logging
from collections.abc import Iterator
from typing import Any

import numpy as np
from openquake.calculators import base
from openquake.calculators.classical import ClassicalCalculator
from openquake.commonlib import readinput

from oq_geotech._common import Array
from oq_geotech.engine import failure, job, storage
from oq_geotech.engine.adapter import branches_of
from oq_geotech.engine.seams import CLASSICAL
from oq_geotech.engine.site_tables import columns_of
from oq_geotech.gdem.base import assumption_notes, range_notes


class ClassicalGeotechCalculator(ClassicalCalculator):
    """Displacement hazard curves and maps, by integration."""

    accept_precalc = ("preclassical", CLASSICAL)
    failure_rates: Array | None = None

    def pre_execute(self) -> None:
        storage.stamp(self.datastore)
        super().pre_execute()
        tree = self.datastore["full_lt"].gsim_lt
        if self.datastore.parent:
            self._check_parent(tree)
        for note in dict.fromkeys(self._notes(tree)):
            logging.warning("%s", note)

    def _check_parent(self, tree: Any) -> None:
        """With --hc the engine takes the parent's tree, sites and rates unasked."""
        oq, parent = self.oqparam, self.datastore.parent
        storage.check_format(parent)
        differing = []
        own = readinput.get_gsim_lt(oq, list(tree.values))
        if branches_of(own) and _describe(own) != _describe(tree):
            differing.append("logic tree")
        else:
            for gsims in tree.values.values():
                job.check_branch_set(oq, gsims)
        if _site_bytes(self.sitecol) != _site_bytes(parent["sitecol"]):
            differing.append("sites")
        if failure.RATES in parent:
            earlier = parent["oqparam"]
            differing += [
                key
                for key in ("truncation_level", *job.KEYS)
                if getattr(oq, key) != getattr(earlier, key)
            ]
            if list(oq.imtls) != list(earlier.imtls):
                differing.append("intensity measures")
            else:
                base.check_imtls(oq.imtls, earlier.imtls)
        if differing:
            oq.raise_invalid(
                f"the job differs from calculation {parent.calc_id} in its "
                f"{', '.join(differing)}, which --hc would pass over; run it "
                "without --hc"
            )

    def _notes(self, tree: Any) -> Iterator[str]:
        """What the user should know about the models, sites and magnitudes."""
        oq, table = self.oqparam, columns_of(self.sitecol)
        on_grid = False
        for trt, adapters in tree.values.items():
            stored = self.datastore.get(f"source_mags/{trt}", ())
            mags = np.array([float(mag) for mag in stored])
            for branch in (adapter.branch for adapter in adapters):
                yield from assumption_notes(branch.model)
                values = branch.site_inputs(table) | {"mag": mags}
                yield from range_notes(branch.model, values)
                for key in branch.unused:
                    yield f"{branch.name} does not use {key}"
                if job.grid_for(oq, branch):
                    on_grid = True
                    if oq.gdem_integrator == "fast":
                        yield f"{branch.name} has no fast form; the grid is much slower"
        if not on_grid:
            for key in sorted({"gdem_grid_limits", "gdem_grid_step"} & set(vars(oq))):
                yield f"{key} has no effect without gdem_integrator = grid"
        if len(measures := job.displacements(oq)) > 1:
            yield (
                f"The weights of {' and '.join(measures)} are each shared among the "
                "branches that give that measure"
            )

    def init_poes(self) -> None:
        super().init_poes()
        measures = job.displacements(self.oqparam)
        shape = len(self.sitecol), len(measures), self.cmdict["Default"].Gt
        self.failure_rates = np.zeros(shape)

    def agg_dicts(self, acc: Any, dic: Any) -> Any:
        if dic is not None and self.failure_rates is not None:
            sids, gids, rates = dic.pop("failure")
            for column, gid in enumerate(gids):
                self.failure_rates[sids, :, gid] += rates[:, :, column]
        return super().agg_dicts(acc, dic)

    def build_curves_maps(self) -> None:
        if self.failure_rates is not None:  # otherwise they are the parent's
            self.datastore[failure.RATES] = self.failure_rates.astype(np.float32)
        super().build_curves_maps()
        failure.store_probabilities(self.datastore, self.full_lt, self.oqparam)
        self._warn_of_clipped_maps()

    def _warn_of_clipped_maps(self) -> None:
        """The engine's maps stop at the highest level without saying so."""
        oq = self.oqparam
        kinds = [k for k in ("hcurves-stats", "hcurves-rlzs") if k in self.datastore]
        if not len(oq.poes) or not kinds:
            return
        for measure in job.displacements(oq):
            m = list(oq.imtls).index(measure)
            last = np.hstack([self.datastore[kind][:, :, m, -1] for kind in kinds])
            if clipped := np.count_nonzero(last.max(1) > min(oq.poes)):
                logging.warning(
                    "At %d site(s) a map of %s for poe=%g stops at the highest level, "
                    "%g m, and is too low; add higher levels",
                    clipped,
                    measure,
                    min(oq.poes),
                    oq.imtls[measure][-1],
                )


def _describe(tree: Any) -> list[tuple[str, str, float]]:
    return sorted((b.trt, str(b.gsim), b.weight["weight"]) for b in tree.branches)


def _site_bytes(sitecol: Any) -> list[bytes]:
    return [column.tobytes() for _, column in sorted(columns_of(sitecol).items())]
