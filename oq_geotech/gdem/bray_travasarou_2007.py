"""Flexible-slope displacement after Bray and Travasarou (2007)."""

from oq_geotech.gdem.flexible import FailureTerms, FlexibleSlope, MedianTerms


class BrayTravasarou2007(FlexibleSlope):
    """The model in SA at 1.5 times the period. "Zero" means under 1 cm.

    Parameters
    ----------
    period
        Initial period of the sliding mass, in s. With 0 the model takes PGA.
    """

    citation = (
        "Bray and Travasarou (2007), Journal of Geotechnical and Geoenvironmental "
        "Engineering 133(4), 381-392"
    )
    valid_range = {"yield_acceleration": (0.02, 0.4), "period": (0.0, 2.0)}
    _failure = FailureTerms(-1.76, -3.22, 0.0, -0.484, 0.0, 3.52)
    _sigma = 0.66

    def __init__(self, period: float) -> None:
        super().__init__(period, lengthening=1.5)
        intercept = -0.22 if self.period < 0.05 else -1.10
        constant = intercept + 1.50 * self.period - 0.278 * 7
        self._median = MedianTerms(constant, -2.83, -0.333, 0.566, 3.04, -0.244, 0.278)
