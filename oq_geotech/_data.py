"""The published tables that come with the package."""

import csv
import functools
from importlib.resources import files

import numpy as np

from oq_geotech._common import Array


@functools.cache
def read_table(package: str, name: str) -> tuple[list[str], Array]:
    """The first column of a file in a package's ``data``, and the other numbers."""
    text = files(__package__).joinpath(package, "data", f"{name}.csv").read_text()
    _, *rows = csv.reader(line for line in text.splitlines() if line[0] != "#")
    return [row[0] for row in rows], np.array([row[1:] for row in rows], dtype=float)
