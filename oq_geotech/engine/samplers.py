"""Keeps a process's sampler between its tasks, so that it factors once."""

import functools
from typing import Any

import numpy as np

from oq_geotech.fields.sampler import FieldSampler


@functools.lru_cache(maxsize=1)
def _sampler(lons: bytes, lats: bytes, method: str) -> FieldSampler:
    return FieldSampler(np.frombuffer(lons), np.frombuffer(lats), method)


def sampler_for(oq: Any, sitecol: Any) -> FieldSampler:
    return _sampler(sitecol.lons.tobytes(), sitecol.lats.tobytes(), oq.field_sampler)
