"""Random inputs, each a function of a standard normal variable."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from oq_geotech._common import Array, number


@dataclass(frozen=True)
class Lognormal:
    """By its own mean and standard deviation; with none of that, it is fixed."""

    mean: float
    std: float = 0.0

    @property
    def is_random(self) -> bool:
        return self.std > 0

    def at(self, normal: Array) -> Array:
        variance = math.log1p((self.std / self.mean) ** 2)
        return self.mean * np.exp(math.sqrt(variance) * normal - variance / 2)


@dataclass(frozen=True)
class TruncatedExponential:
    """Zhang et al.'s equation 21."""

    low: float
    high: float
    theta: float
    is_random = True

    @property
    def mean(self) -> float:
        span = self.high - self.low
        return self.low + 1 / self.theta - span / math.expm1(self.theta * span)

    def at(self, normal: Array) -> Array:
        share = -math.expm1(-self.theta * (self.high - self.low))
        return np.asarray(self.low - np.log1p(-share * ndtr(normal)) / self.theta)


Variable = Lognormal | TruncatedExponential


def read_lognormal(name: str, given: Any, zero: bool = False) -> Lognormal:
    """A number, or a table of ``mean`` and ``std``. `zero` allows a fixed 0."""
    if not isinstance(given, Mapping):
        least = -math.inf if zero else 0
        return Lognormal(number(name, given, above=least, within=(0, math.inf)))
    if set(given) != {"mean", "std"}:
        raise ValueError(
            f"{name} is {dict(given)!r}; it must be a number, or a lognormal with the "
            "keys mean and std"
        )
    return Lognormal(
        number(f"{name}.mean", given["mean"], above=0),
        number(f"{name}.std", given["std"], within=(0, math.inf)),
    )


def read_magnitude(given: Any) -> Variable:
    if not isinstance(given, Mapping):
        return Lognormal(number("magnitude", given, within=(1, 10)))
    if set(given) != {"min", "max", "theta"}:
        raise ValueError(
            f"magnitude is {dict(given)!r}; it must be a number, or have the keys min, "
            "max and theta"
        )
    low = number("magnitude.min", given["min"], within=(1, 10))
    high = number("magnitude.max", given["max"], above=low, within=(1, 10))
    return TruncatedExponential(
        low, high, number("magnitude.theta", given["theta"], above=0)
    )
