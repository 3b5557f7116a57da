"""Exact sampling of one exponential structure, by its Cholesky factor."""

import numpy as np
from scipy.linalg import blas, cholesky
from scipy.spatial.distance import cdist

from oq_geotech._common import Array, Single
from oq_geotech._geometry import Plane
from oq_geotech.correlation.directional import NORM, DirectionalRange
from oq_geotech.correlation.lmc import Range, decay
from oq_geotech.fields.sectors import Repair, sector_matrix, sector_rule


def correlations(first: Array, second: Array, range_: Range, plane: Plane) -> Array:
    """Between two sets of points (n, 3); for the sector rule, before its repair."""
    if not isinstance(range_, DirectionalRange):
        return decay(cdist(first, second), range_)
    if range_.rule != NORM:
        return sector_rule(plane(first), plane(second), range_)
    stretched = (range_.stretch(plane(points)) for points in (first, second))
    return decay(cdist(*stretched, "cityblock"), 1)


class DenseFactors:
    """For distinct points (n, 3), in km. Each range is factored when first used.

    The directions of a range are from north on the `plane`.
    """

    def __init__(self, points: Array, plane: Plane) -> None:
        self._points, self._plane = points, plane
        self._factors: dict[Range, Single] = {}
        self.repairs: dict[Range, Repair] = {}

    @staticmethod
    def bytes_needed(sites: int, ranges: int, turning: int = 0) -> int:
        """The factors, and the three matrices from which the last is made."""
        return sites**2 * (4 * ranges + 24)

    def _matrix(self, range_: Range) -> Array:
        if not isinstance(range_, DirectionalRange) or range_.rule == NORM:
            return correlations(self._points, self._points, range_, self._plane)
        matrix, repair = sector_matrix(self._plane(self._points), range_)
        if repair:
            self.repairs[range_] = repair
        return matrix

    def correlate(self, noise: Single, range_: Range) -> Single:
        """Turn rows of independent standard normal values into correlated ones."""
        if range_ not in self._factors:
            matrix = self._matrix(range_)
            # For ranges that dwarf the distances
            np.fill_diagonal(matrix, matrix.diagonal() + 1e-10)
            # The transpose is the same matrix, in the order that LAPACK takes.
            factor = cholesky(matrix.T, True, overwrite_a=True, check_finite=False)
            # Entries this small would become denormal, which is very slow.
            factor[np.abs(factor) < 1e-12] = 0
            self._factors[range_] = np.asfortranarray(factor, np.float32)
        return blas.strmm(1.0, self._factors[range_], noise.T, lower=True).T
