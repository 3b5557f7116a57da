"""Cross-correlation of PGA, Arias intensity and PGV after Du and Wang (2014)."""

from collections.abc import Sequence

import numpy as np

from oq_geotech.correlation.lmc import LMC, Structure, select

MEASURES = ("PGA", "IA", "PGV")
# Equation 23
_SHORT = np.array([[0.61, 0.57, 0.39], [0.57, 0.67, 0.46], [0.39, 0.46, 0.50]])
_LONG = np.array([[0.39, 0.34, 0.22], [0.34, 0.33, 0.22], [0.22, 0.22, 0.50]])


class DuWang2014LMC(LMC):
    """The average of eleven earthquakes, with ranges of 10 and 60 km."""

    citation = (
        "Du and Wang (2014), Earthquake Engineering and Structural Dynamics 43, 661-679"
    )

    def _structures(self, measures: Sequence[str]) -> list[Structure]:
        return select([Structure(10, _SHORT), Structure(60, _LONG)], MEASURES, measures)
