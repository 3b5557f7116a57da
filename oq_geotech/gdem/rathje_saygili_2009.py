"""Rigid-block displacement after Rathje and Saygili (2009)."""

from oq_geotech._common import Array
from oq_geotech.gdem.base import LognormalGDEM
from oq_geotech.gdem.inputs import Inputs
from oq_geotech.gdem.saygili_rathje_2008 import ratio_polynomial

_COEFFICIENTS = (4.89, -4.85, -19.64, 42.49, -29.06, 0.72)


class RathjeSaygili2009PGAMag(LognormalGDEM):
    """The scalar model in PGA and magnitude."""

    citation = (
        "Rathje and Saygili (2009), Bulletin of the New Zealand Society for "
        "Earthquake Engineering 42(1), 18-27"
    )
    measures = ("PGA",)
    inputs = ("yield_acceleration", "mag")
    valid_range = {"yield_acceleration": (0.05, 0.30)}

    def ln_median(self, x: Inputs) -> Array:
        return ratio_polynomial(_COEFFICIENTS, x) + 0.89 * (x.mag - 6)

    def sigma(self, x: Inputs) -> Array:
        return 0.732 + x.ratio * (0.789 - 0.539 * x.ratio)
