"""Flexible-slope displacement in crustal earthquakes, after Bray and Macedo (2019)."""

import numpy as np

from oq_geotech._common import Array
from oq_geotech.gdem.flexible import FailureTerms, FlexibleSlope, MedianTerms
from oq_geotech.gdem.inputs import Inputs

# For periods up to 0.7 s, and above.
_FAILURE = {
    "ordinary": (
        FailureTerms(-2.48, -2.97, -0.12, -0.72, 1.70, 2.78),
        FailureTerms(-3.42, -4.93, -0.30, -0.35, -0.62, 2.86),
    ),
    "all": (
        FailureTerms(-2.46, -2.98, -0.12, -0.71, 1.69, 2.76),
        FailureTerms(-3.40, -4.95, -0.30, -0.33, -0.62, 2.85),
    ),
}


class BrayMacedo2019(FlexibleSlope):
    """The model in SA at 1.3 times the period. "Zero" means under 0.5 cm.

    Parameters
    ----------
    period
        Initial period of the sliding mass, in s. With 0 the model takes PGA.
    motions
        ``"ordinary"`` for the fit to records without a pulse, or ``"all"`` for the
        fit to all records. That one also takes PGV, which counts above 115 cm/s.
    """

    citation = (
        "Bray and Macedo (2019), Journal of Geotechnical and Geoenvironmental "
        "Engineering 145(12), 04019106"
    )
    valid_range = {"yield_acceleration": (0.01, 0.8), "period": (0.0, 2.0)}

    def __init__(self, period: float, motions: str = "ordinary") -> None:
        super().__init__(period, lengthening=1.3)
        t = self.period
        if motions == "ordinary":
            c = -4.684 - 9.471 * t if t < 0.1 else -5.981 + 3.223 * t - 0.945 * t**2
            self._median = MedianTerms(c, -2.482, -0.244, 0.344, 2.649, -0.090, 0.603)
            self._sigma = 0.72
        elif motions == "all":
            c = -4.551 - 9.690 * t if t < 0.1 else -5.894 + 3.152 * t - 0.910 * t**2
            self._median = MedianTerms(c, -2.491, -0.245, 0.344, 2.703, -0.089, 0.607)
            self._sigma = 0.74
            self.measures += ("PGV",)
        else:
            raise ValueError(f'motions is {motions!r}; it must be "ordinary" or "all"')
        self._failure = _FAILURE[motions][t > 0.7]

    def ln_median(self, x: Inputs) -> Array:
        if "PGV" not in self.measures:
            return super().ln_median(x)
        return super().ln_median(x) + np.where(x.pgv > 115, x.ln_pgv - 4.75, 0.0)
