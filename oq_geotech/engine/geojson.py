"""Exports maps as GeoJSON: a point for each site, with its values as properties."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from oq_geotech.engine import design, failure, keys, names, storage
from oq_geotech.engine.exports import kinds_of
from oq_geotech.engine.tables import by_site


def _write(dstore: Any, name: str, kind: str, values: Mapping[str, NDArray]) -> str:
    sites = by_site(storage.hazard_of(dstore), 1)
    properties = pd.concat([sites.filter([names.ID]), pd.DataFrame(values)], axis=1)
    rows = json.loads(properties.to_json(orient="records", double_precision=12))
    places = sites[["lon", "lat"]].to_numpy().tolist()
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": place},
            "properties": row,
        }
        for place, row in zip(places, rows, strict=True)
    ]
    path = str(dstore.build_fname(name, kind, "geojson"))
    with open(path, "w", encoding="utf-8") as file:
        collection = {"type": "FeatureCollection", "features": features}
        json.dump(collection, file, ensure_ascii=False)
    return path


def hazard_maps(ekey: tuple[str, str], dstore: Any) -> list[str]:
    """The properties are named as the columns of the engine's CSV."""
    storage.check_format(dstore)
    oq, paths = storage.hazard_of(dstore)["oqparam"], []
    for kind, maps in kinds_of(dstore, "hmaps-", ekey[0].partition("/")[2]):
        values = {
            f"{measure}-{poe}": maps[:, m, p]
            for m, measure in enumerate(oq.imtls)
            for p, poe in enumerate(oq.poes)
        }
        paths.append(_write(dstore, "hazard_map", kind, values))
    return paths


def failure_probability(ekey: tuple[str, str], dstore: Any) -> list[str]:
    storage.check_format(dstore)
    measures, paths = keys.displacements(storage.hazard_of(dstore)["oqparam"]), []
    for kind, poes in kinds_of(dstore, f"{failure.OUTPUT}/", ekey[0].partition("/")[2]):
        values = dict(zip(measures, poes.T, strict=True))
        paths.append(_write(dstore, failure.OUTPUT, kind, values))
    return paths


def design_yields(ekey: tuple[str, str], dstore: Any) -> list[str]:
    storage.check_format(dstore)
    oq, stored = dstore["oqparam"], np.asarray(dstore[design.OUTPUT][()])
    values = {
        f"{level:g}m-{poe}": stored[:, d, p]
        for d, level in enumerate(oq.design_displacements)
        for p, poe in enumerate(oq.poes)
    }
    return [_write(dstore, design.OUTPUT, "", values)]


EXPORTERS = {
    "hmaps": hazard_maps,
    failure.OUTPUT: failure_probability,
    design.OUTPUT: design_yields,
}
