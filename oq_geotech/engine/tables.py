"""Writes the plugin's CSV exports in the engine's form."""

from typing import Any

import pandas as pd
from openquake.baselib import writers
from openquake.calculators.extract import get_sites

#: What the engine gives an exporter: an output and a format.
Key = tuple[str, str]


def write(
    dstore: Any, output: str, kind: str, table: pd.DataFrame, **about: Any
) -> str:
    path = str(dstore.build_fname(output, kind, "csv"))
    about |= {"kind": kind, "investigation_time": dstore["oqparam"].investigation_time}
    comment = dstore.metadata | {key: value for key, value in about.items() if value}
    writers.write_csv(path, table.to_records(index=False), comment=comment)
    return path


def by_site(dstore: Any, rows: int) -> pd.DataFrame:
    """The columns that name the sites, with some rows for each."""
    sites = get_sites(dstore["sitecol"])
    return pd.DataFrame({name: sites[name].repeat(rows) for name in sites.dtype.names})
