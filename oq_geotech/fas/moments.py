"""The moment method of Zhang, Zhao and Zhang (2023), section 3."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import NDArray
from scipy.special import ndtr

from oq_geotech._common import Array
from oq_geotech.fas.variables import Variable

#: Equation 12 has no distribution with more skewness than this.
MOST_SKEWNESS = math.sqrt(18)
_POINTS = 7


def point_estimates(variables: Sequence[Variable]) -> tuple[Array, Array]:
    """Values (variables, points), and weights for any mean: equations 17 to 22.

    The first point has every variable at its mean. The others vary one or two.
    """
    normal, weight = hermegauss(_POINTS)
    weight, means = weight / weight.sum(), np.array([v.mean for v in variables], float)
    random = [i for i, variable in enumerate(variables) if variable.is_random]
    n = len(random)
    points, weights = [means], [(n - 1) * (n - 2) / 2]
    for size, factor in ((1, 2 - n), (2, 1)):
        for varied in itertools.combinations(random, size):
            for nodes in map(list, itertools.product(range(_POINTS), repeat=size)):
                points.append(means.copy())
                for i, node in zip(varied, nodes, strict=True):
                    points[-1][i] = variables[i].at(normal[node])
                weights.append(factor * weight[nodes].prod())
    return np.array(points).T, np.array(weights)


def raw_moments(values: Array, weights: Array) -> Array:
    """Of order 1 to 3, along a new first axis; the points are along the last."""
    squares = values * values
    return np.array([values @ weights, squares @ weights, (squares * values) @ weights])


def standardise(raw: Array) -> tuple[Array, Array, Array]:
    """Equation 13: mean, standard deviation and skewness."""
    mean, second, third = raw
    variance = second - mean**2
    scatters = variance > 1e-12 * second
    std = np.sqrt(np.where(scatters, variance, 1))
    return (
        mean,
        std * scatters,
        scatters * (third - 3 * second * mean + 2 * mean**3) / std**3,
    )


def three_parameter_tail(x: Array, skewness: Array) -> tuple[Array, NDArray[np.bool_]]:
    """Equation 12's chance of exceeding standardised `x`, and where it has none.

    There the chance is taken as 1 below the distribution, and 0 above it.
    """
    skewness = np.clip(skewness, -MOST_SKEWNESS + 1e-9, MOST_SKEWNESS - 1e-9)
    inside = 9 + skewness**2 / 2 + 6 * skewness * x
    # This form of the difference of roots also holds at a skewness of 0.
    u = (skewness + 6 * x) / (np.sqrt(inside.clip(0)) + np.sqrt(9 - skewness**2 / 2))
    return np.where(inside < 0, x < 0, ndtr(-u)), inside < 0


def published_tail(raw: Array, levels: Array) -> tuple[Array, NDArray[np.bool_]]:
    """`three_parameter_tail` (..., levels), from raw moments of the measure itself."""
    mean, std, skewness = (part[..., None] for part in standardise(raw))
    if (worst := np.abs(skewness).max(initial=0)) >= MOST_SKEWNESS:
        raise ValueError(
            f"the shaking has a skewness of {worst:.1f}, and the three-parameter "
            f"distribution exists only up to {MOST_SKEWNESS:.2f}; use the method "
            "conditional_moments"
        )
    return three_parameter_tail((levels - mean) / std.clip(1e-9 * mean), skewness)
