"""Exact sampling of one exponential structure, by its Cholesky factor."""

import numpy as np
from scipy.linalg import blas, cholesky
from scipy.spatial.distance import cdist

from oq_geotech._common import Array, Single
from oq_geotech.correlation.lmc import decay


class DenseFactors:
    """For distinct points (n, 3), in km. Each range is factored when first used."""

    def __init__(self, points: Array) -> None:
        self._points = points
        self._factors: dict[float, Single] = {}

    @staticmethod
    def bytes_needed(sites: int, ranges: int) -> int:
        """The factors, and the three matrices from which the last is made."""
        return sites**2 * (4 * ranges + 24)

    def correlate(self, noise: Single, range_km: float) -> Single:
        """Turn rows of independent standard normal values into correlated ones."""
        if range_km not in self._factors:
            matrix = decay(cdist(self._points, self._points), range_km)
            np.fill_diagonal(matrix, 1 + 1e-10)  # for ranges that dwarf the distances
            factor = cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)
            # Entries this small would become denormal, which is very slow.
            factor[np.abs(factor) < 1e-12] = 0
            self._factors[range_km] = np.asfortranarray(factor, np.float32)
        return blas.strmm(1.0, self._factors[range_km], noise.T, lower=True).T
