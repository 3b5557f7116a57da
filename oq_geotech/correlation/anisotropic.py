"""Cross-correlation that depends on the direction from the strike, after Yuan et al."""

import inspect
import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

from oq_geotech._common import number, suggest
from oq_geotech.correlation.custom import CustomLMC
from oq_geotech.correlation.directional import (
    NORM,
    DirectionalRange,
    StrikeRule,
    listed,
    read_directions,
    read_ranges,
    read_rule,
)
from oq_geotech.correlation.du_wang_2014 import DuWang2014LMC
from oq_geotech.correlation.lmc import LMC, Structure
from oq_geotech.correlation.loth_baker_2013 import LothBaker2013LMC
from oq_geotech.correlation.wang_du_2013 import WangDu2013LMC

# Section 3.2.2
DIRECTIONS = (0.0, 45.0, 90.0, 135.0)
SHORT_RANGES = (5.0, 15.0, 10.0, 10.0)
LONG_RANGES = (70.0, 60.0, 65.0, 80.0)

_BASES: dict[str, type[LMC]] = {
    cls.__name__: cls
    for cls in (DuWang2014LMC, LothBaker2013LMC, WangDu2013LMC, CustomLMC)
}


def _read_base(base: Any) -> LMC | None:
    if base is None or (isinstance(base, LMC) and not isinstance(base, AnisotropicLMC)):
        return base
    table = {base: {}} if isinstance(base, str) else base
    if not isinstance(table, Mapping) or [type(v) for v in table.values()] != [dict]:
        raise ValueError(
            f'base is {base!r}; write it like "LothBaker2013LMC", or '
            '{"WangDu2013LMC": {"vs30_range": 20}} for a model with options'
        )
    [(name, options)] = table.items()
    if name not in _BASES:
        raise ValueError(
            f"base is {name}; it must be a model with a short and a long range: "
            f"{', '.join(_BASES)}.{suggest(name, _BASES)}"
        )
    if name == CustomLMC.__name__ and (not options or "file" in options):
        raise ValueError("for matrices of your own, give file instead of base")
    known = inspect.signature(_BASES[name]).parameters
    for key in options.keys() - known.keys():
        raise ValueError(f"base: {name} has no option {key}.{suggest(key, known)}")
    return _BASES[name](**options)


class AnisotropicLMC(LMC):
    """Yuan et al.'s ranges by direction, on another model's matrices or one's own.

    The paper's own matrices (Tables 3 to 5) are not available.

    Parameters
    ----------
    base
        The model whose matrices are taken, or its name. By default `DuWang2014LMC`,
        or `LothBaker2013LMC` where a measure is a spectral acceleration.
    file
        Instead of `base`, a file of `CustomLMC`. If it has ranges by direction, they
        replace the paper's.
    short_ranges, long_ranges
        In km, one for each direction.
    directions
        In degrees, clockwise from the strike.
    rule
        ``"norm"`` is always a valid covariance, and the default unless the file names
        the other. ``"sector"`` is the paper's, repaired to the nearest valid matrix;
        it is slow, and for 2000 sites at most.
    strike
        In degrees from north, for all ruptures instead of their own.
    strike_step
        Where there are many ruptures, their strikes are rounded to this, in degrees.
    """

    citation = (
        "Yuan, Qiu, Liu, Cheng, Ning, Wanatowski and He (2025), Modelling anisotropic "
        "spatial cross-correlations of multiple ground-motion intensity measures"
    )

    def __init__(
        self,
        base: LMC | str | Mapping[str, Any] | None = None,
        *,
        file: str | os.PathLike[str] | None = None,
        short_ranges: Sequence[float] | None = None,
        long_ranges: Sequence[float] | None = None,
        directions: Sequence[float] | None = None,
        rule: str | None = None,
        strike: float | None = None,
        strike_step: float = 5.0,
    ) -> None:
        if base is not None and file is not None:
            raise ValueError("base and file both give the matrices; keep one")
        step = number("strike_step", strike_step, within=(0.5, 45))
        if not math.isclose(180 / step, round(180 / step)):
            raise ValueError(f"strike_step is {step:g}; it must divide 180, as 5 does")
        if strike is not None:
            strike = number("strike", strike, within=(0, 360))
        self._strike_rule = StrikeRule(strike, step)
        self._base = _read_base(base) if file is None else CustomLMC(file)
        self.rule = read_rule(
            getattr(self._base, "rule", None) or NORM if rule is None else rule
        )
        own_directions, self._own_ranges = (
            self._base.by_direction() if isinstance(self._base, CustomLMC) else ((), [])
        )
        self._directions = read_directions(
            (own_directions or DIRECTIONS) if directions is None else directions
        )
        self._given = [
            None if given is None else read_ranges(name, given, len(self._directions))
            for name, given in (
                ("short_ranges", short_ranges),
                ("long_ranges", long_ranges),
            )
        ]
        if len(own_directions or DIRECTIONS) != len(self._directions) and not all(
            self._given
        ):
            raise ValueError(
                f"with {len(self._directions)} directions, give short_ranges and "
                "long_ranges too"
            )
        self._from_paper = not (self._own_ranges or all(self._given))
        self._assumes_sense = self._from_paper and directions is None

    def strike_rule(self) -> StrikeRule:
        return self._strike_rule

    def arguments(self) -> dict[str, Any]:
        """What stands for `file`, so that the model can be built again without it."""
        assert isinstance(self._base, CustomLMC)
        return {"base": {CustomLMC.__name__: self._base.arguments()}}

    def _base_for(self, measures: Sequence[str]) -> LMC:
        spectral = any(measure.startswith("SA(") for measure in measures)
        return self._base or (LothBaker2013LMC() if spectral else DuWang2014LMC())

    def _ranges(self) -> list[DirectionalRange]:
        """From the shortest structure to the longest."""
        ranges = self._own_ranges or [SHORT_RANGES, LONG_RANGES]
        if any(self._given):
            defaults = ranges if len(ranges) == 2 else [SHORT_RANGES, LONG_RANGES]
            ranges = [g or d for g, d in zip(self._given, defaults, strict=True)]
        return [DirectionalRange(self._directions, r, self.rule) for r in ranges]

    def _structures(self, measures: Sequence[str]) -> list[Structure]:
        try:
            structures = self._base_for(measures).structures(measures)
        except ValueError as error:
            raise ValueError(f"takes its matrices from a base, and {error}") from None
        decaying = sorted(
            (float(r), i)  # type: ignore[arg-type]
            for i, (r, _) in enumerate(structures)
            if r not in (0, math.inf)
        )
        ranges = self._ranges()
        if len(decaying) != len(ranges):
            raise ValueError(
                f"needs matrices for a short and a long range, but its base has "
                f"{len(decaying)} that decay with distance; give two, or ranges by "
                "direction for each in the file"
            )
        for (_, i), range_ in zip(decaying, ranges, strict=True):
            structures[i] = Structure(range_, structures[i].matrix)
        return structures

    def assumptions(self, measures: Sequence[str]) -> list[str]:
        base = self._base_for(measures)
        notes = base.assumptions(measures)
        if self._from_paper and not isinstance(base, CustomLMC):
            notes.append(
                "AnisotropicLMC: only the ranges are Yuan et al.'s. Their matrices are "
                f"not available, so those of {type(base).__name__} stand in, which "
                "were fitted with other ranges; give your own in `file`"
            )
        if self._assumes_sense:
            notes.append(
                "AnisotropicLMC: Yuan et al.'s directions are taken as clockwise from "
                "the strike, which is unconfirmed; set `directions` to confirm or "
                "override it"
            )
        return notes

    def describe(self, measures: Sequence[str]) -> list[str]:
        base = self._base_for(measures)
        matrices = "your own" if isinstance(base, CustomLMC) else type(base).__name__
        origin = "your own"
        if self._from_paper:
            origin = f"{'partly ' * any(self._given)}Yuan et al.'s"
        lines = [f"AnisotropicLMC: matrices: {matrices}; ranges: {origin}"]
        for range_ in self._ranges():
            line = (
                f"AnisotropicLMC: ranges in use: {range_} km at "
                f"{listed(self._directions)} degrees from the strike"
            )
            if str(range_) != listed(range_.ranges):
                line += f", the nearest that a norm comes to {listed(range_.ranges)} km"
            lines.append(line)
        return lines
