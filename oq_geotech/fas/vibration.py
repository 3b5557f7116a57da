"""Random vibration theory: from a spectrum's moments to the mean peak of its motion."""

import functools

import numpy as np

from oq_geotech._common import Array
from oq_geotech._compile import compiled

DAMPING = 0.05
#: The usual floor on the number of zero crossings.
FEWEST_CROSSINGS = 1.33
# The table of peak factors: its steps in ln Nz, and how many; and its rows in delta.
_STEP, _STEPS, _BANDWIDTHS = 0.1, 130, 80


@compiled
def spectral_moments(
    corner: Array, terms: Array, shapes: Array, squares: Array, weights: Array
) -> Array:
    """Sums of `weights` (k, f) times the squared spectrum, for each of n motions.

    That spectrum is exp(`terms` (3, n) . `shapes` (3, f)) over (1 + f^2 / fc^2)^2, with
    f^2 in `squares`.
    """
    result, power = np.empty((len(weights), len(corner))), np.empty(len(squares))
    first, second, third = shapes[0], shapes[1], shapes[2]
    for n in range(len(corner)):
        a, b, c, inverse = terms[0, n], terms[1, n], terms[2, n], 1 / corner[n] ** 2
        for f in range(len(power)):
            # A series and nine squarings: unlike a call of exp, they become SIMD code.
            x = max(a * first[f] + b * second[f] + c * third[f], -250.0) / 512
            value = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x / 24)))
            for _ in range(9):
                value *= value
            power[f] = value / (1 + squares[f] * inverse) ** 2
        for k in range(len(weights)):
            row, total = weights[k], 0.0
            for f in range(len(power)):
                total += row[f] * power[f]
            result[k, n] = total
    return result


@functools.cache
def _peak_factors() -> Array:
    """The mean of Vanmarcke's distribution, by ln Nz and by the root of delta.

    This is Zhang et al.'s equation 4, with the minus sign that their denominator lacks.
    """
    crossings = FEWEST_CROSSINGS * np.exp(_STEP * np.arange(_STEPS + 2))[:, None, None]
    bandwidth = (np.arange(_BANDWIDTHS + 2) / _BANDWIDTHS)[:, None] ** 2
    x = np.arange(0.04, 8, 0.08)
    clumps = -np.expm1(-np.sqrt(np.pi / 2) * bandwidth**1.2 * x) / np.expm1(x**2 / 2)
    below = -np.expm1(-(x**2) / 2) * np.exp(-crossings * clumps)
    return np.asarray(0.08 * (1 - below).sum(-1))


@compiled
def _look_up(table: Array, rows: Array, columns: Array) -> Array:
    found = np.empty(len(rows))
    for n in range(len(rows)):
        i, j = int(rows[n]), int(columns[n])
        down, across = rows[n] - i, columns[n] - j
        upper = table[i, j] + across * (table[i, j + 1] - table[i, j])
        lower = table[i + 1, j] + across * (table[i + 1, j + 1] - table[i + 1, j])
        found[n] = upper + down * (lower - upper)
    return found


def peak_factor(moments: Array, duration: Array) -> Array:
    """The mean, from the moments of order 0, 1 and 2 (equations 4 to 7)."""
    m0, m1, m2 = moments
    crossings = duration / np.pi * np.sqrt(m2 / m0) / FEWEST_CROSSINGS
    root = np.sqrt(np.sqrt((1 - (m1 / m0) * (m1 / m2)).clip(0, 1)))
    rows = (np.log(crossings) / _STEP).clip(0, _STEPS)
    return np.asarray(_look_up(_peak_factors(), rows, root * _BANDWIDTHS))


def oscillator(frequencies: Array, period: float) -> Array:
    """The square of its transfer function for pseudo-acceleration."""
    ratio = frequencies * period
    return 1 / ((1 - ratio**2) ** 2 + (2 * DAMPING * ratio) ** 2)


def rms_duration(c: Array, period: float, duration: Array) -> Array:
    """Of an oscillator, after Boore and Thompson (2015); `c` is c1 to c7."""
    e = period / duration
    ringing = c[3] / (2 * np.pi * DAMPING) * (e / (1 + c[4] * e ** c[5])) ** c[6]
    return np.asarray(
        duration * (c[0] + c[1] * (1 - e ** c[2]) / (1 + e ** c[2])) * (1 + ringing)
    )
