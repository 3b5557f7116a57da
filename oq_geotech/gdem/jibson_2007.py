"""Rigid-block displacement after Jibson (2007).

The paper uses centimetres and base-10 logarithms. The coefficient of a logarithm
is the same in any base; the other terms, and sigma, are multiplied by ln 10.
"""

import numpy as np

from oq_geotech._common import Array
from oq_geotech.gdem.base import LN_10, LN_CM, LognormalGDEM
from oq_geotech.gdem.inputs import Inputs


class _Jibson2007(LognormalGDEM):
    citation = "Jibson (2007), Engineering Geology 91, 209-218"
    valid_range = {"yield_acceleration": (0.05, 0.40)}
    _sigma_log10: float

    def sigma(self, x: Inputs) -> float:
        return self._sigma_log10 * LN_10


class Jibson2007PGA(_Jibson2007):
    """Equation 6, in PGA."""

    measures = ("PGA",)
    _sigma_log10 = 0.510

    def ln_median(self, x: Inputs) -> Array:
        return LN_CM + 0.215 * LN_10 + 2.341 * np.log(1 - x.ratio) - 1.438 * x.ln_ratio


class Jibson2007PGAMag(_Jibson2007):
    """Equation 7, in PGA and magnitude."""

    measures = ("PGA",)
    inputs = ("yield_acceleration", "mag")
    valid_range = {**_Jibson2007.valid_range, "mag": (5.3, 7.6)}
    _sigma_log10 = 0.454

    def ln_median(self, x: Inputs) -> Array:
        constant = LN_CM + (-2.710 + 0.424 * x.mag) * LN_10
        return constant + 2.335 * np.log(1 - x.ratio) - 1.478 * x.ln_ratio


class Jibson2007Ia(_Jibson2007):
    """Equation 9, in Arias intensity. It has no threshold."""

    measures = ("IA",)
    _sigma_log10 = 0.656

    def ln_median(self, x: Inputs) -> Array:
        return LN_CM - 3.230 * LN_10 - 3.481 * x.ln_yield_acceleration + 2.401 * x.ln_ia


class Jibson2007PGAIa(_Jibson2007):
    """Equation 10, in PGA and Arias intensity."""

    measures = ("PGA", "IA")
    exponents = {"IA": 0.561}
    _sigma_log10 = 0.616

    def ln_median(self, x: Inputs) -> Array:
        return LN_CM - 1.474 * LN_10 - 3.833 * x.ln_ratio
