"""Reads a site file as a spreadsheet saves it, and hands the engine a clean copy."""

import collections
import csv
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from openquake.hazardlib import InvalidFile, nrml, site

from oq_geotech._tables import Table, plain_name, read_table
from oq_geotech.engine import keys, names
from oq_geotech.gdem.inputs import QUANTITIES, BadValues, Category, Number
from oq_geotech.hazard.regional import WHOLE_REGION

GROUP = "site_group"
_MOST_FAULTS = 10
_NAME_COLUMNS = (names.ID, "site_name", "name")
_BARE_LIST = re.compile(rb"(\xef\xbb\xbf)?\s*[-+]?[\d.]+\s*,[-+\d.,eE\s]+")
_DEPTH = Number("0 or more, or -999 for unknown", lambda x: (x >= 0) | (x == -999))
_COUNT = Number("a whole number, 0 or more", lambda x: (x >= 0) & (x % 1 == 0))
_TRUTH = Category(
    "1 or 0 (or true or false)",
    (("0", "false", "no", "inferred"), ("1", "true", "yes", "measured")),
)
#: What the engine asks of its own columns.
_RULES = {
    "lon": Number("from -180 to 180 (degrees)", lambda x: abs(x) <= 180),
    "lat": Number("from -90 to 90 (degrees)", lambda x: abs(x) <= 90),
    **dict.fromkeys(("z1pt0", "z1pt4", "z2pt5"), _DEPTH),
}


@dataclass(frozen=True)
class SiteTable:
    """The columns of a site file that the engine knows, and the line of each row."""

    path: str
    columns: dict[str, NDArray]
    lines: Sequence[int]
    #: Where `columns` differs from the file: the text as it was typed.
    typed: Mapping[str, NDArray] = field(default_factory=dict)
    names: Sequence[str] = ()
    unknown: Sequence[str] = ()
    #: Says more of a text that is no number.
    hint: Callable[[str], str] = lambda text: ""

    def faults(self, error: BadValues, suffix: str = "") -> Iterator[str]:
        for row in error.positions[:_MOST_FAULTS]:
            more = suffix or self.hint(str(error.raw[row]))
            yield f"{self.path}, line {self.lines[row]}: {error.describe(row)}{more}"
        if (others := len(error.positions) - _MOST_FAULTS) > 0:
            yield f"and {others} more like it"

    def as_typed(self, name: str) -> NDArray:
        return self.typed.get(name, self.columns[name])

    def checked(self, name: str, rule: Number | Category | None = None) -> NDArray:
        """A column in the engine's type. Raises `BadValues`."""
        dtype, values = np.dtype(site.site_param_dt[name]), self.columns[name]
        if name == GROUP:
            return _groups(values, dtype.itemsize)
        if rule := rule or _RULES.get(name) or _by_kind(name, dtype):
            try:
                values = rule.read(name, values)
            except BadValues as error:
                error.raw = np.ravel(self.as_typed(name))
                raise
        if dtype.kind != "S":
            return values.astype(dtype)
        if isinstance(rule, Category) and not self.path.endswith(".xml"):
            texts = self.columns[name]
            short = [rule.spellings[code][0] for code in values]
            fits = [len(t) <= dtype.itemsize and t.isascii() for t in texts]
            return np.where(fits, texts, short).astype(dtype)
        # The engine would cut it short, or fail obscurely.
        texts = self.columns[name]
        bad = np.array([len(t) > dtype.itemsize or not t.isascii() for t in texts])
        if bad.any():
            mend = f"at most {dtype.itemsize} characters, without accents"
            raise BadValues(name, texts, bad, mend)
        return texts.astype(dtype)

    def repeated_places(self) -> Iterator[str]:
        """The engine rounds coordinates to five decimals."""
        places = np.round([self.columns["lon"], self.columns["lat"]], 5).T.tolist()
        first: dict[tuple[float, float], int] = {}
        for (lon, lat), line in zip(places, self.lines, strict=True):
            if first.setdefault((lon, lat), line) != line:
                yield (
                    f"{self.path}, line {line}: lon and lat are {lon} and {lat}, as on "
                    f"line {first[lon, lat]}; remove one, or move it by 0.00001 degrees"
                )


def _by_kind(name: str, dtype: np.dtype) -> Number | Category | None:
    if dtype.kind == "S":
        return QUANTITIES.get(name)
    if name == "backarc":
        spellings = (*_TRUTH.spellings, ("2",))
        return Category("0 (forearc), 1 (backarc) or 2 (along the arc)", spellings)
    return _TRUTH if dtype.kind == "b" else _COUNT if dtype.kind == "u" else Number()


def _groups(texts: NDArray, width: int) -> NDArray:
    if (taken := np.char.strip(texts) == WHOLE_REGION).any():
        raise BadValues(GROUP, texts, taken, "another name: that is the whole region's")
    encoded = np.char.encode(texts, "utf-8")
    if (long := np.char.str_len(encoded) > width).any():
        raise BadValues(GROUP, texts, long, f"at most {width} bytes long in UTF-8")
    return encoded


def _by_known_name(table: Table) -> tuple[dict[str, list[str]], list[str]]:
    known = {name.lower(): name for name in (*site.site_param_dt, *_NAME_COLUMNS)}
    del known["depth"]  # in a spreadsheet that is a slide's, not the site's in km
    found: dict[str, list[str]] = collections.defaultdict(list)
    unknown: list[str] = []
    for typed in table.columns:
        name = typed if typed in site.site_param_dt else known.get(plain_name(typed))
        (found[name] if name else unknown).append(typed)
    for spellings in found.values():
        if spellings[1:]:
            both = " and ".join(spellings)
            raise InvalidFile(f"{table.source}: {both} are one column; keep one")
    return {name: table.columns[typed] for name, [typed] in found.items()}, unknown


def _read_csv(path: str) -> SiteTable:
    try:
        table = read_table(path, ("lon", "lat"))
    except ValueError as error:
        raise InvalidFile(str(error)) from None
    texts, unknown = _by_known_name(table)
    labels = {name: texts.pop(name) for name in _NAME_COLUMNS if name in texts}
    if "site_id" in texts:  # to the engine, a count from 0
        if "site_id" not in table.columns or not all(
            map(str.isdigit, texts["site_id"])
        ):
            labels["site_id"] = texts.pop("site_id")
        elif [*map(int, texts["site_id"])] != [*range(len(table.lines))]:
            unknown.append("site_id")
            del texts["site_id"]
    labels = {name: column for name, column in labels.items() if any(column)}
    numeric = [n for n in texts if np.dtype(site.site_param_dt[n]).kind == "f"]
    table = replace(table, columns={name: texts[name] for name in numeric})
    typed = {name: np.array(column) for name, column in texts.items()}
    return SiteTable(
        path,
        typed | {name: table.numbers(name, []) for name in numeric},
        table.lines,
        typed,
        next(iter(labels.values()), ()),
        [*unknown, *list(labels)[1:]],
        table.hint,
    )


def _read_xml(path: str) -> SiteTable:
    nodes = list(nrml.read(path).siteModel)
    found = {name for node in nodes for name in node.attrib}
    return SiteTable(
        path,
        {name: np.array([str(node.get(name, "")) for node in nodes]) for name in found},
        [node.lineno for node in nodes],
    )


def is_bare_list(path: str) -> bool:
    """Whether the file is the engine's list of coordinates, which has no header."""
    with open(path, "rb") as file:
        return bool(_BARE_LIST.fullmatch(file.readline(1000)))


def read_site_file(path: str) -> SiteTable:
    return _read_xml(path) if path.endswith(".xml") else _read_csv(path)


def for_engine(table: SiteTable) -> dict[str, NDArray]:
    """The columns that are sound. A job that needs another has been refused."""
    sound = {}
    for name in table.columns:
        try:
            sound[name] = table.checked(name, _DEPTH if name == "vs30" else None)
        except BadValues:
            continue
    return sound


def parse(
    original: Callable[..., Any], path: str, oq: Any, arrays: list, fields: dict
) -> None:
    """The engine's reading of a CSV site model."""
    if not keys.is_plugin_job(oq) or is_bare_list(path):
        original(path, oq, arrays, fields)
        return
    table = _read_csv(path)
    columns = for_engine(table)
    for other in oq.inputs["site_model"]:  # the engine wants the same in every file
        if other != path and not (other.endswith(".xml") or is_bare_list(other)):
            rest = _read_csv(other)
            for name in rest.columns.keys() - for_engine(rest).keys():
                columns.pop(name, None)
    if table.names:
        earlier = [
            name
            for array in arrays
            if names.ID in array.dtype.names
            for name in array[names.ID]
        ]
        columns[names.ID] = np.array(names.short_ids(table.names, earlier), "S8")
    # The engine reads ASCII alone, so texts are put in afterwards.
    texts = {name: c for name, c in columns.items() if c.dtype.kind == "S"}
    plain = columns | dict.fromkeys(texts, np.full(len(table.lines), "x"))
    with tempfile.TemporaryDirectory() as folder:
        copy = str(Path(folder, "sites.csv"))
        with open(copy, "w", newline="") as file:
            rows = zip(*(column.tolist() for column in plain.values()), strict=True)
            csv.writer(file).writerows([list(plain), *rows])
        original(copy, oq, arrays, fields)
    fields[path] = fields.pop(copy)
    for name, column in texts.items():
        arrays[-1][name] = column
