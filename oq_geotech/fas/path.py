"""The parts of the spectrum and of its duration that depend on distance and site."""

import functools
import math
from collections.abc import Collection
from typing import Any

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from oq_geotech._common import Array, number, suggest
from oq_geotech._data import read_table
from oq_geotech.correlation.directional import read_list

#: In km. The spreading is 1 here, and a nearer site counts as this far.
NEAREST = 1.0
#: Of Boore and Thompson's table.
RMS_MAGNITUDES, RMS_DISTANCES = (2, 8), (2, 1262)
_REGIONS = {"active": "wna", "stable": "cena"}
_NEAR_SOURCE_REACH = 50.0


def read_name(name: str, given: str, known: Collection[str], other: str) -> str:
    if given not in known:
        raise ValueError(
            f"{name} is {given!r}; it must be one of {', '.join(known)}{other}."
            f"{suggest(str(given), known)}"
        )
    return given


def read_rows(name: str, given: Any, columns: str, positive: bool = False) -> Array:
    """A user's table of two columns, whose first rises. Returns the columns."""
    try:
        table = np.array([read_list(name, row) for row in given])
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2 or table.shape[1] != 2:
        raise ValueError(f"{name} is {given!r}; it must be finite rows of [{columns}]")
    for row in np.flatnonzero(np.diff(table[:, 0]) <= 0):
        raise ValueError(
            f"{name} has {table[row + 1, 0]:g} after {table[row, 0]:g}; sort its rows, "
            "and give each once"
        )
    if table.min() < 0 or (positive and table.min() == 0):
        rule = "above 0" if positive else "0 or more"
        raise ValueError(f"{name} has {table.min():g}; its [{columns}] must be {rule}")
    return np.asarray(table.T, float)


def amplification(given: Any, frequencies: Array) -> Array:
    """Linear in the logarithm of frequency. The end values hold outside the table."""
    if isinstance(given, str):
        names, rows = read_table("fas", "amplification")
        name = read_name("amplification", given, dict.fromkeys(names), ", or a table")
        given = rows[np.equal(names, name)]
    hertz, factors = read_rows("amplification", given, "Hz, factor", positive=True)
    return np.interp(np.log(frequencies), np.log(hertz), factors)


def quality(given: Any, frequencies: Array) -> Array:
    if isinstance(given, list | tuple) and given and np.ndim(given[0]):
        table = read_rows("quality", given, "Hz, Q", positive=True)
        return np.exp(np.interp(np.log(frequencies), *np.log(table)))
    terms = read_list("quality", given, within=(0, math.inf))
    if len(terms) != 2 or not terms[0]:
        raise ValueError(
            f"quality is {given!r}; it must be [Q at 1 Hz, exponent], or rows of [Hz, "
            "Q]"
        )
    return np.asarray(terms[0] * frequencies ** terms[1])


def near_source_shape(frequencies: Array) -> Array:
    """Atkinson and Boore's Tc."""
    return np.asarray((1 - 1.429 * np.log10(frequencies.clip(1))).clip(0))


@functools.cache
def _rms_table(region: str) -> RegularGridInterpolator:
    names, rows = read_table("fas", "boore_thompson_2015")
    rows = rows[np.equal(names, _REGIONS[region])]
    rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
    mags, distances = np.unique(rows[:, 0]), np.unique(rows[:, 1])
    values = rows[:, 2:].reshape(len(mags), len(distances), -1)
    return RegularGridInterpolator((mags, np.log(distances)), values)


class Path:
    """Distances are in km, from the equivalent point source, unless said otherwise."""

    def __init__(
        self,
        spreading: Any,
        focal_depth: Any,
        path_duration: Any,
        rms_duration: Any,
        finite_fault: Any,
    ) -> None:
        self._hinges, self._exponents = read_rows(
            "spreading", spreading, "km, exponent"
        )
        if self._hinges[0] != NEAREST:
            raise ValueError(
                f"spreading starts at {self._hinges[0]:g}; start it at 1 km"
            )
        self._depth = number("focal_depth", focal_depth, within=(0, 49))
        if 0 < self._depth <= NEAREST:
            raise ValueError("focal_depth must be above 1 km, or 0 for no such term")
        self._durations = read_rows("path_duration", path_duration, "km, s")
        if self._durations[0, 0] or not np.diff(self._durations[1, -2:]).sum() >= 0:
            raise ValueError(
                "path_duration must start at 0 km, and not fall at its end, from where "
                "it is extended"
            )
        self.rms_region, self._rms = None, None
        if isinstance(rms_duration, str):
            read_name(
                "rms_duration", rms_duration, [*_REGIONS, "none"], ", or c1 to c7"
            )
            self.rms_region = None if rms_duration == "none" else rms_duration
        else:
            self._rms = np.array(read_list("rms_duration", rms_duration))
            if (
                len(self._rms) != 7
                or self._rms[0] <= abs(self._rms[1])
                or self._rms[2:].min() < 0
            ):
                raise ValueError(
                    f"rms_duration is {rms_duration!r}; it must be c1 to c7, with c1 "
                    "above the size of c2, and c3 to c7 not negative"
                )
        if isinstance(finite_fault, str):
            read_name("finite_fault", finite_fault, [*_REGIONS, "none"], ", or km")
        else:
            number("finite_fault", finite_fault, within=(0, 100))
        self._finite_fault = finite_fault
        #: The engine's name for the distance that the model is given.
        self.measured = "rhypo" if finite_fault == "none" else "rrup"

    def point_distance(self, mag: Array | float, measured: Array) -> Array:
        """From the `measured` one, after Boore and Thompson (2015)."""
        added = self._finite_fault
        if added in _REGIONS:
            bend = np.clip(mag, 5.744, 7.744) - 5.744  # a parabola joins the two lines
            lost = (0.43 - 0.235) * (bend**2 / 4 + np.clip(mag - 7.744, 0, None))
            added = 10 ** (0.43 * mag - 1.72 - lost - 0.1076 * (added == "stable"))
        return np.hypot(measured, 0 if isinstance(added, str) else added).clip(NEAREST)

    def knots(self) -> Array:
        """Where the slope against distance jumps."""
        near = [self._depth, _NEAR_SOURCE_REACH]
        table = np.exp(_rms_table(self.rms_region).grid[1]) if self.rms_region else []
        return np.r_[self._hinges, self._durations[0], near, table]

    def ln_spreading(self, distance: Array) -> Array:
        ln_distance, total = np.log(distance), np.zeros(distance.shape)
        changes = np.diff(self._exponents, prepend=0)
        for hinge, change in zip(np.log(self._hinges), changes, strict=True):
            total -= change * (ln_distance - hinge).clip(0)
        return total

    def near_source(self, distance: Array) -> Array:
        """Atkinson and Boore's C, as a natural logarithm."""
        added, near = np.zeros(distance.shape), distance < _NEAR_SOURCE_REACH
        if self._depth:
            past = distance[near] - self._depth
            span = np.where(past < 0, NEAREST, _NEAR_SOURCE_REACH) - self._depth
            added[near] = 0.2 * math.log(10) * np.cos(np.pi / 2 * past / span)
        return added

    def duration(self, distance: Array) -> Array:
        """In s. The table's last slope goes on beyond it."""
        km, seconds = self._durations
        slope = (seconds[-1] - seconds[-2]) / (km[-1] - km[-2]) if len(km) > 1 else 0
        return np.asarray(
            np.interp(distance, km, seconds) + slope * (distance - km[-1]).clip(0)
        )

    def rms_coefficients(self, mag: Array, distance: Array) -> Array | None:
        """c1 to c7 along a first axis. The table's edges hold beyond it."""
        if self.rms_region is None:
            return self._rms
        at = mag.clip(*RMS_MAGNITUDES), np.log(distance.clip(*RMS_DISTANCES))
        return np.moveaxis(_rms_table(self.rms_region)(at), -1, 0)
