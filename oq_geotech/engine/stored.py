"""A stored calculation, as the pictures read it."""

import functools
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from openquake.commonlib import datastore, logs

from oq_geotech._common import Array, suggest
from oq_geotech.engine import cells, names, storage, study

_UNITS = {"PGA": "g", "SA": "g", "PGV": "cm/s", "IA": "m/s", "CAV": "g s", "PGD": "cm"}
_UNITS |= dict.fromkeys(("Disp", "LSD", "Settle"), "m")
_JOBS_SEARCHED = 500


def with_unit(measure: str) -> str:
    unit = _UNITS.get(measure.partition("(")[0])
    return f"{measure} ({unit})" if unit else measure


def _latest_of(job: str) -> int:
    query = "SELECT id FROM job WHERE status = 'complete' ORDER BY id DESC LIMIT ?x"
    for (calc_id,) in logs.dbcmd(query, _JOBS_SEARCHED):
        try:
            with datastore.read(calc_id) as dstore:
                oq = dstore["oqparam"]
        except (OSError, KeyError):  # its file was removed
            continue
        if Path(oq.base_path, oq.inputs["job_ini"]).resolve() == Path(job).resolve():
            return int(calc_id)
    raise ValueError(f"{job} has no finished calculation; run oq engine --run {job}")


def open_datastore(name: str) -> Any:
    """By its calculation's number (-1 is the last), its path, or its job.ini."""
    if name.lstrip("-").isdigit():
        if (job := logs.dbcmd("get_job", int(name))) is None:
            raise ValueError(f"there is no calculation {name}; see oq engine --lhc")
        if job.status not in ("complete", "shared"):
            raise ValueError(f"calculation {job.id} is {job.status}, not complete")
        return datastore.read(job.id)
    if name.endswith(".ini"):
        return datastore.read(_latest_of(name))
    if not os.path.isfile(name):
        raise ValueError(f"{name} is not a calculation's number, datastore or job.ini")
    return datastore.read(name)


class Stored:
    def __init__(self, dstore: Any) -> None:
        self.dstore = storage.hazard_of(dstore)
        storage.check_format(self.dstore)
        self.oq, self.id = self.dstore["oqparam"], self.dstore.calc_id
        self.label = self.oq.description.rpartition(": ")[2] or f"Calculation {self.id}"

    def __contains__(self, key: str) -> bool:
        return key in self.dstore

    @functools.cached_property
    def sites(self) -> Any:
        return self.dstore["sitecol"]

    @property
    def cell_sizes(self) -> Array | None:
        if not cells.is_multiscale(self.oq):
            return None
        factors = np.where(cells.coarse_of(self.sites), 1, self.oq.refinement_factor)
        return np.asarray(self.oq.coarse_cell_degrees / factors)

    @functools.cached_property
    def site_names(self) -> list[str]:
        return names.of_sites(self.dstore)

    def site_at(self, name: str) -> int:
        """By name, or else by position."""
        if name in self.site_names:
            return self.site_names.index(name)
        if name.isdigit() and int(name) < len(self.site_names):
            return int(name)
        raise ValueError(
            f"calculation {self.id} has no site {name}; give a name, or a number under "
            f"{len(self.site_names)}.{suggest(name, self.site_names)}"
        )

    def rates(self, poes: Any) -> Array:
        """Annual rates; in a scenario, the chances themselves."""
        poes, time = np.asarray(poes, float), self.oq.investigation_time
        return -np.log1p(-poes.clip(max=1 - 1e-12)) / time if time else poes

    def _branches(self) -> list[str]:
        full_lt = self.dstore["full_lt"].init()
        tree, every = full_lt.gsim_lt, full_lt.get_realizations()
        if study.has_tree(self.oq):
            table = study.branch_table(full_lt)
            varied = table.loc[:, table.nunique() > 1].to_numpy()
            return [", ".join(row) for row in varied]
        if len(full_lt.sm_rlzs) > 1 or len(tree.values) > 1:
            return [f"Realization {rlz.ordinal}" for rlz in every]
        models = [type(rlz.gsim_rlz.value[0]).__name__ for rlz in every]
        if len(set(models)) == len(models):
            return models
        return [f"{name} (realization {r})" for r, name in enumerate(models)]

    def kinds(
        self, stats: str, rlzs: str, chosen: Sequence[int] | None, most: int = 0
    ) -> Iterator[tuple[str, str, int]]:
        """What to draw of two datasets: a label, a dataset and a place on its 2nd axis.

        That is the `chosen` realizations; or all, if they are no more than `most` and
        there are no fractiles; or else the mean and the fractiles.
        """
        count = self.dstore[rlzs].shape[1] if rlzs in self else 0
        names = list(self.oq.hazard_stats()) if stats in self else []
        if count == 1:
            yield "", rlzs, 0
        elif chosen or not names or (count and count <= most and not self.oq.quantiles):
            if max(chosen or [0]) >= count:
                raise ValueError(
                    f"calculation {self.id} stores {count} realizations; choose among "
                    "those, or run it with individual_rlzs = true"
                )
            branches = self._branches()
            yield from ((branches[r], rlzs, r) for r in chosen or range(count))
        else:
            for s, name in enumerate(names):
                if name == "mean" or name.startswith("quantile"):
                    yield name.replace("quantile-", "fractile "), stats, s
