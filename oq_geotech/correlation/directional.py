"""A range that depends on the direction, and the strike that it is measured from."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import nnls

from oq_geotech._common import Array, number

NORM, SECTOR = RULES = "norm", "sector"


def read_list(name: str, values: Any, **limits: Any) -> tuple[float, ...]:
    """A user's list of numbers, each within the `limits` of `number`."""
    if not isinstance(values, list | tuple | np.ndarray) or not len(values):
        raise ValueError(f"{name} is {values!r}; it must be a list of numbers")
    return tuple(number(f"an entry of {name}", value, **limits) for value in values)


def read_directions(values: Any) -> tuple[float, ...]:
    directions = read_list("directions", values, within=(-360, 360))
    if len({d % 180 for d in directions}) < max(len(directions), 2):
        raise ValueError(
            f"directions is {values!r}; it must hold two or more different angles, in "
            "degrees. Opposite ones, such as 0 and 180, are the same"
        )
    return directions


def read_ranges(name: str, values: Any, count: int) -> tuple[float, ...]:
    ranges = read_list(name, values, above=0)
    if len(ranges) != count:
        raise ValueError(
            f"{name} is {values!r}; it must have a range in km for each of the {count} "
            "directions"
        )
    return ranges


def read_rule(rule: Any) -> str:
    if rule not in RULES:
        raise ValueError(f'rule is {rule!r}; it must be "{NORM}" or "{SECTOR}"')
    return str(rule)


def listed(values: Sequence[float] | Array) -> str:
    return ", ".join(f"{round(value, 1):g}" for value in values)


def angle_between(first: ArrayLike, second: ArrayLike) -> Array:
    """From 0 to 90 degrees: a line has no sense."""
    return np.abs((np.subtract(first, second) + 90) % 180 - 90)


@dataclass(frozen=True)
class DirectionalRange:
    """Ranges in km along a few directions, in degrees clockwise.

    Under `SECTOR`, a pair of sites takes the range of the nearest direction (Yuan et
    al., section 2.4). Under `NORM`, distance over range is a weighted sum of the
    pair's separations across the directions. A product of exponentials of those is a
    valid covariance, and the range traces a polygon with a corner on each direction.
    """

    directions: tuple[float, ...]
    ranges: tuple[float, ...]
    rule: str = NORM

    def _across(self, direction: ArrayLike) -> Array:
        turn = np.asarray(direction)[..., None] - self.directions
        return np.abs(np.sin(np.radians(turn)))

    @functools.cached_property
    def _weights(self) -> Array:
        """They meet the ranges if those are convex, else come nearest in proportion."""
        scaled = self._across(self.directions) * np.array(self.ranges)[:, None]
        return np.asarray(nnls(scaled, np.ones(len(scaled)))[0])

    def along(self, direction: ArrayLike) -> Array:
        """The range in use, in km."""
        if self.rule == NORM:
            return 1 / (self._across(direction) @ self._weights)
        apart = angle_between(np.asarray(direction)[..., None], self.directions)
        return np.take(self.ranges, apart.round(9).argmin(-1))

    def turned(self, strike: float) -> "DirectionalRange":
        """The same, with its directions measured from north."""
        return replace(self, directions=tuple(d + strike for d in self.directions))

    def stretch(self, plane: Array) -> Array:
        """Points (east, north) in axes whose city-block distance is that of `NORM`."""
        angles = np.radians(self.directions)
        axes = np.array([np.cos(angles), -np.sin(angles)]) * self._weights
        return plane @ axes[:, self._weights > 0]

    def __str__(self) -> str:
        return listed(self.along(self.directions))

    def __format__(self, spec: str) -> str:
        """So that it can stand in a message wherever a plain range can."""
        return str(self)


class StrikeRule(NamedTuple):
    """Which strike a field takes: the `fixed` one, or its rupture's, rounded."""

    fixed: float | None = None
    #: In degrees, a whole part of 180; 0 for no rounding.
    step: float = 0.0

    @property
    def bins(self) -> int:
        """How many different strikes a job can come to."""
        return round(180 / self.step) if self.step and self.fixed is None else 1

    def __call__(self, strikes: ArrayLike) -> Array:
        if self.fixed is not None:
            return np.full(np.shape(strikes), self.fixed % 180)
        if not self.step:
            return np.asarray(strikes, float) % 180
        return np.rint(np.divide(strikes, self.step)) % self.bins * self.step

    def error(self, range_: DirectionalRange) -> float:
        """The most that rounding changes the correlation of one structure."""
        directions = np.arange(0, 180, 0.05)
        ratio = range_.along(directions) / range_.along(directions + self.step / 2)
        worst = math.exp(np.abs(np.log(ratio)).max()) + 1e-9
        # exp(-x) - exp(-worst x), at its peak
        return float((1 - 1 / worst) * worst ** (-1 / (worst - 1)))
