"""Cross-correlation of spectral accelerations after Loth and Baker (2013)."""

from collections.abc import Sequence

import numpy as np

from oq_geotech._common import Array
from oq_geotech.correlation.lmc import LMC, Structure
from oq_geotech.correlation.tables import linear_weights, period_of, read_matrices

_RANGES = {"B1": 20.0, "B2": 70.0, "B3": 0.0}
_INTERPOLATION_ERROR = 0.02


def _interpolate(table: Array, tabulated: Array, periods: list[float]) -> Array:
    """The authors' rule: bilinear, but along the ridge for periods of one interval."""
    weights = linear_weights(periods, tabulated)
    interval = np.searchsorted(tabulated[1:-1], periods, side="right")
    t = np.array(periods)
    on_diagonal = np.interp((t[:, None] + t) / 2, tabulated, table.diagonal())
    share = np.abs(t[:, None] - t) / np.diff(tabulated)[interval]
    ridge = on_diagonal + share * (table[interval, interval + 1] - on_diagonal)
    matrix = np.where(interval[:, None] == interval, ridge, weights @ table @ weights.T)
    # With many periods close together, the rule can leave an eigenvalue just below 0.
    values, vectors = np.linalg.eigh(matrix)
    if -_INTERPOLATION_ERROR < values[0] < 0:
        return vectors * values.clip(0) @ vectors.T
    return matrix


class LothBaker2013LMC(LMC):
    """For SA from 0.01 to 10 s, with the corrected tables. PGA counts as SA(0.01)."""

    citation = (
        "Loth and Baker (2013), Earthquake Engineering and Structural Dynamics 42(3), "
        "397-417; erratum (2020), 49(3), 315-316"
    )

    def _structures(self, measures: Sequence[str]) -> list[Structure]:
        periods = [
            0.01 if m == "PGA" else period_of(m, "PGA and SA from 0.01 to 10 s")
            for m in measures
        ]
        tabulated, table = read_matrices("loth_baker_2013")
        return [
            Structure(range_km, _interpolate(table[label], tabulated, periods))
            for label, range_km in _RANGES.items()
        ]
