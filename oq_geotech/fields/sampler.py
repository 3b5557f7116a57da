"""Draws standard normal residuals that are correlated over sites and measures."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from oq_geotech._common import Array, Single, number, warn_once
from oq_geotech.correlation.lmc import LMC, Structure, square_root
from oq_geotech.fields.dense import DenseFactors
from oq_geotech.fields.sparse import SparseFactors
from oq_geotech.fields.truncation import truncate

METHODS: dict[str, type[DenseFactors | SparseFactors]] = {
    "dense": DenseFactors,
    "sparse": SparseFactors,
}
#: Up to this many sites the exact factor is about as quick as the sparse one.
MOST_DENSE_SITES = 3000
_EARTH_RADIUS = 6371.0  # km, as in the engine


def choose_method(method: str, sites: int) -> str:
    """``dense`` or ``sparse``, for a `method` that may be ``auto``."""
    if method == "auto":
        return "dense" if sites <= MOST_DENSE_SITES else "sparse"
    if method not in METHODS:
        raise ValueError(
            f'method is {method!r}; it must be "auto", "dense" or "sparse"'
        )
    return method


def events_per_batch(sites: int) -> int:
    """How many fields to draw at once. A seed's fields depend on it."""
    return min(max(2**20 // sites, 1), 256)


def _points(lons: Array, lats: Array) -> Array:
    """Cartesian coordinates, in km.

    Straight-line distances know no antimeridian and keep every structure a valid
    covariance. They are 0.1 % short of the great circle at 1000 km.
    """
    lon, lat = np.radians(lons), np.radians(lats)
    unit = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    return _EARTH_RADIUS * np.stack(unit, axis=1)


class FieldSampler:
    """Draws fields on a fixed set of sites, and keeps the factors between draws.

    Parameters
    ----------
    lons, lats
        The sites, in degrees.
    method
        ``"dense"`` is exact, with memory that grows as the square of the sites.
        ``"sparse"`` conditions each site on its nearest ones. ``"auto"`` chooses by
        the number of sites.
    """

    def __init__(self, lons: ArrayLike, lats: ArrayLike, method: str = "auto") -> None:
        lons, lats = np.array([np.ravel(lons), np.ravel(lats)], dtype=float)
        if not (lons.size and np.isfinite(lons).all() and (np.abs(lats) <= 90).all()):
            raise ValueError("lons and lats must hold one or more sites, in degrees")
        self.sites = len(lons)
        self.method = choose_method(method, self.sites)
        # Sites within a millimetre are one point, or the matrix would be singular.
        self._points, self._point_of = np.unique(
            _points(lons, lats).round(6), axis=0, return_inverse=True
        )

    @functools.cached_property
    def _factors(self) -> DenseFactors | SparseFactors:
        return METHODS[self.method](self._points)

    def correlate(self, noise: Single, range_km: float) -> Single:
        """Fields (rows, sites) of one structure, from noise (rows, distinct sites)."""
        if range_km > 0:
            noise = self._factors.correlate(noise, range_km)
        return noise.take(self._point_of.ravel(), axis=1)

    def _structure(
        self, range_km: float, count: int, rng: np.random.Generator
    ) -> Single:
        """Independent fields: (count, sites), or (count, 1) for an infinite range."""
        if math.isinf(range_km):
            return rng.standard_normal((count, 1), np.float32)
        noise = rng.standard_normal((count, len(self._points)), np.float32)
        return self.correlate(noise, range_km)

    def combine(
        self, structures: Sequence[Structure], events: int, rng: np.random.Generator
    ) -> Single:
        """Untruncated residuals (measures, events, sites) of all the `structures`."""
        total = np.zeros((len(structures[0].matrix), events, self.sites), np.float32)
        for range_km, matrix in structures:
            mixing = square_root(matrix).astype(np.float32)
            if rank := mixing.shape[1]:
                fields = self._structure(range_km, rank * events, rng)
                total += (mixing @ fields.reshape(rank, -1)).reshape(
                    len(total), events, -1
                )
        return total

    def draw(
        self,
        model: LMC,
        measures: Sequence[str],
        events: int,
        seed: int | np.random.Generator,
        truncation_level: float = 99.0,
    ) -> Single:
        """Normalised within-event residuals, of shape (measures, events, sites)."""
        level = number("truncation_level", truncation_level, within=(0, math.inf))
        structures, rng = model.structures(measures), np.random.default_rng(seed)
        for note in model.assumptions(measures):
            warn_once(note)
        residuals = np.empty((len(measures), events, self.sites), np.float32)
        size = events_per_batch(self.sites)
        for first in range(0, events, size):
            batch = residuals[:, first : first + size]
            batch[:] = truncate(self.combine(structures, batch.shape[1], rng), level)
        return residuals
