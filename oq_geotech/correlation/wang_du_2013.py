"""Cross-correlation that depends on the region's geology, after Wang and Du (2013)."""

from collections.abc import Sequence

import numpy as np

from oq_geotech._common import number
from oq_geotech.correlation.du_wang_2014 import MEASURES
from oq_geotech.correlation.lmc import LMC, Structure, select
from oq_geotech.correlation.tables import linear_weights, period_of, read_matrices

_P0 = np.array([[1.00, 0.91, 0.65], [0.91, 1.00, 0.71], [0.65, 0.71, 1.00]])
_K = np.array([[0.28, 0.24, 0.17], [0.24, 0.22, 0.16], [0.17, 0.16, 0.31]])
_COVERED = "PGA, IA and PGV together, or SA from 0.01 to 10 s together"


class WangDu2013LMC(LMC):
    """For PGA, IA and PGV, or for SA; the paper does not correlate the two sets.

    Parameters
    ----------
    vs30_range
        The correlation range of Vs30 in the region, from 0 to 25 km. The default
        is for a region where it is unknown.
    """

    citation = (
        "Wang and Du (2013), Bulletin of the Seismological Society of America 103(6), "
        "3189-3204"
    )

    def __init__(self, vs30_range: float = 12.5) -> None:
        self.vs30_range = number("vs30_range", vs30_range, within=(0, 25))

    def _structures(self, measures: Sequence[str]) -> list[Structure]:
        k = self.vs30_range / 10
        if set(measures) <= set(MEASURES):
            structures = [Structure(10, _P0 - k * _K), Structure(60, k * _K)]
            return select(structures, MEASURES, measures)
        tabulated, table = read_matrices("wang_du_2013")
        weights = linear_weights([period_of(m, _COVERED) for m in measures], tabulated)
        return [
            Structure(10, weights @ (table["P01"] - k * table["K"]) @ weights.T),
            Structure(70, weights @ (table["P02"] + k * table["K"]) @ weights.T),
        ]
