"""Truncation of residuals that are already correlated.

Each value is moved to the same quantile of the truncated normal. That keeps every
site's marginal exact, and the ranks, so it weakens the correlation very little.
"""

import functools

import numpy as np
from scipy.special import ndtr, ndtri

from oq_geotech._common import Single
from oq_geotech._compile import compiled

_REACH = 8.0  # no draw is this far out
_STEPS = 4096


@functools.cache
def _table(level: float) -> Single:
    """The truncated residual, from 0 to the reach; linear between, to 1e-6."""
    tail, cut = ndtr(-np.linspace(0, _REACH, _STEPS + 1)), ndtr(-level)
    table = -ndtri(cut + tail * (1 - 2 * cut))
    return np.append(table, table[-1]).astype(np.float32)


@compiled
def _look_up(values: Single, table: Single) -> None:
    for i, value in enumerate(values):
        position = min(abs(value) * np.float32(_STEPS / _REACH), np.float32(_STEPS))
        step = np.uint32(position)
        size = table[step] + (position - np.float32(step)) * (
            table[step + 1] - table[step]
        )
        values[i] = np.copysign(size, value)


def truncate(residuals: Single, level: float) -> Single:
    """Standard normal values as truncated ones. The argument may be overwritten."""
    residuals = np.ascontiguousarray(residuals)
    if level < _REACH:
        _look_up(residuals.reshape(-1), _table(level))
    return residuals
