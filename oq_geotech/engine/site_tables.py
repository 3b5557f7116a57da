"""Checks the site files against the branches, before the engine reads them.

The engine reads the files too. They are read here first, as text, so that an error
can name its line and show the value as it was typed.
"""

import csv
import itertools
import logging
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from openquake.commonlib import readinput
from openquake.hazardlib import InvalidFile, nrml, site

from oq_geotech._common import suggest
from oq_geotech.engine import cells, keys, residuals
from oq_geotech.engine.adapter import branches_of
from oq_geotech.engine.branch import YIELD_COLUMNS, Branch
from oq_geotech.gdem.infinite_slope import STRENGTH_COLUMNS
from oq_geotech.gdem.inputs import QUANTITIES, BadValues, read
from oq_geotech.hazard.regional import WHOLE_REGION

_MOST_FAULTS = 10
_REGION_COLUMNS = {"site_area", "site_group"}
_KILOPASCALS = 500  # no cohesion above this, in a whole file, suggests kPa


@dataclass(frozen=True)
class SiteTable:
    """A site file's columns as text, and the line of each row."""

    path: str
    columns: dict[str, NDArray]
    lines: Sequence[int]

    def report(self, error: BadValues, suffix: str = "") -> InvalidFile:
        faults = [
            f"{self.path}, line {self.lines[row]}: {error.describe(row)}{suffix}"
            for row in error.positions[:_MOST_FAULTS]
        ]
        if (more := len(error.positions) - _MOST_FAULTS) > 0:
            faults.append(f"and {more} more like it")
        return InvalidFile("\n".join(faults))


def _csv_rows(path: str) -> Iterator[tuple[int, list[str]]]:
    try:
        with open(path, encoding="utf-8-sig", newline="") as file:
            reader = csv.reader(file)
            for row in reader:
                if len(row) > 1 or "".join(row).strip():
                    yield reader.line_num, row
    except (UnicodeDecodeError, csv.Error) as error:
        raise InvalidFile(
            f"{path}: it cannot be read ({error}); save it as CSV in UTF-8"
        ) from None


def _read_csv(path: str) -> SiteTable:
    rows = list(_csv_rows(path))
    while rows and rows[0][1][0].startswith("#"):
        line, comment = rows.pop(0)
        if "=" not in "".join(comment):  # the engine reads its own exports' notes
            raise InvalidFile(
                f"{path}, line {line}: the engine reads no comments; remove it"
            )
    if len(rows) < 2:
        raise InvalidFile(f"{path}: it needs a header and at least one site")
    (header_line, header), *body = rows
    where = f"{path}, line {header_line}"
    if not {"lon", "lat"} <= set(header):
        raise InvalidFile(
            f"{where}: the header is {','.join(header)!r}; it must name lon, lat and "
            "the other columns, in lower case, with commas and no spaces between them"
        )
    with open(path, encoding="utf-8-sig") as file:
        quoted = '"' in next(itertools.islice(file, header_line - 1, None))
    if quoted:
        raise InvalidFile(
            f"{where}: the engine reads no quoted header; remove the quotes"
        )
    for name in header:
        if name not in site.site_param_dt and name != "site_id":
            raise InvalidFile(
                f"{where}: the column {name!r} is unknown to the engine; rename or "
                f"remove it.{suggest(name, site.site_param_dt)}"
            )
        if header.count(name) > 1:
            raise InvalidFile(f"{where}: the column {name} is there twice; keep one")
    for line, row in body:
        if len(row) != len(header):  # the engine would shift the columns
            raise InvalidFile(
                f"{path}, line {line}: it has {len(row)} values for {len(header)} "
                "columns; look for a stray comma, and write decimals with a point"
            )
    columns = zip(*(row for _, row in body), strict=True)
    return SiteTable(
        path,
        {name: np.array(column) for name, column in zip(header, columns, strict=True)},
        [line for line, _ in body],
    )


def _read_xml(path: str) -> SiteTable:
    nodes = list(nrml.read(path).siteModel)
    names = {name for node in nodes for name in node.attrib}
    return SiteTable(
        path,
        {name: np.array([str(node.get(name, "")) for node in nodes]) for name in names},
        [node.lineno for node in nodes],
    )


def _check_column(name: str, texts: NDArray) -> None:
    dtype = np.dtype(site.site_param_dt[name])
    if name != "site_group":
        read(name, texts)
    elif (taken := np.char.strip(texts) == WHOLE_REGION).any():
        raise BadValues(name, texts, taken, "another name: that is the whole region's")
    if dtype.kind == "S":  # the engine would cut it short, or fail obscurely
        bad = np.array(
            [len(t) > dtype.itemsize or not t.isascii() for t in texts.tolist()]
        )
        if bad.any():
            rule = f"at most {dtype.itemsize} characters, without accents"
            if name in QUANTITIES:
                rule += f": {QUANTITIES[name].rule}"
            raise BadValues(name, texts, bad, rule)


def _check_table(
    table: SiteTable, branches: Sequence[Branch], extra: set[str]
) -> set[str]:
    """Check a file's `extra` columns and those that the plugin uses; return these."""
    used: set[str] = set()
    for branch in branches:
        try:
            for columns in branch.site_columns(table.columns).values():
                used.update(set(columns) - set(branch.site_values))
        except ValueError as error:
            raise InvalidFile(f"{table.path}: {error}") from None
    used |= _REGION_COLUMNS & set(table.columns)
    faults = []
    for name in sorted(used | extra & set(table.columns)):
        try:
            _check_column(name, table.columns[name])
        except BadValues as error:
            faults.append(str(table.report(error)))
    if faults:
        raise InvalidFile("\n".join(faults))
    for branch in branches:
        try:
            branch.site_inputs(table.columns)
        except BadValues as error:
            if error.raw.size != len(table.lines):  # the fault is in an argument
                raise InvalidFile(f"[{branch.name}]: {error}") from None
            factors = f" (with the site_factors of {branch.name})"
            raise table.report(error, factors if branch.site_factors else "") from None
    if "cohesion_mid" in used:
        largest = table.columns["cohesion_mid"].astype(float).max()
        if 0 < largest < _KILOPASCALS:
            logging.warning(
                "%s: cohesion_mid is at most %g, which looks like kPa but is read as "
                "Pa",
                table.path,
                largest,
            )
    return used


def _branches_in_use(oq: Any) -> list[Branch]:
    """Those of the tectonic regions that have sources, where that is known."""
    regions = set(getattr(oq, "_trts", ["*"]))
    if len(regions) > 1 and {"source_model", "source_model_logic_tree"} & set(
        oq.inputs
    ):
        regions = (
            regions & set(readinput.get_source_model_lt(oq).tectonic_region_types)
            or regions
        )
    return branches_of(readinput.get_gsim_lt(oq, regions))


def _is_bare_list(path: str) -> bool:
    """Whether the file is the engine's list of coordinates, which has no header."""
    _, first = next(_csv_rows(path), (0, [""]))
    return first[0].strip().lstrip("-")[:1].isdigit()


def _lacks_yield(columns: Collection[str]) -> bool:
    return not ({*YIELD_COLUMNS} & {*columns} or {*STRENGTH_COLUMNS} <= {*columns})


def _with_reference(oq: Any, table: SiteTable) -> SiteTable:
    if oq.reference_yield_acceleration is None:
        return table
    if not _lacks_yield(table.columns):
        oq.raise_invalid(
            f"{table.path} gives each site a yield acceleration; remove "
            "reference_yield_acceleration"
        )
    column = np.full(len(table.lines), oq.reference_yield_acceleration)
    return replace(table, columns=table.columns | {YIELD_COLUMNS[0]: column})


def _check_files(oq: Any) -> set[str]:
    branches = _branches_in_use(oq)
    if "site_model" not in oq.inputs and not oq.hazard_calculation_id:
        bare = SiteTable(oq.inputs["job_ini"], {"lon": np.zeros(1)}, [0])
        for branch in branches:
            try:
                branch.site_inputs(_with_reference(oq, bare).columns)
            except ValueError as error:
                oq.raise_invalid(
                    f"site_model_file is missing, and {error}. The key "
                    "reference_yield_acceleration gives all sites one"
                )
    # A vs30 of 0, which often means no data, would have every level exceeded.
    extra = set() if oq.override_vs30 else {"vs30"} & set(oq.req_site_params)
    used = set()
    for path in oq.inputs.get("site_model", ()):
        if not branches and _is_bare_list(path):
            continue
        table = _read_xml(path) if path.endswith(".xml") else _read_csv(path)
        used |= _check_table(_with_reference(oq, table), branches, extra)
        # The engine has a default, or a reference value in job.ini, for the others.
        for name in set(oq.req_site_params) - {*table.columns, *site.param, "backarc"}:
            raise InvalidFile(f"{path}: a GSIM needs the site column {name}; add it")
    return used


def _separate_ids(sitecol: Any) -> None:
    """The engine names sites by a cell of some 30 m, and exports fields by name."""
    if sitecol is not None and "custom_site_id" in sitecol.array.dtype.names:
        ids = sitecol.array["custom_site_id"]
        if len(set(ids)) < len(ids) and np.array_equal(ids, sitecol.geohash(8)):
            logging.warning("Some sites share a geohash, so all are named by number")
            ids[:] = sitecol.sids.astype("S8")


def get_site_collection(original: Callable[..., Any], oq: Any, h5: Any = None) -> Any:
    """The engine's site collection, with the columns that the plugin reads."""
    ours = keys.is_plugin_job(oq)
    if not (ours or residuals.has_model(oq)) or (h5 and "sitecol" in h5):
        return original(oq, h5)
    used = _check_files(oq) if ours else set()
    if cells.is_multiscale(oq):
        if "site_area" in used:
            oq.raise_invalid("cells have their own areas; remove the column site_area")
        sitecol = cells.site_collection(oq, lambda: original(oq, h5))
    else:
        sitecol = original(oq, h5)
    # On a grid or a list of points, the engine later fills each column that the
    # collection has from the nearest row of the site model.
    for name in sorted(used):
        sitecol.add_col(name, site.site_param_dt[name])
    if ours and sitecol is not None and oq.reference_yield_acceleration:
        sitecol.add_col(YIELD_COLUMNS[0], float)
        sitecol.array[YIELD_COLUMNS[0]] = oq.reference_yield_acceleration
    _separate_ids(sitecol)
    return sitecol


def columns_of(sitecol: Any) -> dict[str, NDArray]:
    """The columns of one of the engine's site collections, by name."""
    return {name: sitecol.array[name] for name in sitecol.array.dtype.names}
