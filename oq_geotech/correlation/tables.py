"""The published tables of the correlation models, and interpolation in period."""

import functools

import numpy as np

from oq_geotech import _data
from oq_geotech._common import Array

read_table = functools.partial(_data.read_table, "correlation")


def read_matrices(name: str) -> tuple[Array, dict[str, Array]]:
    """The periods of a table of matrices, and each matrix by its label."""
    labels, numbers = read_table(name)
    matrices = {label: numbers[np.equal(labels, label), 1:] for label in labels}
    return np.unique(numbers[:, 0]), matrices


def period_of(measure: str, covered: str) -> float:
    """The period of an SA from 0.01 to 10 s. `covered` words the model's measures."""
    if measure.startswith("SA(") and 0.01 <= (period := float(measure[3:-1])) <= 10:
        return period
    raise ValueError(
        f"does not cover {measure}, only {covered}; take that out of the job, or "
        "choose a model that covers it"
    )


def linear_weights(periods: list[float], tabulated: Array) -> Array:
    """Weights (periods, tabulated) that interpolate linearly in period."""
    return np.array(
        [np.interp(periods, tabulated, u) for u in np.eye(len(tabulated))]
    ).T
