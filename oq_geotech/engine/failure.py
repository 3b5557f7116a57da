"""The probability of ground failure: its statistics, storage and export."""

from typing import Any

import numpy as np
from openquake.baselib import writers
from openquake.baselib.general import DictArray
from openquake.baselib.performance import Monitor
from openquake.calculators import classical, getters
from openquake.calculators.export.hazard import get_kkf
from openquake.calculators.extract import get_sites

from oq_geotech.engine import job, storage

#: A group with ``rlzs`` (site, realization, measure) and ``stats`` (site, statistic,
#: measure): the chance of at least one failure in the investigation time.
OUTPUT = "failure_probability"
#: Expected failures in that time, by site, measure and the engine's GSIM index.
RATES = "failure_rates"


def store_probabilities(dstore: Any, full_lt: Any, oq: Any) -> None:
    """Combine `RATES` over the logic tree, as the engine does curves of one level."""
    rates = dstore[RATES][()]
    measures = job.displacements(oq)
    columns = [list(oq.imtls).index(measure) for measure in measures]
    statistics = oq.hazard_stats()
    results: dict[str, np.ndarray] = {}
    for getter in getters.map_getters(dstore, full_lt, oq):
        getter.imtls, getter.poes = DictArray({m: [0] for m in oq.imtls}), ()
        getter.sid2idx = {sid: row for row, sid in enumerate(getter.sids)}
        getter.array = np.zeros((len(getter.sids), len(oq.imtls), rates.shape[2]))
        getter.array[:, columns] = rates[getter.sids]
        if oq.fastmean:
            curves = classical.fast_mean(getter)
        else:
            curves = classical.postclassical(
                getter, statistics, oq.individual_rlzs, None, Monitor()
            )
        for key, maps in curves.items():
            kind = key.removeprefix("hcurves-")
            if kind not in results:
                results[kind] = np.zeros((len(rates), len(maps), len(measures)), "f4")
            for i, one in enumerate(maps):
                results[kind][one.sids, i] = one.array[:, columns, 0]
    for kind, array in results.items():
        axis = (
            {"stat": list(statistics)}
            if kind == "stats"
            else {"rlz_id": array.shape[1]}
        )
        dstore[f"{OUTPUT}/{kind}"] = array
        dstore.set_shape_descr(
            f"{OUTPUT}/{kind}", site_id=len(rates), **axis, imt=measures
        )


def export_csv(ekey: tuple[str, str], dstore: Any) -> list[str]:
    """Export the probability of ground failure, a file a statistic or realization."""
    storage.check_format(dstore)
    oq = dstore["oqparam"]
    _, wanted, extension = get_kkf(ekey)
    sites = get_sites(dstore["sitecol"])
    measures = job.displacements(oq)
    stored = dstore.getitem(OUTPUT)
    realizations = stored["rlzs"].shape[1] if "rlzs" in stored else 0
    paths = []
    for kind in oq.get_kinds(wanted, realizations):
        if kind.startswith("rlz-"):
            poes = stored["rlzs"][:, int(kind.removeprefix("rlz-"))]
        else:
            poes = stored["stats"][:, list(oq.hazard_stats()).index(kind)]
        fields = [(name, sites.dtype[name]) for name in sites.dtype.names]
        fields += [("imt", "S6"), ("annual_rate", "f4"), ("poe", "f4")]
        table = np.zeros(poes.shape, fields)
        for name in sites.dtype.names:
            table[name] = sites[name][:, None]
        table["imt"], table["poe"] = measures, poes
        with np.errstate(divide="ignore"):  # a certain failure has no finite rate
            table["annual_rate"] = -np.log1p(-poes) / oq.investigation_time
        path = dstore.build_fname(OUTPUT, kind, extension)
        comment = dstore.metadata | {
            "kind": kind,
            "investigation_time": oq.investigation_time,
        }
        writers.write_csv(path, table.ravel(), comment=comment)
        paths.append(path)
    return sorted(paths)
