"""Carries the names of sites past the engine, which keeps eight ASCII characters.

A name that does not fit gets a short id. The datastore keeps the pairs, and exports
put the names back.
"""

import csv
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import h5py
import numpy as np

from oq_geotech.engine import storage

ID = "custom_site_id"
OUTPUT = "site_names"
#: The engine's exports with a row for each site. Those of fields keep the short ids,
#: so that the engine can read them back.
ENGINE_EXPORTS = ("hcurves", "hmaps", "hmaps-stats", "uhs", "avg_gmf")
_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def as_text(name: str) -> str:
    """A spreadsheet would run it as a formula, unless an apostrophe comes first."""
    return f"'{name}" if name.startswith(_FORMULA) else name


def short_ids(names: Sequence[str], earlier: Iterable[bytes] = ()) -> list[str]:
    """Each name that fits and is new; for the others S1, S2 and so on."""
    ids, taken = [], {name.decode() for name in earlier}
    given = taken | set(names)
    spare = (f"S{n}" for n in itertools.count(1) if f"S{n}" not in given)
    for name in names:
        fits = 0 < len(name) <= 8 and name.isascii() and as_text(name) == name
        ids.append(name if fits and name not in taken else next(spare))
        taken.add(ids[-1])
    return ids


def store(h5: Any, by_file: Iterable[Sequence[str]]) -> None:
    ids: list[str] = []
    pairs = []
    for names in by_file:
        own = short_ids(names, map(str.encode, ids))
        ids += own
        pairs += [(i, n) for i, n in zip(own, names, strict=True) if n and i != n]
    if pairs and OUTPUT not in h5:
        h5.create_dataset(OUTPUT, data=np.array(pairs, h5py.string_dtype()))


def _by_id(dstore: Any) -> dict[str, str]:
    if OUTPUT in dstore:
        return dict(dstore.getitem(OUTPUT).asstr()[()].tolist())
    own_sites = "site_model" in dstore["oqparam"].inputs
    return _by_id(dstore.parent) if dstore.parent and not own_sites else {}


def of_sites(dstore: Any) -> list[str]:
    sites, whole = dstore["sitecol"].array, _by_id(dstore)
    if ID in sites.dtype.names:
        return [whole.get(name, name) for name in sites[ID].astype(str).tolist()]
    return [f"Site {sid}" for sid in sites["sids"]]


def restore(path: str, dstore: Any) -> None:
    """Put the whole names in an exported CSV file."""
    if not (whole := _by_id(dstore)):
        return
    with open(path, encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))
    header = next(i for i, row in enumerate(rows) if row[0] != "#")
    if ID in rows[header]:
        column = rows[header].index(ID)
        for row in rows[header + 1 :]:
            row[column] = as_text(whole.get(row[column], row[column]))
        with open(path, "w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(rows)


def export_with_names(original: Callable[..., Any], ekey: Any, dstore: Any) -> Any:
    paths = original(ekey, dstore)
    if storage.is_stamped(dstore):
        for path in paths:
            restore(path, dstore)
    return paths
