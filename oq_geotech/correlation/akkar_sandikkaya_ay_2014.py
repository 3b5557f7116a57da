"""Same-site correlation of PGA and SA, after Akkar, Sandikkaya and Ay (2014)."""

import numpy as np

from oq_geotech.correlation.tables import linear_weights, read_table

_PGA_PERIOD = 0.001  # where the table's PGA stands, for interpolation in ln T


def _period(measure: str) -> float:
    if measure == "PGA":
        return _PGA_PERIOD
    if measure.startswith("SA(") and _PGA_PERIOD <= float(measure[3:-1]) <= 4:
        return float(measure[3:-1])
    raise ValueError(
        f"AkkarSandikkayaAy2014 does not cover {measure}, only PGA and SA up to 4 s"
    )


def correlation(first: str, second: str) -> float:
    """Of two different measures, for Europe and the Middle East."""
    names, table = read_table("akkar_sandikkaya_ay_2014")
    logs = np.log([_period(first), _period(second)]).tolist()
    row, column = linear_weights(logs, np.log([_period(name) for name in names]))
    return float(row @ table @ column)
