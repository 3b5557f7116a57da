"""Displacement hazard, and weighted maps that carry it, from plain arrays."""

from oq_geotech.hazard.allocation import neyman_allocation
from oq_geotech.hazard.displacement import exceedance
from oq_geotech.hazard.grid import Grid
from oq_geotech.hazard.scenarios import sample_scenarios
from oq_geotech.hazard.selection import Selection, select_maps

__all__ = [
    "Grid",
    "Selection",
    "exceedance",
    "neyman_allocation",
    "sample_scenarios",
    "select_maps",
]
