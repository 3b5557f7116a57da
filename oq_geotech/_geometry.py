"""Sites as points in space, and on a plane. Lengths are in km, angles in degrees."""

import numpy as np
from numpy.typing import ArrayLike

from oq_geotech._common import Array

EARTH_RADIUS = 6371.0  # as in the engine


def cartesian(lons: ArrayLike, lats: ArrayLike) -> Array:
    """Coordinates (..., 3) from the centre of the Earth.

    Straight-line distances know no antimeridian and keep every structure a valid
    covariance. They are 0.1 % short of the great circle at 1000 km.
    """
    lon, lat = np.radians(lons, dtype=float), np.radians(lats, dtype=float)
    unit = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    return EARTH_RADIUS * np.stack(unit, axis=-1)


def _frame(points: Array) -> Array:
    """Unit vectors east, north and up at points: (3, ..., 3)."""
    up = points / np.linalg.norm(points, axis=-1, keepdims=True)
    lon = np.arctan2(up[..., 1], up[..., 0])
    east = np.stack([-np.sin(lon), np.cos(lon), 0 * lon], axis=-1)
    return np.array([east, np.cross(up, east), up])


class Plane:
    """The stereographic map about the middle of some points, which keeps angles.

    It stretches lengths by 0.6 % at 1000 km from the middle.
    """

    def __init__(self, points: Array) -> None:
        self._axes = _frame(points.mean(0))

    def __call__(self, points: Array) -> Array:
        """East and north of the middle: (..., 2)."""
        local = points @ self._axes.T
        return 2 * local[..., :2] / (1 + local[..., 2:] / EARTH_RADIUS)

    def stretch(self, points: Array) -> float:
        """By what fraction, at most, lengths among the points are too long."""
        return float((self(points) ** 2).sum(-1).max() / (2 * EARTH_RADIUS) ** 2)

    def azimuth(self, lons: ArrayLike, lats: ArrayLike, azimuths: ArrayLike) -> Array:
        """On the map, an azimuth from true north somewhere. Meridians converge."""
        points = cartesian(lons, lats)
        step = self(points + 1e-3 * _frame(points)[1]) - self(points)
        return np.add(azimuths, np.degrees(np.arctan2(step[..., 0], step[..., 1])))
