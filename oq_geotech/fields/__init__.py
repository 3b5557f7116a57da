"""Spatially correlated fields, from plain arrays."""

from oq_geotech.fields.sampler import FieldSampler

__all__ = ["FieldSampler"]
