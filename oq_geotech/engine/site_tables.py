"""Checks the site files against the branches, before the engine reads them.

They are read here first, so that an error can name its line and show the value as it
was typed.
"""

import collections
import difflib
import itertools
import logging
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from openquake.commonlib import readinput
from openquake.hazardlib import InvalidFile, site

from oq_geotech._tables import plain_name
from oq_geotech.engine import cells, keys, names, residuals, site_files
from oq_geotech.engine.adapter import branches_of
from oq_geotech.engine.branch import YIELD_COLUMNS, Branch
from oq_geotech.engine.site_files import GROUP, SiteTable
from oq_geotech.gdem.infinite_slope import STRENGTH_COLUMNS
from oq_geotech.gdem.inputs import QUANTITIES, BadValues

_REGION_COLUMNS = {"site_area", GROUP}
_KILOPASCALS = 500  # no cohesion above this, in a whole file, suggests kPa
# Ordinary yield accelerations, in m/s2. A table in g has some slope below these, or
# marks ground that never moves with a number above them.
_WEAKEST, _STRONGEST = 0.3, 4.9
_NOT_G = (
    "in g, and this looks like m/s2; divide it by 9.81, or if it is right, raise "
    "plausible_yield_acceleration in job.ini"
)


def _misspelt(table: SiteTable) -> Iterator[str]:
    lacking = {n.lower(): n for n in site.site_param_dt if n not in table.columns}
    lacking.pop("depth", None)
    for typed in table.unknown:
        bare = plain_name(typed.partition("(")[0].partition("[")[0])
        for near in difflib.get_close_matches(bare, lacking, 1, 0.75):
            if near != typed:
                yield f"the column {typed!r} is ignored. Did you mean {lacking[near]}?"


def _used_columns(table: SiteTable, branches: Sequence[Branch]) -> set[str]:
    used = _REGION_COLUMNS & set(table.columns)
    for branch in branches:
        try:
            for columns in branch.site_columns(table.columns).values():
                used.update(set(columns) - set(branch.site_values))
        except ValueError as error:
            lines = (f"{table.path}: {text}" for text in (error, *_misspelt(table)))
            raise InvalidFile("\n".join(lines)) from None
    return used


def _high_yields(
    table: SiteTable, name: str, branches: Sequence[Branch], limit: float
) -> tuple[list[str], bool]:
    """The values that look like m/s2, and whether the whole column does.

    A few are no error: a gentle slope can have a yield acceleration above 1 g.
    """
    factor = max(branch.site_factors.get(YIELD_COLUMNS[0], 1) for branch in branches)
    values = min(factor, 1) * np.nan_to_num(table.columns[name])
    if not (high := values > limit).any():
        return [], False
    return (
        list(table.faults(BadValues(name, table.as_typed(name), high, _NOT_G))),
        limit < np.median(values) < _STRONGEST and values.min() > _WEAKEST,
    )


def _check_values(
    oq: Any,
    table: SiteTable,
    branches: Sequence[Branch],
    used: set[str],
    others: set[str],
) -> None:
    """Check the columns that the plugin uses, and the `others` that the engine does."""
    faults, doubts, refused = list[str](), list[str](), False
    for name in sorted(used | others):
        quantity = YIELD_COLUMNS[0] if name in YIELD_COLUMNS else name
        try:
            table.checked(name, QUANTITIES.get(quantity))
        except BadValues as error:
            faults += table.faults(error)
    if table.typed:
        faults += itertools.islice(table.repeated_places(), 10)
        for name in used & set(YIELD_COLUMNS):
            doubts, refused = _high_yields(
                table, name, branches, oq.plausible_yield_acceleration
            )
    if faults or refused:
        raise InvalidFile("\n".join(faults + doubts))
    for doubt in doubts:
        logging.warning("%s", doubt)
    for branch in branches:
        try:
            branch.site_inputs(table.columns)
        except BadValues as error:
            if error.raw.size != len(table.lines):  # the fault is in an argument
                raise InvalidFile(f"[{branch.name}]: {error}") from None
            factors = f" (with the site_factors of {branch.name})"
            lines = table.faults(error, factors if branch.site_factors else "")
            raise InvalidFile("\n".join(lines)) from None


def _log_doubts(table: SiteTable, used: set[str]) -> None:
    doubts = list(_misspelt(table))
    if "cohesion_mid" in used:
        largest = table.columns["cohesion_mid"].astype(float).max()
        if 0 < largest < _KILOPASCALS:
            doubts.append(
                f"cohesion_mid is at most {largest:g}, which looks like kPa but is "
                "read as Pa"
            )
    if table.typed and np.any(table.columns.get("depth", 0)):
        doubts.append(
            "the engine reads depth as how many km each site is below the ground; if "
            "it is that of a slide, rename the column"
        )
    for name, count in collections.Counter(filter(None, table.names)).most_common(1):
        if count > 1:
            doubts.append(f"{count} sites have the name {name}")
    for doubt in doubts:
        logging.warning("%s: %s", table.path, doubt)
    unsound = table.typed and table.typed.keys() - site_files.for_engine(table).keys()
    if ignored := [*table.unknown, *sorted(unsound)]:
        logging.info("%s: ignoring the columns %s", table.path, ", ".join(ignored))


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


def _lacks_yield(columns: Collection[str]) -> bool:
    return not ({*YIELD_COLUMNS} & {*columns} or {*STRENGTH_COLUMNS} <= {*columns})


def _with_reference(oq: Any, table: SiteTable) -> SiteTable:
    if oq.reference_yield_acceleration is None:
        return table
    if oq.reference_yield_acceleration > oq.plausible_yield_acceleration:
        oq.raise_invalid(
            f"reference_yield_acceleration is {oq.reference_yield_acceleration:g}; it "
            f"must be {_NOT_G}"
        )
    if not _lacks_yield(table.columns):
        oq.raise_invalid(
            f"{table.path} gives each site a yield acceleration; remove "
            "reference_yield_acceleration"
        )
    column = np.full(len(table.lines), oq.reference_yield_acceleration)
    return replace(table, columns=table.columns | {YIELD_COLUMNS[0]: column})


def _check_no_table(oq: Any, branches: Sequence[Branch], fault: str) -> None:
    bare = SiteTable(oq.inputs["job_ini"], {"lon": np.zeros(1)}, [0])
    for branch in branches:
        try:
            branch.site_inputs(_with_reference(oq, bare).columns)
        except ValueError as error:
            oq.raise_invalid(
                f"{fault}, and {error}. The key reference_yield_acceleration gives all "
                "sites one"
            )


def _check_lacking(oq: Any, table: SiteTable) -> None:
    """The engine has a default for backarc, and keys in job.ini for a few others."""
    for name in sorted(set(oq.req_site_params) - {*table.columns, "backarc"}):
        key = site.param.get(name)
        value = getattr(oq, key, None) if key else None
        if not key or (table.typed and str(value) in ("None", "nan")):
            mend = f"add it, or set {key} in job.ini" if key else "add it"
            faults = f"a GSIM needs the site column {name}; {mend}", *_misspelt(table)
            raise InvalidFile("\n".join(f"{table.path}: {text}" for text in faults))


def _check_files(oq: Any, h5: Any) -> set[str]:
    """Return the columns that the plugin reads, and store the sites' names."""
    branches = _branches_in_use(oq)
    if "site_model" not in oq.inputs and not oq.hazard_calculation_id:
        _check_no_table(oq, branches, "site_model_file is missing")
    # A vs30 of 0, which often means no data, would have every level exceeded.
    needed = set(oq.req_site_params) - ({"vs30"} if oq.override_vs30 else set())
    used, labels = set(), []
    for path in oq.inputs.get("site_model", ()):
        if site_files.is_bare_list(path):
            _check_no_table(oq, branches, f"{path} has no header")
            continue
        table = _with_reference(oq, site_files.read_site_file(path))
        # The engine checks its other columns in XML.
        others = needed | {"lon", "lat"} if table.typed else needed & {"vs30"}
        own = _used_columns(table, branches)
        _check_values(oq, table, branches, own, others & set(table.columns))
        _log_doubts(table, own)
        used |= own
        labels.append(table.names)
        _check_lacking(oq, table)
    if h5 and not (oq.sites or oq.region_grid_spacing):
        names.store(getattr(h5, "hdf5", h5), labels)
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
    used = _check_files(oq, h5) if ours else set()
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
