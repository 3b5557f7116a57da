"""Coarse cells over a region, some of them refined (Akkar and Cheng 2016, figure 1)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oq_geotech._common import Array
from oq_geotech._geometry import EARTH_RADIUS

Test = Callable[[Array, Array], NDArray[np.bool_]]
#: Counted over the region's bounding box, as if all were refined.
MOST_FINE_CELLS = 5_000_000


class Cells(NamedTuple):
    """Cells that tile a region: the coarse ones that are not refined, and the fine."""

    lons: Array
    lats: Array
    coarse: NDArray[np.bool_]
    #: In km2.
    areas: Array


def parts(lons: Array, lats: Array, size: float, factor: int) -> tuple[Array, Array]:
    """The centres (cells, factor^2) of the fine cells within coarse ones."""
    north, east = ((np.indices((factor, factor)) + 0.5) / factor - 0.5) * size
    return lons[:, None] + east.ravel(), lats[:, None] + north.ravel()


def lay_out(
    bounds: tuple[float, float, float, float],
    size: float,
    factor: int,
    inside: Test,
    near: Test,
) -> Cells:
    """Cells of `size` degrees, from the south-west corner of the `bounds`.

    A cell is kept if its centre is `inside`, and refined if that of any of its fine
    cells is `near`.
    """
    west, south, east, north = bounds
    rows, columns = np.ceil(np.array([north - south, east - west]) / size - 1e-6)
    if rows * columns * factor**2 > MOST_FINE_CELLS:
        raise ValueError(
            f"the region spans {rows * columns * factor**2:.3g} fine cells, and "
            f"{MOST_FINE_CELLS} is the most; take larger cells"
        )
    up, across = (np.indices((int(rows), int(columns))).reshape(2, -1) + 0.5) * size
    kept = inside(west + across, south + up)
    if not kept.any():
        raise ValueError("the region holds the centre of no cell; take smaller cells")
    lons, lats = west + across[kept], south + up[kept]
    fine_lons, fine_lats = parts(lons, lats, size, factor)
    refined = near(fine_lons.ravel(), fine_lats.ravel()).reshape(len(lons), -1).any(1)
    lons = np.r_[lons[~refined], fine_lons[refined].ravel()]
    lats = np.r_[lats[~refined], fine_lats[refined].ravel()]
    coarse = np.arange(len(lons)) < np.count_nonzero(~refined)
    side = np.radians(np.where(coarse, size, size / factor))
    areas = EARTH_RADIUS**2 * side * 2 * np.cos(np.radians(lats)) * np.sin(side / 2)
    return Cells((lons + 180) % 360 - 180, lats, coarse, areas)
