"""Rigid-block displacement after Saygili and Rathje (2008)."""

from oq_geotech._common import Array
from oq_geotech.gdem.base import LN_CM, LognormalGDEM
from oq_geotech.gdem.inputs import Inputs


def ratio_polynomial(coefficients: tuple[float, ...], x: Inputs) -> Array:
    """ln D in metres: a1 + a2 r + a3 r^2 + a4 r^3 + a5 r^4 + a6 ln PGA gives cm."""
    a1, a2, a3, a4, a5, a6 = coefficients
    r = x.ratio
    return (a1 + LN_CM) + r * (a2 + r * (a3 + r * (a4 + r * a5))) + a6 * x.ln_pga


class _SaygiliRathje2008(LognormalGDEM):
    citation = (
        "Saygili and Rathje (2008), Journal of Geotechnical and Geoenvironmental "
        "Engineering 134(6), 790-803"
    )
    valid_range = {"yield_acceleration": (0.05, 0.30)}
    #: a1 to a6
    _coefficients: tuple[float, ...]
    #: Intercept, and slope in the ratio
    _sigma: tuple[float, float]

    def ln_median(self, x: Inputs) -> Array:
        return ratio_polynomial(self._coefficients, x)

    def sigma(self, x: Inputs) -> Array:
        intercept, slope = self._sigma
        return intercept + slope * x.ratio


class SaygiliRathje2008PGA(_SaygiliRathje2008):
    """The scalar model, in PGA."""

    measures = ("PGA",)
    _coefficients = (5.52, -4.43, -20.39, 42.61, -28.74, 0.72)
    _sigma = (1.13, 0.0)


class SaygiliRathje2008PGAPGV(_SaygiliRathje2008):
    """The model in PGA and PGV."""

    measures = ("PGA", "PGV")
    _coefficients = (-1.56, -4.58, -20.84, 44.75, -30.50, -0.64)
    exponents = {"PGV": 1.55}
    _sigma = (0.405, 0.524)


class SaygiliRathje2008PGAIa(_SaygiliRathje2008):
    """The model in PGA and Arias intensity."""

    measures = ("PGA", "IA")
    _coefficients = (2.39, -5.24, -18.78, 42.01, -29.15, -1.56)
    exponents = {"IA": 1.38}
    _sigma = (0.46, 0.56)


class SaygiliRathje2008PGAPGVIa(_SaygiliRathje2008):
    """The model in PGA, PGV and Arias intensity."""

    measures = ("PGA", "PGV", "IA")
    _coefficients = (-0.74, -4.93, -19.91, 43.75, -30.12, -1.30)
    exponents = {"PGV": 1.04, "IA": 0.67}
    _sigma = (0.20, 0.79)
