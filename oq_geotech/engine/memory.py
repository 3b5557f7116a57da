"""Refuses, before any field is drawn, a job that would not fit in memory."""

import logging
import math
from collections.abc import Iterable, Mapping
from typing import Any

import psutil
from openquake.baselib import config, parallel
from openquake.baselib.general import humansize

from oq_geotech.fields.sampler import METHODS, choose_method, events_per_batch

# Measured: the arrays of one batch, for each of its events, sites and measures.
_BATCH_BYTES = 60
#: Measured: the engine's table of events, while it is built.
EVENT_BYTES = 80


def workers(oq: Any) -> int:
    """The processes that draw fields at once on this machine."""
    serial = parallel.oq_distribute() == "no" or not oq.concurrent_tasks
    return 1 if serial else int(parallel.num_cores)


def sampling_needs(
    oq: Any, sites: int, ranges: Iterable[float], measures: int
) -> dict[str, float]:
    """Log the choice of sampler, and return what all workers need for it."""
    method = choose_method(oq.field_sampler, sites)
    factored = sorted({r for r in ranges if 0 < r < math.inf})
    if factored:
        logging.info(
            "Using the %s sampler on %d sites, with ranges of %s km",
            method,
            sites,
            ", ".join(f"{r:g}" for r in factored),
        )
    else:
        logging.info("Using no spatial sampler: no correlation decays with distance")
    factors = METHODS[method].bytes_needed(sites, len(factored)) if factored else 0
    mend = (
        "set field_sampler = sparse"
        if method == "dense"
        else "use fewer sites or cores"
    )
    batch = _BATCH_BYTES * events_per_batch(sites) * sites * (measures + 1)
    return {
        f"the {method} factors ({mend})": workers(oq) * factors,
        "a batch of fields (use fewer sites or cores)": workers(oq) * batch,
    }


def check(oq: Any, needs: Mapping[str, float]) -> None:
    """`needs` are in bytes, each under what it is for and how to lessen it."""
    total = sum(needs.values())
    available = min(psutil.virtual_memory().available, int(config.memory.limit))
    logging.info("The fields need about %s of memory", humansize(total))
    if total > available:
        largest = max(needs, key=needs.__getitem__)
        raise MemoryError(
            f"{oq.inputs['job_ini']}: the job needs about {humansize(total)} of "
            f"memory, and {humansize(available)} is available. "
            f"{humansize(needs[largest])} is for {largest}"
        )
