"""Sampling of one exponential structure on many sites, after Vecchia (1988).

Sites are drawn one after another, each given its nearest predecessors alone. They
are ordered from coarse to fine (maximin), so that the first few carry the long
distances.
"""

import heapq
import math

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from oq_geotech._common import Array, Single
from oq_geotech._compile import compiled
from oq_geotech._geometry import Plane
from oq_geotech.correlation.directional import DirectionalRange
from oq_geotech.correlation.lmc import Range

NEIGHBOURS = 40
#: With ranges by direction, the neighbours are chosen from this many nearest.
CANDIDATES = 200


@compiled
def _distance(points: Array, i: int, j: int) -> float:
    total = 0.0
    for axis in range(3):
        total += (points[i, axis] - points[j, axis]) ** 2
    return math.sqrt(total)


@compiled
def _maximin_order(points: Array) -> NDArray[np.int64]:
    """Each next point is the farthest from all before it.

    A point that waits belongs to a cell of a grid, so that choosing one updates only
    those nearby. The grid is laid again whenever the distances have halved.
    """
    count = len(points)
    gap = np.full(count, np.inf)  # to the nearest chosen point; -1 once chosen
    order = np.empty(count, np.int64)
    heap = [(-np.inf, 0)]
    corner = np.array([points[:, axis].min() for axis in range(3)])
    span = 2 * (points - corner).max() + 1e-9
    size = np.inf
    cells = np.zeros((count, 3), np.int64)
    members: NDArray[np.int64] = np.arange(count)
    keys: NDArray[np.int64] = np.zeros(count, np.int64)
    for position in range(count):
        negative, chosen = heapq.heappop(heap)
        while -negative != gap[chosen]:
            if gap[chosen] >= 0:  # it has come nearer since it was queued
                heapq.heappush(heap, (-gap[chosen], chosen))
            negative, chosen = heapq.heappop(heap)
        reach = max(min(gap[chosen], span), span / 2**19)
        order[position], gap[chosen] = chosen, -1
        if reach < size / 2:
            size = reach
            cells = ((points - corner) / size).astype(np.int64) + 1
            keys = (cells[:, 0] << 42) + (cells[:, 1] << 21) + cells[:, 2]
            members = np.argsort(keys)
            keys = keys[members]
        x, y, z = cells[chosen]
        for column in range(9):
            key = ((x + column // 3 - 1) << 42) + ((y + column % 3 - 1) << 21) + z
            first, last = np.searchsorted(keys, key - 1), np.searchsorted(keys, key + 2)
            for other in members[first:last]:
                gap[other] = min(gap[other], _distance(points, chosen, other))
        if position == 0:
            heap = [(-gap[i], i) for i in range(count)]
            heapq.heapify(heap)
    return order


def _nearest_predecessors(points: Array, count: int = NEIGHBOURS) -> NDArray[np.int32]:
    """For each point, up to `count` earlier ones, nearest first; then -1."""
    neighbours = np.full((len(points), count), -1, np.int32)
    start = 1
    while start < len(points):
        stop = min(start + min(max(start // 4, 1), 2_000_000 // count), len(points))
        tree, rows = cKDTree(points[:stop]), np.arange(start, stop)
        asked = count * 3 // 2
        while rows.size:
            _, found = tree.query(points[rows], asked)
            earlier = found < rows[:, None]
            first = np.argsort(~earlier, axis=1, kind="stable")[:, :count]
            neighbours[rows] = np.take_along_axis(
                np.where(earlier, found, -1), first, 1
            )
            rows = rows[earlier.sum(1) < np.minimum(rows, count)]
            asked *= 2
        start = stop
    return neighbours


@compiled
def _conditional_weights(
    points: Array, neighbours: NDArray[np.int32], range_km: float
) -> Single:
    """Each point's weights on its neighbours, then its remaining standard deviation."""
    count, most = neighbours.shape
    result = np.zeros((count, most + 1), np.float32)
    factor, weight = np.empty((most + 1, most + 1)), np.empty(most)
    for point in range(count):
        used = min(point, most)
        # Cholesky's factor for the neighbours, with the point itself last.
        for i in range(used + 1):
            row = neighbours[point, i] if i < used else point
            for j in range(i + 1):
                value = 1.0
                if j < i:
                    distance = _distance(points, row, neighbours[point, j])
                    value = math.exp(-3 * distance / range_km)
                for k in range(j):
                    value -= factor[i, k] * factor[j, k]
                factor[i, j] = (
                    value / factor[j, j] if j < i else math.sqrt(max(value, 1e-12))
                )
        for i in range(used - 1, -1, -1):
            value = factor[used, i]
            for k in range(i + 1, used):
                value -= factor[k, i] * weight[k]
            weight[i] = value / factor[i, i]
            if abs(weight[i]) > 1e-12:  # less would become denormal, which is very slow
                result[point, i] = weight[i]
        result[point, most] = factor[used, used]
    return result


@compiled
def _correlations(near: Array, point: Array, out: Array, count: int) -> None:
    """exp(-3 city-block distance), from a point to the first columns of `near`."""
    out[:count] = 0
    for axis in range(len(near)):
        for c in range(count):
            out[c] -= 3 / 1024 * abs(near[axis, c] - point[axis])
    # A series and ten squarings: unlike a call of exp, they become SIMD code.
    for c in range(count):
        x = max(out[c], -0.1)
        value = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x / 24)))
        for _ in range(10):
            value *= value
        out[c] = value


@compiled
def _chosen_weights(
    points: Array, candidates: NDArray[np.int32]
) -> tuple[NDArray[np.int32], Single]:
    """Neighbours and `_conditional_weights`, for exp(-3 city-block distance).

    That correlation has ridges, along which a far point says more than a near one. So
    each next neighbour is the candidate that lessens the point's variance most (Huan
    et al. 2023), by Cholesky's factor with pivoting.
    """
    neighbours = np.zeros((len(points), NEIGHBOURS), np.int32)
    result = np.zeros((len(points), NEIGHBOURS + 1), np.float32)
    room = candidates.shape[1]
    near, factor = np.empty((points.shape[1], room)), np.empty((NEIGHBOURS, room))
    shared, variance = np.empty(room), np.empty(room)
    own, pivots = np.empty(NEIGHBOURS), np.empty(NEIGHBOURS, np.int64)
    for point in range(len(points)):
        count, used, left = min(point, room), 0, 1.0
        for axis in range(len(near)):
            for c in range(count):
                near[axis, c] = points[candidates[point, c], axis]
        _correlations(near, points[point], shared, count)
        variance[:] = 1
        while used < NEIGHBOURS:
            best, gain = -1, 1e-7 * left  # a smaller gain is not worth a neighbour
            for c in range(count):
                if shared[c] ** 2 > gain * variance[c] and variance[c] > 1e-10:
                    best, gain = c, (1 + 1e-6) * shared[c] ** 2 / variance[c]
            if best < 0:
                break
            column, scale = factor[used], 1 / math.sqrt(variance[best])
            _correlations(near, points[candidates[point, best]], column, count)
            for earlier in range(used):
                other, overlap = factor[earlier], factor[earlier, best]
                for c in range(count):
                    column[c] -= overlap * other[c]
            part = own[used] = shared[best] * scale
            for c in range(count):
                column[c] *= scale
                shared[c] -= part * column[c]
                variance[c] -= column[c] ** 2
            left, pivots[used] = max(left - part**2, 1e-12), best
            used += 1
        for i in range(used - 1, -1, -1):
            for k in range(i + 1, used):
                own[i] -= factor[i, pivots[k]] * own[k]
            own[i] /= factor[i, pivots[i]]
            neighbours[point, i], result[point, i] = (
                candidates[point, pivots[i]],
                own[i],
            )
        result[point, NEIGHBOURS] = math.sqrt(left)
    return neighbours, result


@compiled
def _draw_in_order(
    values: Single, neighbours: NDArray[np.int32], weights: Single
) -> None:
    """Turn noise (points, columns) into fields, in place."""
    most = neighbours.shape[1]
    total = np.empty(values.shape[1], np.float32)
    for point in range(len(values)):
        for column in range(len(total)):
            total[column] = weights[point, most] * values[point, column]
        for i in range(min(point, most)):
            neighbour, weight = values[neighbours[point, i]], weights[point, i]
            for column in range(len(total)):
                total[column] += weight * neighbour[column]
        for column in range(len(total)):
            values[point, column] = total[column]


class SparseFactors:
    """For distinct points (n, 3), in km. Each range is factored when first used.

    The directions of a range are from north on the `plane`.
    """

    def __init__(self, points: Array, plane: Plane) -> None:
        order = _maximin_order(points)
        self._points, self._plane = points[order], plane
        self._position = np.argsort(order)
        self._nearest: dict[int, NDArray[np.int32]] = {}
        self._factors: dict[Range, tuple[NDArray[np.int32], Single]] = {}

    @staticmethod
    def bytes_needed(sites: int, ranges: int, turning: int = 0) -> int:
        """The neighbours, their weights, and the ordering.

        `turning` of the ranges depend on the direction, and have their own neighbours.
        """
        tables = 4 * (NEIGHBOURS + 1) * (ranges + turning + 1)
        return sites * (tables + 4 * CANDIDATES * bool(turning) + 200)

    def _neighbours(self, count: int) -> NDArray[np.int32]:
        if count not in self._nearest:
            self._nearest[count] = _nearest_predecessors(self._points, count)
        return self._nearest[count]

    def _factor(self, range_: Range) -> tuple[NDArray[np.int32], Single]:
        if isinstance(range_, DirectionalRange):
            stretched = range_.stretch(self._plane(self._points))
            return _chosen_weights(stretched, self._neighbours(CANDIDATES))
        neighbours = self._neighbours(NEIGHBOURS)
        return neighbours, _conditional_weights(self._points, neighbours, float(range_))

    def correlate(self, noise: Single, range_: Range) -> Single:
        """Turn rows of independent standard normal values into correlated ones."""
        if range_ not in self._factors:
            self._factors[range_] = self._factor(range_)
        values = np.array(noise.T, order="C")
        _draw_in_order(values, *self._factors[range_])
        return np.ascontiguousarray(values[self._position].T)
