"""A user's own coregionalization model, from a file or from arrays."""

import math
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from oq_geotech._common import Array, number, suggest
from oq_geotech.correlation.directional import read_directions, read_ranges, read_rule
from oq_geotech.correlation.lmc import (
    LMC,
    ROUNDING,
    Structure,
    check_semidefinite,
    select,
)

#: The version of the file. Raise it, and migrate on reading, if a key changes meaning.
#: 2 adds ``directions``, ``ranges`` and ``rule``; a file without is still written as 1.
FORMAT = 2
# Published matrices are rounded to two decimals, so their sum may miss 1 by this.
_DIAGONAL_SLACK = 0.021
# Rounding also leaves a large matrix just short of valid. No entry is mended by more.
_LARGEST_MEND = 0.01


def _check_keys(
    table: Any, where: str, keys: Sequence[str], optional: Sequence[str] = ()
) -> None:
    if not isinstance(table, Mapping):
        raise ValueError(f"{where} must be a table with {' and '.join(keys)}")
    for key in table:
        if key not in (known := [*keys, *optional]):
            raise ValueError(f"{where} has the unknown key {key}.{suggest(key, known)}")
    for key in keys:
        if key not in table:
            raise ValueError(f"{where} lacks the key {key}; add it")


def _read_measures(measures: Any) -> list[str]:
    if not isinstance(measures, list | tuple) or not measures:
        raise ValueError(
            f'measures is {measures!r}; it must be a list like ["PGA", "PGV"]'
        )
    names = []
    for measure in map(str, measures):
        period = re.fullmatch(r"SA\((\d+\.?\d*|\.\d+)\)", measure)
        names.append(f"SA({float(period[1])})" if period else measure)
        if names.count(names[-1]) > 1:
            raise ValueError(f"measures has {measure} twice; keep one")
    return names


def _read_matrix(rows: Any, where: str, size: int) -> Array:
    try:
        matrix = np.array([[number("an entry", v) for v in row] for row in rows])
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (size, size):
        raise ValueError(
            f"the matrix of {where} must be {size} rows of {size} numbers, a row and a "
            "column for each measure"
        )
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > 1e-9):
        raise ValueError(
            f"the matrix of {where} has {matrix[i, j]:g} in row {i + 1}, column "
            f"{j + 1} but {matrix[j, i]:g} across the diagonal; it must be symmetric"
        )
    if np.abs(_valid(matrix) - matrix).max() > _LARGEST_MEND:
        mend = "check its entries, and give more digits if they were rounded"
        check_semidefinite(matrix, f"the matrix of {where}", mend)
    return matrix


def _valid(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return matrix if values[0] >= -ROUNDING else vectors * values.clip(0) @ vectors.T


class _Given(NamedTuple):
    range: float
    matrix: Array
    #: By direction, or empty.
    ranges: tuple[float, ...]


def _read_structure(table: Any, position: int, size: int, directions: int) -> _Given:
    where = f"structure {position}"
    _check_keys(table, where, ("range", "matrix"), ["ranges"] * bool(directions))
    range_km = table["range"]
    if range_km not in ("inf", math.inf):
        number(f"the range of {where}", range_km, within=(0, math.inf))
    where += f" (range {float(range_km):g} km)"
    ranges: tuple[float, ...] = ()
    if directions and 0 < float(range_km) < math.inf:
        ranges = read_ranges(f"ranges of {where}", table.get("ranges"), directions)
    elif "ranges" in table:
        raise ValueError(f"{where} does not decay with distance; remove its ranges")
    return _Given(float(range_km), _read_matrix(table["matrix"], where, size), ranges)


def _read_file(path: Path) -> list[Any]:
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise ValueError(f"it cannot be read: {error.strerror}") from None
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise ValueError(f"it must be TOML, saved in UTF-8: {error}") from None
    found = document.pop("format", FORMAT)
    if not isinstance(found, int) or found < 1:
        raise ValueError(f"format is {found!r}; write format = {FORMAT}")
    if found > FORMAT:
        raise ValueError(
            f"its format is {found!r}, and this release reads format {FORMAT}; upgrade "
            "oq_geotech"
        )
    _check_keys(
        document, "the file", ("measures", "structures"), ["directions", "rule"]
    )
    return [document.get(k) for k in ("measures", "structures", "directions", "rule")]


class CustomLMC(LMC):
    """Matrices and ranges of one's own. Give either `file` or the others.

    Parameters
    ----------
    file
        A TOML file with the keys ``format``, ``measures`` and ``structures``.
    measures
        The names of the matrices' rows and columns.
    structures
        Each a mapping with ``range`` (km; 0 for a nugget, ``inf`` for no decay) and
        ``matrix``. The diagonals must add up to 1.
    directions
        For `AnisotropicLMC`, which then takes the ``ranges`` of each structure that
        decays, one for each direction.
    rule
        The one that those were fitted for, and so the default of `AnisotropicLMC`.
    """

    def __init__(
        self,
        file: str | os.PathLike[str] | None = None,
        *,
        measures: Sequence[str] | None = None,
        structures: Sequence[Mapping[str, Any]] | None = None,
        directions: Sequence[float] | None = None,
        rule: str | None = None,
    ) -> None:
        given = measures, structures, directions, rule
        if (file is None) == all(value is None for value in given):
            raise ValueError("CustomLMC takes a file, or else measures and structures")
        try:
            self._set(*(given if file is None else _read_file(Path(file))))
        except ValueError as error:
            raise ValueError(f"{file or 'CustomLMC'}: {error}") from None

    def _set(self, measures: Any, structures: Any, directions: Any, rule: Any) -> None:
        self.rule = None if rule is None else read_rule(rule)
        self._directions = () if directions is None else read_directions(directions)
        self._measures = _read_measures(measures)
        if not isinstance(structures, list | tuple) or not structures:
            raise ValueError("it needs one or more [[structures]], in double brackets")
        self._given = [
            _read_structure(table, position, len(self._measures), len(self._directions))
            for position, table in enumerate(structures, 1)
        ]
        variances = np.sum([given.matrix.diagonal() for given in self._given], axis=0)
        for measure, variance in zip(self._measures, variances, strict=True):
            if abs(variance - 1) > _DIAGONAL_SLACK:
                raise ValueError(
                    f"the diagonal entries of {measure} add up to {variance:g}; they "
                    "must add up to 1, so divide each entry by its two standard "
                    "deviations"
                )

    def arguments(self) -> dict[str, Any]:
        """Plain values from which the model can be built again, without its file."""
        structures = [
            {"range": "inf" if math.isinf(r) else r}
            | ({"ranges": list(ranges)} if ranges else {})
            | {"matrix": matrix.tolist()}
            for r, matrix, ranges in self._given
        ]
        optional = {"directions": list(self._directions), "rule": self.rule}
        given = {key: value for key, value in optional.items() if value}
        return {"measures": self._measures, **given, "structures": structures}

    def by_direction(self) -> tuple[tuple[float, ...], list[tuple[float, ...]]]:
        """The directions, and the ranges along them from the shortest structure up."""
        ordered = sorted(self._given, key=lambda given: given.range)
        return self._directions, [given.ranges for given in ordered if given.ranges]

    def assumptions(self, measures: Sequence[str]) -> list[str]:
        change = max(np.abs(_valid(g.matrix) - g.matrix).max() for g in self._given)
        if not change:
            return []
        return [
            "The matrices of your correlation model are not quite positive "
            "semidefinite, as after rounding; entries are changed by up to "
            f"{change:.2g}"
        ]

    def describe(self, measures: Sequence[str]) -> list[str]:
        if not self._directions:
            return []
        return ["CustomLMC takes each structure's range; AnisotropicLMC takes ranges"]

    def _structures(self, measures: Sequence[str]) -> list[Structure]:
        valid = [Structure(given.range, _valid(given.matrix)) for given in self._given]
        return select(valid, self._measures, measures)
