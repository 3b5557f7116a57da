"""Displacement hazard from plain arrays."""

from oq_geotech.hazard.displacement import exceedance
from oq_geotech.hazard.grid import Grid

__all__ = ["Grid", "exceedance"]
