"""Empirical cross-semivariograms (Du and Wang, equation 10; Yuan et al., 2.4.1)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from oq_geotech._common import Array, number
from oq_geotech._geometry import Plane
from oq_geotech.correlation.directional import angle_between
from oq_geotech.correlation.lmc import Range, decay
from oq_geotech.correlation.records import Event

# A model is compared with a bin through its mean over the bin's pairs. For that the
# pairs are counted in finer cells: this many along a bin, and around the half circle.
_CELLS_ALONG, _CELLS_AROUND = 4, 24
_MOST_BINS = 1000
_PAIRS_AT_ONCE = 20_000


@dataclass(frozen=True)
class Binning:
    """Distances in km, and angles in degrees from the strike."""

    width: float
    reach: float
    #: Empty for one variogram of all pairs.
    directions: tuple[float, ...]
    #: To either side of a direction, and of the line along it.
    tolerance: float
    bandwidth: float

    def __post_init__(self) -> None:
        number("bin_width", self.width, above=0)
        number("max_distance", self.reach, above=self.width)
        number("angle_tolerance", self.tolerance, above=0, within=(0, 90))
        if self.bandwidth != math.inf:
            number("bandwidth", self.bandwidth, above=0)
        if self.bins > _MOST_BINS:
            raise ValueError(
                f"bin_width {self.width:g} makes {self.bins} bins, and {_MOST_BINS} is "
                "the most; both it and max_distance are in km"
            )

    @property
    def bins(self) -> int:
        return math.ceil(self.reach / self.width - 1e-9)

    def members(self, distance: Array, angle: Array) -> NDArray[np.bool_]:
        """Which pairs count for each variogram: (variograms, pairs)."""
        if not self.directions:
            return np.ones((1, len(distance)), bool)
        apart = angle_between(angle, np.array(self.directions)[:, None])
        beside = distance * np.sin(np.radians(apart))
        within = (apart <= self.tolerance) & (beside <= self.bandwidth)
        return within | (distance == 0)


@dataclass(frozen=True, eq=False)
class Variogram:
    """The bins that have enough pairs of stations.

    Attributes
    ----------
    event
        Its name, or None for all events together.
    direction
        In degrees from the strike, or None for all directions together.
    distance
        The mean of each bin's pairs, in km.
    pairs, gamma
        The number of pairs, and the semivariance: (bins, measures, measures).
    """

    event: str | None
    direction: float | None
    distance: Array
    pairs: Array
    gamma: Array
    _weight: Array
    _cell_bin: NDArray[np.intp]
    #: Each cell's share of its bin, mean distance and mean angle.
    _cells: Array

    def _shape(self, range_: Range) -> Array:
        share, distance, angle = self._cells
        # A nugget also parts two stations that were given the same coordinates.
        rest = decay(distance, range_, angle) if range_ != 0 else 0
        return np.asarray(np.bincount(self._cell_bin, share * (1 - rest)), float)


def design(variograms: Sequence[Variogram], ranges: Sequence[Range]) -> Array:
    """Each structure's unit semivariance in each bin: (bins of all, structures)."""
    return np.vstack([np.transpose([v._shape(r) for r in ranges]) for v in variograms])


def weights(variograms: Sequence[Variogram]) -> Array:
    """Each bin's pairs over the square of its middle distance."""
    return np.concatenate([variogram._weight for variogram in variograms])


class PairSums:
    """Sums over pairs of stations, by variogram and bin. Events add to them."""

    def __init__(self, binning: Binning, measures: int) -> None:
        self._binning = binning
        shape = max(len(binning.directions), 1), binning.bins
        self.counts, self._products = np.zeros((2, *shape, measures, measures))
        self._cells = np.zeros((3, *shape, _CELLS_ALONG * _CELLS_AROUND))

    def add(self, event: Event) -> "PairSums":
        binning, plane = self._binning, Plane(event.points)(event.points)
        pairs = cKDTree(event.points).query_pairs(binning.reach, output_type="ndarray")
        for start in range(0, len(pairs), _PAIRS_AT_ONCE):
            first, second = pairs[start : start + _PAIRS_AT_ONCE].T
            distance = np.linalg.norm(
                event.points[first] - event.points[second], axis=1
            )
            angle = np.zeros(len(distance))
            if binning.directions:
                azimuth = np.degrees(np.arctan2(*(plane[first] - plane[second]).T))
                angle = (azimuth - event.strike) % 180
            difference = event.values[first] - event.values[second]
            for v, member in enumerate(binning.members(distance, angle)):
                self._add_pairs(v, distance[member], angle[member], difference[member])
        return self

    def _add_pairs(
        self, v: int, distance: Array, angle: Array, difference: Array
    ) -> None:
        binning = self._binning
        along = (distance / binning.width * _CELLS_ALONG).astype(int)
        along = along.clip(max=binning.bins * _CELLS_ALONG - 1)
        around = (angle / 180 * _CELLS_AROUND).astype(int).clip(max=_CELLS_AROUND - 1)
        known = 1.0 * ~np.isnan(difference)
        cell = along * _CELLS_AROUND + around
        terms = known.max(1) * [np.ones_like(distance), distance, angle]
        for sums, values in zip(self._cells[:, v], terms, strict=True):
            sums += np.bincount(cell, values, sums.size).reshape(sums.shape)
        difference, bins = np.nan_to_num(difference), along // _CELLS_ALONG
        for k in np.unique(bins):
            rows = bins == k
            self.counts[v, k] += known[rows].T @ known[rows]
            self._products[v, k] += difference[rows].T @ difference[rows]

    def variograms(self, event: str | None, min_pairs: int) -> list[Variogram]:
        """One for each direction. A bin needs `min_pairs` for every two measures."""
        found = []
        for v, direction in enumerate(self._binning.directions or [None]):
            kept = np.flatnonzero(self.counts[v].min((1, 2)) >= min_pairs)
            count, distance, angle = self._cells[:, v, kept]
            total, filled = count.sum(1), np.nonzero(count)
            cells = [
                count[filled] / total[filled[0]],
                distance[filled] / count[filled],
                angle[filled] / count[filled],
            ]
            found.append(
                Variogram(
                    event,
                    direction,
                    distance.sum(1) / total,
                    self.counts[v, kept],
                    self._products[v, kept] / (2 * self.counts[v, kept]),
                    total / (self._binning.width * (kept + 0.5)) ** 2,
                    filled[0],
                    np.array(cells),
                )
            )
        return found
