"""What a worker does: rates of failure and of exceedance, from a group of sources.

The engine turns the chances of exceedance of single ruptures into rates, for every
kind of source. The chance of failure travels through that code as an extra level
of 0 in front of each measure's own, and is split off at the end.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from openquake.baselib.general import DictArray
from openquake.hazardlib.contexts import ContextMaker, RmapMaker, set_poes
from openquake.hazardlib.map_array import MapArray
from openquake.hazardlib.source_group import SourceGroup

from oq_geotech._common import Array
from oq_geotech.engine import job
from oq_geotech.engine.residuals import gsims_by_measure
from oq_geotech.engine.seams import CLASSICAL
from oq_geotech.engine.shaking import GsimEvaluator, by_magnitude, pairs_of
from oq_geotech.engine.site_tables import columns_of
from oq_geotech.gdem.base import DISPLACEMENTS
from oq_geotech.hazard import kernels
from oq_geotech.hazard.displacement import make_integrator

# Rupture-site pairs to gather before computing. The engine's own figure grows as
# the measures get fewer, to over a gigabyte for displacement alone.
_GATHERED_PAIRS = 500_000
# Chances to compute at once, over pairs, measures and levels.
_CHUNK_VALUES = 1_000_000


class GdemContextMaker(ContextMaker):
    """A copy of one of the engine's context makers whose GSIMs are GDEM branches."""

    def __init__(self, cmaker: Any, sitecol: Any) -> None:
        self.__dict__ = dict(vars(cmaker))
        self.imtls = DictArray({m: [0, *cmaker.imtls[m]] for m in cmaker.imtls})
        self._branches = [adapter.branch for adapter in cmaker.gsims]
        self._curves = [m for m in cmaker.imtls if m not in DISPLACEMENTS]
        self._site_row = MapArray(sitecol.sids, 1, 1).sidx
        table = columns_of(sitecol)
        self._site_inputs = [branch.site_inputs(table) for branch in self._branches]
        self._integrators = [
            make_integrator(
                branch.model,
                cmaker.imtls[branch.model.output],
                branch.correlation,
                cmaker.truncation_level,
                job.grid_for(cmaker.oq, branch),
            )
            for branch in self._branches
        ]
        self._evaluate = GsimEvaluator(
            cmaker,
            [
                (gsim, measure)
                for adapter in cmaker.gsims
                for measure, gsim in gsims_by_measure(cmaker.oq, adapter).items()
            ],
        )
        self._curve_makers = {m: cmaker.restrict([m]) for m in self._curves}

    def _blocks(self, ctx: Any) -> Iterator[tuple[int, int, NDArray, NDArray]]:
        """Yield a branch, a first level, some pairs, and chances (levels, pairs).

        What is not yielded is zero.
        """
        with self.gmf_mon:
            shaking = {key: values[:2] for key, values in self._evaluate(ctx).items()}
        rows = self._site_row[ctx.sids].astype(np.intp)
        curves: dict[tuple[Any, str], NDArray] = {}
        with self.poe_mon:
            for g, branch in enumerate(self._branches):
                pairs = pairs_of(branch, ctx, shaking, self._site_inputs[g], rows)
                first = self.imtls(branch.model.output).start
                for some, chances in self._integrators[g].blocks(pairs):
                    yield g, first, some, chances
                for measure in self._curves:
                    key = branch.gsim_for(measure), measure
                    if key not in curves:
                        curves[key] = self._shaking_curve(*key, shaking[key], ctx)
                    yield (
                        g,
                        self.imtls(measure).start + 1,
                        np.arange(len(ctx)),
                        curves[key],
                    )

    def _shaking_curve(
        self, gsim: Any, measure: str, values: Array, ctx: Any
    ) -> NDArray:
        chances = np.zeros((self.imtls.L1 - 1, len(ctx)), np.float32)
        maker = self._curve_makers[measure]
        set_poes(gsim, values[:, None], maker, ctx, chances.T, slice(None))
        return chances

    def _chunks(self, ctx: Any, values_per_pair: int) -> Iterator[Any]:
        for chunk in by_magnitude(ctx, max(_CHUNK_VALUES // values_per_pair, 100)):
            self.cfactor += [len(chunk), 1]
            yield chunk

    def gen_poes(self, ctx: Any) -> Iterator[tuple[Array, None, None, None, Any]]:
        """The chances of every pair, level and branch, for the engine to combine."""
        shape = self.imtls.size, len(self._branches)
        for chunk in self._chunks(ctx, shape[0] * shape[1]):
            poes = np.zeros((len(chunk), *shape))
            for g, first, rows, chances in self._blocks(chunk):
                poes[rows, first : first + len(chances), g] = chances.T
            yield poes, None, None, None, chunk

    def update(self, pmap: Any, ctx: Any, rup_mutex: Any = None) -> None:
        """Add the rates of Poisson ruptures directly; leave the rest to the engine."""
        if rup_mutex or not pmap.rates or ctx.probs_occur.shape[1]:
            super().update(pmap, ctx, rup_mutex)
            return
        for chunk in self._chunks(ctx, self.imtls.size):
            sites = pmap.sidx[chunk.sids]
            occurrences = chunk.occurrence_rate * self.tom.time_span
            for g, first, rows, chances in self._blocks(chunk):
                total = pmap.array[:, first : first + len(chances), g]
                kernels.add_rates(total, sites[rows], occurrences[rows], chances)


def compute_rates(
    original: Callable[..., Any], group: Any, sitecol: Any, cmaker: Any
) -> Any:
    """The engine's ``hazard_curve.classical``, with the rates of failure added."""
    if getattr(cmaker.oq, "calculation_mode", None) != CLASSICAL:
        return original(group, sitecol, cmaker)
    maker = GdemContextMaker(cmaker, sitecol)
    results = []
    for sources in group if isinstance(group[0], SourceGroup) else [group]:
        rate_maker = RmapMaker(maker, sitecol, sources)
        rate_maker.maxsize = _GATHERED_PAIRS
        results.append(rate_maker.make())
        if len(results) > 1:
            other = results.pop()
            results[0]["rmap"].array += other["rmap"].array
            for key in ("source_data", "dparam_mb", "source_mb"):
                results[0][key] += other[key]
    [result] = results
    sids = result["rmap"].sids
    rates = result["rmap"].array.reshape(len(sids), *maker.imtls.array.shape, -1)
    rmap = MapArray(sids, cmaker.imtls.size, len(cmaker.gsims), result["rmap"].rates)
    rmap.array = np.ascontiguousarray(rates[:, :, 1:]).reshape(rmap.shape)
    rmap.gid = cmaker.gid
    failure = rates[:, [m in DISPLACEMENTS for m in cmaker.imtls], 0]
    return result | {"rmap": rmap, "failure": (sids, cmaker.gid, failure)}
