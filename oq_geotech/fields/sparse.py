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

NEIGHBOURS = 40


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


def _nearest_predecessors(points: Array) -> NDArray[np.int32]:
    """For each point, up to `NEIGHBOURS` earlier ones, nearest first; then -1."""
    neighbours = np.full((len(points), NEIGHBOURS), -1, np.int32)
    start = 1
    while start < len(points):
        stop = min(start + min(max(start // 4, 1), 50_000), len(points))
        tree, rows = cKDTree(points[:stop]), np.arange(start, stop)
        asked = NEIGHBOURS * 3 // 2
        while rows.size:
            _, found = tree.query(points[rows], max(asked, NEIGHBOURS))
            earlier = found < rows[:, None]
            first = np.argsort(~earlier, axis=1, kind="stable")[:, :NEIGHBOURS]
            neighbours[rows] = np.take_along_axis(
                np.where(earlier, found, -1), first, 1
            )
            rows = rows[earlier.sum(1) < np.minimum(rows, NEIGHBOURS)]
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
    """For distinct points (n, 3), in km. Each range is factored when first used."""

    def __init__(self, points: Array) -> None:
        order = _maximin_order(points)
        self._points = points[order]
        self._position = np.argsort(order)
        self._neighbours = _nearest_predecessors(self._points)
        self._weights: dict[float, Single] = {}

    @staticmethod
    def bytes_needed(sites: int, ranges: int) -> int:
        """The neighbours, their weights, and the ordering."""
        return sites * (4 * (NEIGHBOURS + 1) * (ranges + 1) + 200)

    def correlate(self, noise: Single, range_km: float) -> Single:
        """Turn rows of independent standard normal values into correlated ones."""
        if range_km not in self._weights:
            self._weights[range_km] = _conditional_weights(
                self._points, self._neighbours, float(range_km)
            )
        values = np.array(noise.T, order="C")
        _draw_in_order(values, self._neighbours, self._weights[range_km])
        return np.ascontiguousarray(values[self._position].T)
