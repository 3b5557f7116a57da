"""Quasi-random samples in standard normal space."""

import functools

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from oq_geotech._common import Array

#: Independent randomisations, whose scatter gives the standard error.
REPLICATES = 16
_BITS = 30


@functools.lru_cache(maxsize=2)
def _net(dimensions: int, count: int) -> NDArray[np.uint32]:
    from scipy.stats import qmc  # slow to import

    points = qmc.Sobol(dimensions, scramble=False, bits=_BITS).random(count)
    return np.asarray(points.T * 2**_BITS, np.uint32)


def per_replicate(samples: int) -> int:
    """A power of two, so that there are at least `samples` in all."""
    return 1 << (-(-samples // REPLICATES) - 1).bit_length()


def normal_points(dimensions: int, count: int, rng: np.random.Generator) -> Array:
    """Sobol's, with their digits flipped at random: (dimensions, count)."""
    flips = rng.integers(2**_BITS, size=(dimensions, 1), dtype=np.uint32)
    return np.asarray(ndtri(((_net(dimensions, count) ^ flips) + 0.5) / 2**_BITS))


def shares_above(values: Array, levels: Array) -> Array:
    """For each level, in any order, the share of the values that exceed it."""
    return 1 - np.searchsorted(np.sort(values), levels, side="right") / len(values)
