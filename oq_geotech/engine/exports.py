"""The CSV exports of the plugin's own outputs."""

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from openquake.calculators.export.hazard import get_kkf

from oq_geotech.engine import (
    cells,
    conditional,
    design,
    disaggregation,
    failure,
    keys,
    storage,
    study_exports,
    tornado,
)
from oq_geotech.engine.fas_calculator import SAMPLING_ERROR
from oq_geotech.engine.field_outputs import FAILED_AREA, QUANTITIES, REGIONAL
from oq_geotech.engine.map_outputs import CONSISTENCY, MAP_RATES, picture
from oq_geotech.engine.tables import Key, by_site, write


def _kinds(ekey: Key, dstore: Any) -> Iterator[tuple[str, NDArray]]:
    """The statistics and realizations that are asked for, each with its values."""
    storage.check_format(dstore)
    oq = dstore["oqparam"]
    output, wanted, _ = get_kkf(ekey)
    stored = dstore[output]
    realizations = stored["rlzs"].shape[1] if "rlzs" in stored else 0
    for kind in oq.get_kinds(wanted, realizations):
        if kind.startswith("rlz-"):
            yield kind, stored["rlzs"][:, int(kind.removeprefix("rlz-"))]
        else:
            yield kind, stored["stats"][:, list(oq.hazard_stats()).index(kind)]


def failure_probability(ekey: Key, dstore: Any) -> list[str]:
    """Export the probability of ground failure, a file a statistic or realization."""
    oq = dstore["oqparam"]
    measures, paths = keys.displacements(oq), []
    for kind, poes in _kinds(ekey, dstore):
        table = by_site(dstore, len(measures))
        table["imt"] = measures * len(poes)
        with np.errstate(divide="ignore"):  # a certain failure has no finite rate
            table["annual_rate"] = -np.log1p(-poes.ravel()) / (
                oq.investigation_time or np.nan
            )
        table["poe"] = poes.ravel()
        paths.append(write(dstore, failure.OUTPUT, kind, table))
    return sorted(paths)


def regional_hazard(ekey: Key, dstore: Any) -> list[str]:
    """Export the regional hazard, a file a statistic or realization."""
    oq, groups = dstore["oqparam"], dstore[REGIONAL]["groups"].asstr()[()]
    rows = [
        (group, measure, ratio, level)
        for group, measure, ratio in itertools.product(groups, oq.imtls, oq.area_ratios)
        for level in oq.imtls[measure]
    ]
    table, paths = (
        pd.DataFrame(rows, columns=["group", "imt", "area_ratio", "level"]),
        [],
    )
    for kind, values in _kinds(ekey, dstore):
        table[list(QUANTITIES)] = values.reshape(len(table), -1)
        paths.append(write(dstore, REGIONAL, kind, table))
    return sorted(paths)


def failed_area(ekey: Key, dstore: Any) -> list[str]:
    """Export the share of each group that fails, or exceeds a level, in each field."""
    storage.check_format(dstore)
    oq, stored, events = dstore["oqparam"], dstore[FAILED_AREA], dstore["events"][()]
    groups, shares, paths = stored["groups"].asstr()[()], stored["share"][()], []
    for k, measure in enumerate(keys.displacements(oq)):
        own = stored["imt"][()] == k
        levels = oq.imtls[measure] if keys.has_levels(oq) else []
        names = ["failed", *(f"above-{level:.5e}" for level in levels)]
        table = pd.DataFrame(shares[own].reshape(-1, len(names)), columns=names)
        table.insert(0, "group", np.tile(groups, own.sum()))
        table.insert(0, "rlz_id", events["rlz_id"][own].repeat(len(groups)))
        table.insert(0, "event_id", events["id"][own].repeat(len(groups)))
        paths.append(write(dstore, FAILED_AREA, measure, table))
    return paths


def map_rates(ekey: Key, dstore: Any) -> list[str]:
    """Export the annual rate of each weighted map."""
    storage.check_format(dstore)
    rates = dstore[MAP_RATES][()]
    table = pd.DataFrame({"event_id": np.arange(len(rates)), "annual_rate": rates})
    return [write(dstore, MAP_RATES, "", table)]


def hazard_consistency(ekey: Key, dstore: Any) -> list[str]:
    """Export the errors of the weighted maps, and their plot."""
    storage.check_format(dstore)
    rows, sites = dstore[f"{CONSISTENCY}/table"][()], dstore["sitecol"]
    groups, table = dstore[f"{CONSISTENCY}/groups"].asstr()[()], pd.DataFrame(rows)
    for name in ("imt", "area_ratio", "role"):
        table[name] = rows[name].astype(str)
    table["worst"] = [
        groups[i] if ratio else f"{sites.lons[i]:.5f} {sites.lats[i]:.5f}"
        for i, ratio in zip(rows["worst"], rows["area_ratio"], strict=True)
    ]
    plot = Path(dstore.build_fname(CONSISTENCY, "", "png"))
    plot.write_bytes(picture(rows, len(dstore[MAP_RATES])))
    return [write(dstore, CONSISTENCY, "", table), str(plot)]


def conditional_hazard(ekey: Key, dstore: Any) -> list[str]:
    """Export a file of curves for each secondary measure, and one of all their maps."""
    storage.check_format(dstore)
    oq, stored = dstore["oqparam"], dstore[conditional.OUTPUT]
    primary, paths = stored["primary"][()], []
    periods = [
        *(oq.primary_return_periods or ()),
        *[np.nan] * len(oq.primary_levels or ()),
    ]
    maps = by_site(dstore, len(periods))
    maps["return_period"] = periods * len(primary)
    maps[f"given-{oq.primary_imt}"] = primary.ravel()
    conditions = maps.copy()
    for m, measure in enumerate(conditional.secondaries(oq)):
        names = [f"poe-{level:.5e}" for level in oq.imtls[measure]]
        curves = pd.DataFrame(
            stored["curves"][:, :, m].reshape(len(maps), -1), columns=names
        )
        paths.append(
            write(dstore, "conditional_curve", measure, conditions.join(curves))
        )
        maps[[measure, f"sigma-{measure}"]] = stored["maps"][:, :, m].reshape(-1, 2)
    return [*paths, write(dstore, "conditional_map", "", maps)]


def cell_table(ekey: Key, dstore: Any) -> list[str]:
    """Export the scale and area of each cell of a multi-scale job."""
    storage.check_format(dstore)
    table = by_site(dstore, 1)
    table["scale"] = dstore["sitecol"].array[cells.SCALE].astype(str)
    table["area_km2"] = dstore[cells.OUTPUT][()]
    return [write(dstore, cells.OUTPUT, "", table)]


def sampling_error(ekey: Key, dstore: Any) -> list[str]:
    """Export the standard error of the mean annual rate, a file a measure."""
    storage.check_format(dstore)
    paths = []
    for m, (measure, levels) in enumerate(dstore["oqparam"].imtls.items()):
        names = [f"error-{level:.5e}" for level in levels]
        errors = pd.DataFrame(dstore[SAMPLING_ERROR][:, m], columns=names)
        paths.append(
            write(dstore, SAMPLING_ERROR, measure, by_site(dstore, 1).join(errors))
        )
    return paths


#: Each output's exporter, and its name in the engine's list of outputs.
OUTPUTS: dict[str, tuple[Callable[[Key, Any], list[str]], str]] = {
    failure.OUTPUT: (failure_probability, "Probability of Ground Failure"),
    REGIONAL: (regional_hazard, "Regional Hazard"),
    FAILED_AREA: (failed_area, "Failed Area By Event"),
    SAMPLING_ERROR: (sampling_error, "Sampling Error of the Mean Rates"),
    tornado.OUTPUT: (study_exports.tornado_table, "Spread by Part of the Logic Tree"),
    design.OUTPUT: (study_exports.design_table, "Design Yield Acceleration"),
    disaggregation.OUTPUT: (
        study_exports.disaggregation_tables,
        "Displacement Disaggregation",
    ),
    cells.OUTPUT: (cell_table, "Coarse and Fine Cells"),
    conditional.OUTPUT: (conditional_hazard, "Conditional Hazard"),
    MAP_RATES: (map_rates, "Annual Rates of the Weighted Maps"),
    CONSISTENCY: (hazard_consistency, "Hazard Consistency of the Weighted Maps"),
}
