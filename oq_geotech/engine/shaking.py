"""Evaluates GSIMs, each once for all the measures that are asked of it."""

import copy
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from openquake.baselib.general import DictArray

from oq_geotech._common import Array
from oq_geotech.engine.branch import Branch
from oq_geotech.engine.fas_gsim import own_correlations
from oq_geotech.hazard import uncertain_yield
from oq_geotech.hazard.integrator import Block, Integrator, gather
from oq_geotech.hazard.shaking import LEAST_SIGMA, Shaking

# No published GSIM comes near this, in natural logarithms.
_LARGEST_SIGMA = 3.0


def as_records(ctx: Any) -> NDArray:
    """A context as opaque records, which NumPy copies much faster than fields."""
    return ctx.view((np.void, ctx.dtype.itemsize), np.ndarray)


def by_magnitude(ctx: Any, size: int) -> Iterator[Any]:
    """Pieces of `ctx` with one magnitude each, as GSIMs expect."""
    mags = ctx.mag = np.round(ctx.mag, 3)
    records = as_records(ctx)
    for mag in np.unique(mags):
        same = np.flatnonzero(mags == mag)
        for rows in np.array_split(same, -(-len(same) // size)):
            yield records[rows].view(ctx.dtype, np.recarray)


def pairs_of(
    branch: Branch,
    ctx: Any,
    shaking: Mapping[tuple[Any, str], Array],
    site_inputs: Mapping[str, NDArray],
    rows: NDArray,
) -> Shaking:
    """A context as the branch's integrator takes it. `rows` are of `site_inputs`."""
    inputs = {name: column[rows] for name, column in site_inputs.items()}
    inputs |= {name: ctx[name] for name in branch.rupture_inputs}
    inputs["mag"] = ctx.mag[0]
    if gsim := branch.fourier_model:
        inputs[gsim.model.path.measured] = ctx[gsim.model.path.measured]
    mean, sigma = np.stack(
        [shaking[branch.gsim_for(m), m][:2] for m in branch.model.measures], axis=1
    )
    return Shaking(mean, sigma.clip(LEAST_SIGMA), inputs)


def branch_blocks(
    branch: Branch, integrator: Integrator, pairs: Shaking
) -> Iterator[Block]:
    """The integrator's, over any random yield acceleration.

    A Fourier model has its own correlation for each pair.
    """
    if not (gsim := branch.fourier_model):
        yield from uncertain_yield.integrate(integrator, pairs)
        return
    at = float(pairs.inputs["mag"]), pairs.inputs[gsim.model.path.measured]
    for rows, matrix in own_correlations(gsim, branch.model.measures, *at):
        own = copy.copy(integrator)
        own.correlation = matrix
        for some, chances in uncertain_yield.integrate(own, pairs.take(rows)):
            yield rows[some], chances


def chances_by(
    branch: Branch, integrator: Integrator, pairs: Shaking, name: str, values: Array
) -> NDArray:
    """Of the levels, at each value of one input: (levels, values, pairs)."""
    varied = pairs.varied(name, values[:, None])
    blocks = branch_blocks(branch, integrator, varied)
    chances = gather(blocks, len(integrator.levels), len(varied))[1:]
    return chances.reshape(len(chances), len(values), len(pairs))


def _check(gsim: Any, values: Array, ctx: Any) -> None:
    """Such values would quietly become no hazard, or certain exceedance."""
    mean, sigma = values[:2]
    bad = ~((mean < np.inf) & (sigma < _LARGEST_SIGMA))
    if bad.any():
        measure, row = np.argwhere(bad)[0]
        pair = ctx[row]
        raise ValueError(
            f"{type(gsim).__name__} gave a mean of {mean[measure, row]:.3g} and a "
            f"sigma of {sigma[measure, row]:.3g} at site {pair.sids}, for magnitude "
            f"{pair.mag:g} at {pair.rrup:.1f} km; check that site's parameters, or "
            "name another GSIM"
        )


class GsimEvaluator:
    """For the `wanted` (GSIM, measure) pairs, with a context maker's options."""

    def __init__(self, cmaker: Any, wanted: Iterable[tuple[Any, str]]) -> None:
        measures: dict[Any, dict[str, list[int]]] = defaultdict(dict)
        for gsim, measure in wanted:
            measures[gsim][measure] = [1]
        self._makers = {
            gsim: cmaker.copy(gsims=[gsim], imtls=DictArray(imtls))
            for gsim, imtls in measures.items()
        }

    def __call__(self, ctx: Any) -> dict[tuple[Any, str], Array]:
        """Mean, sigma, tau and phi, (4, pairs), for a context of one magnitude."""
        shaking = {}
        for gsim, maker in self._makers.items():
            values = maker.get_mean_stds([ctx], split_by_mag=False)[:, 0]
            _check(gsim, values, ctx)
            for m, measure in enumerate(maker.imtls):
                shaking[gsim, measure] = values[:, m]
        return shaking
