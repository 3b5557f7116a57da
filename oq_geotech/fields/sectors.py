"""Yuan et al.'s sector rule, which is not a valid covariance, and its repair."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize

from oq_geotech._common import Array
from oq_geotech.correlation.directional import DirectionalRange
from oq_geotech.correlation.lmc import decay

#: A repair takes some 20 eigendecompositions, whose time grows as the cube of this.
MOST_SITES = 2000
# The nearest matrix is singular. This much nugget keeps its factor stable.
_NUGGET = 1e-6


class Repair(NamedTuple):
    """How far a matrix was from valid. The larger change sorts last."""

    largest_change: float
    rms_change: float
    smallest_eigenvalue: float


def describe_worst(repairs: Iterable[tuple[str, Repair]]) -> list[str]:
    """For each set of ranges, a message on its largest repair over the strikes."""
    return [
        f"The sector rule with ranges of {ranges} km is not a valid covariance on "
        f"these sites (smallest eigenvalue {repair.smallest_eigenvalue:.2f}). The "
        "nearest valid one is used: correlations change by up to "
        f"{repair.largest_change:.3f}, and by {repair.rms_change:.4f} in root mean "
        "square"
        for ranges, repair in dict(sorted(repairs)).items()
    ]


def check_size(sites: int, method: str) -> None:
    if sites > MOST_SITES or method != "dense":
        raise ValueError(
            f'rule "sector" needs the dense sampler and at most {MOST_SITES} sites, '
            f'but here the {method} one has {sites}; use rule "norm"'
        )


def nearest_correlation(matrix: Array) -> Array:
    """The nearest positive semidefinite matrix with a unit diagonal (Frobenius).

    It is the positive part of `matrix` plus a diagonal, which minimises a smooth
    convex function (Malick 2004).
    """

    def negative_part(shift: Array) -> tuple[Array, Array]:
        values, vectors = eigh(matrix + np.diag(shift), driver="evd")
        return values[values < 0], vectors[:, values < 0]

    def dual(shift: Array) -> tuple[float, Array]:
        values, vectors = negative_part(shift)
        return float(shift @ shift - values @ values) / 2, shift - vectors**2 @ values

    start = np.zeros(len(matrix))
    options = {"gtol": 1e-5, "ftol": 0}
    shift = minimize(dual, start, jac=True, method="L-BFGS-B", options=options).x
    values, vectors = negative_part(shift)
    valid = matrix + np.diag(shift) - vectors * values @ vectors.T
    scale = np.sqrt(valid.diagonal())
    return valid / np.outer(scale, scale)


def sector_rule(first: Array, second: Array, range_: DirectionalRange) -> Array:
    """The correlation of two sets of points (east, north), as the paper gives it."""
    east, north = np.moveaxis(first[:, None] - second, -1, 0)
    return decay(np.hypot(east, north), range_, np.degrees(np.arctan2(east, north)))


def sector_matrix(
    plane: Array, range_: DirectionalRange
) -> tuple[Array, Repair | None]:
    """The correlation of points (east, north) in km, made valid if it was not."""
    matrix = np.tril(sector_rule(plane, plane, range_))
    matrix += np.tril(matrix, -1).T
    [smallest] = eigh(matrix, eigvals_only=True, subset_by_index=(0, 0))
    valid, repair = matrix, None
    if smallest < 0:
        valid = nearest_correlation(matrix)
        change = np.abs(valid - matrix)
        repair = Repair(change.max(), np.sqrt(np.mean(change**2)), smallest)
    return (1 - _NUGGET) * valid + _NUGGET * np.eye(len(valid)), repair
