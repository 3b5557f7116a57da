"""The form that the models of Bray and co-authors share."""

from typing import NamedTuple

from scipy.special import ndtr

from oq_geotech._common import Array, number
from oq_geotech.gdem.base import LN_CM, LognormalGDEM
from oq_geotech.gdem.inputs import Inputs


class MedianTerms(NamedTuple):
    """Coefficients of ln D (cm), with k = ln ky and s = ln SA."""

    constant: float
    k: float
    kk: float
    ks: float
    s: float
    ss: float
    mag: float


class FailureTerms(NamedTuple):
    """Coefficients of the probit of a non-zero displacement; t is the period."""

    constant: float
    k: float
    kk: float
    tk: float
    t: float
    s: float


class FlexibleSlope(LognormalGDEM):
    """A sliding mass with its own period, driven by SA at a longer one.

    A subclass sets the three sets of coefficients for its period.
    """

    inputs = ("yield_acceleration", "mag")
    range_confirmed = False
    _median: MedianTerms
    _failure: FailureTerms
    _sigma: float

    def __init__(self, period: float, lengthening: float) -> None:
        self.period = number("period", period, within=(0, float("inf")))
        degraded = round(lengthening * self.period, 6)
        self.measures = (f"SA({degraded})" if self.period else "PGA",)

    def pga_threshold(self, x: Inputs) -> float:
        return 0.0  # p_zero takes its place

    def _ln_shaking(self, x: Inputs) -> Array:
        return x.ln_sa if self.period else x.ln_pga

    def ln_median(self, x: Inputs) -> Array:
        c, k, s = self._median, x.ln_yield_acceleration, self._ln_shaking(x)
        constant = LN_CM + c.constant + k * (c.k + c.kk * k) + c.mag * x.mag
        return constant + s * (c.s + c.ks * k + c.ss * s)

    def sigma(self, x: Inputs) -> float:
        return self._sigma

    def p_zero(self, x: Inputs) -> Array:
        c, k, t = self._failure, x.ln_yield_acceleration, self.period
        constant = c.constant + c.t * t + k * (c.k + c.kk * k + c.tk * t)
        return ndtr(-constant - c.s * self._ln_shaking(x))
