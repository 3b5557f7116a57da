"""The calculator of ``classical_geotech``. Its workers' part is in `rates`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from openquake.calculators.classical import ClassicalCalculator

from oq_geotech._common import Array
from oq_geotech.engine import failure, job, keys, notes, parents, storage
from oq_geotech.engine.adapter import branches_of
from oq_geotech.engine.seams import CLASSICAL


class ClassicalGeotechCalculator(ClassicalCalculator):
    """Displacement hazard curves and maps, by integration."""

    accept_precalc = ("preclassical", CLASSICAL)
    failure_rates: Array | None = None

    def pre_execute(self) -> None:
        storage.stamp(self.datastore)
        super().pre_execute()
        oq, tree = self.oqparam, self.datastore["full_lt"].gsim_lt
        if self.datastore.parent:
            parents.check_parent(oq, self.datastore.parent, self.sitecol)
        notes.warn(
            notes.on_models(
                oq, tree, self.sitecol, notes.stored_magnitudes(self.datastore)
            )
        )
        notes.warn(self._notes_on_grid(tree))

    def _notes_on_grid(self, tree: Any) -> Iterator[str]:
        oq = self.oqparam
        on_grid = [branch for branch in branches_of(tree) if job.grid_for(oq, branch)]
        if not on_grid:
            for key in sorted({"gdem_grid_limits", "gdem_grid_step"} & set(vars(oq))):
                yield f"{key} has no effect without gdem_integrator = grid"
        elif oq.gdem_integrator == "fast":
            for branch in on_grid:
                yield f"{branch.name} has no fast form; the grid is much slower"

    def init_poes(self) -> None:
        super().init_poes()
        measures = keys.displacements(self.oqparam)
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
        notes.warn(notes.on_maps(self.oqparam, self.datastore))
