"""The probability of ground failure, and its statistics in the classical mode."""

from typing import Any

import numpy as np
from openquake.baselib.general import DictArray
from openquake.baselib.performance import Monitor
from openquake.calculators import classical, getters

from oq_geotech.engine import keys, storage

#: A group with ``rlzs`` (site, realization, measure) and ``stats`` (site, statistic,
#: measure): the chance of at least one failure in the investigation time.
OUTPUT = "failure_probability"
#: Expected failures in that time, by site, measure and the engine's GSIM index.
RATES = "failure_rates"


def store_probabilities(dstore: Any, full_lt: Any, oq: Any) -> None:
    """Combine `RATES` over the logic tree, as the engine does curves of one level."""
    rates = dstore[RATES][()]
    measures = keys.displacements(oq)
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
        storage.store(dstore, f"{OUTPUT}/{kind}", array, oq, imt=measures)
