"""What a worker does in the field modes: draws the events of one branch, in batches."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from openquake.commonlib.calc import get_proxies
from openquake.hazardlib.calc.filters import SourceFilter, getdefault
from openquake.hazardlib.site import SiteCollection

from oq_geotech._common import Single
from oq_geotech.correlation.lmc import Structure
from oq_geotech.engine import residuals
from oq_geotech.engine.adapter import GdemAdapter
from oq_geotech.engine.samplers import sampler_for, strike_of
from oq_geotech.engine.shaking import GsimEvaluator, as_records
from oq_geotech.engine.site_tables import columns_of
from oq_geotech.engine.tallies import Batch, Tally
from oq_geotech.fields.events import draw_displacement
from oq_geotech.fields.sampler import events_per_batch

# Keeps the fields' random numbers apart from the engine's, which share ses_seed.
_STREAM = 1


@dataclass(frozen=True)
class Events:
    """Events in the order of drawing: whole batches, but for a branch's last."""

    ids: NDArray[np.uint32]
    realizations: NDArray[np.integer]
    #: Each event's position in `ruptures`, never decreasing.
    rupture_of: NDArray[np.integer]
    #: The engine's records, by magnitude, and the file with their geometry.
    ruptures: NDArray
    path: str


class _Drawer:
    """Draws batches of events for the one branch of a context maker."""

    def __init__(self, cmaker: Any, sitecol: Any) -> None:
        oq, [gsim] = cmaker.oq, cmaker.gsims
        self._cmaker, self._oq = cmaker, oq
        self._sites = SiteCollection.from_(sitecol.array.copy())
        self._sites.make_complete()  # from here on, a site's id is its column
        self._filter = SourceFilter(self._sites, cmaker.maximum_distance)
        self.sampler = sampler_for(oq, sitecol)
        self._gsims = residuals.gsims_by_measure(oq, gsim)
        self._evaluate = GsimEvaluator(cmaker, [(g, m) for m, g in self._gsims.items()])
        self._residuals, _ = residuals.for_branch(oq, gsim)
        self._branch = gsim.branch if isinstance(gsim, GdemAdapter) else None
        if self._branch:
            self._site_inputs = self._branch.site_inputs(columns_of(sitecol))
        self._last: tuple[Any, Any, float] = None, None, 0.0

    def _context(self, proxy: Any) -> tuple[Any, float]:
        """The sites that a rupture reaches, or None, and its strike.

        The last is kept, since a rupture may span batches.
        """
        if proxy is not self._last[0]:
            maker, ctx, strike = self._cmaker, None, 0.0
            sids = self._filter.close_sids(proxy, maker.trt)
            if len(sids) and proxy["mag"] >= getdefault(
                self._oq.minimum_magnitude, maker.trt
            ):
                build = (
                    getattr(maker, "get_ctxs", None) or maker.get_ctx_iter
                )  # 3.26, 3.25
                rupture = proxy.to_ebr(maker.trt).rupture
                ctx = next(iter(build([rupture], self._sites.filtered(sids))), None)
                strike = strike_of(rupture, self._residuals, self.sampler)
            self._last = proxy, ctx, strike
        return self._last[1:]

    def _by_magnitude(self, contexts: Sequence[Any]) -> Iterator[tuple[Any, NDArray]]:
        """Contexts of one magnitude each, with the rupture of each row."""
        reached = [(i, ctx) for i, ctx in enumerate(contexts) if ctx is not None]
        for (_, dtype), group in itertools.groupby(
            reached, lambda item: (item[1].mag[0], item[1].dtype)
        ):
            positions, ctxs = zip(*group, strict=True)
            joined = np.concatenate([as_records(ctx) for ctx in ctxs])
            yield (
                joined.view(dtype, np.recarray),
                np.repeat(positions, list(map(len, ctxs))),
            )

    def _moments(self, contexts: Sequence[Any]) -> tuple[Single, dict[str, NDArray]]:
        """Mean, tau and phi (3, measures, ruptures, sites); and the model's inputs."""
        shape = len(contexts), len(self._sites)
        moments = np.zeros((3, len(self._gsims), *shape), np.float32)
        moments[0] = -np.inf  # where a rupture does not reach
        names = self._branch.rupture_inputs if self._branch else ()
        inputs: dict[str, NDArray] = {name: np.ones(shape) for name in names}
        for ctx, rupture in self._by_magnitude(contexts):
            for name in names:
                inputs[name][rupture, ctx.sids] = ctx[name]
            shaking = self._evaluate(ctx)
            for m, (measure, gsim) in enumerate(self._gsims.items()):
                mean, sigma, tau, phi = shaking[gsim, measure]
                # The total sigma rules, as in the classical mode: some GSIMs and
                # options change it alone, and some give no parts at all.
                angle = np.arctan2(np.nan_to_num(tau), np.nan_to_num(phi))
                parts = mean, sigma * np.sin(angle), sigma * np.cos(angle)
                moments[:, m, rupture, ctx.sids] = parts
        return moments, inputs

    def draw(
        self, proxies: list[Any], rupture_of: NDArray, seed: int, monitor: Any
    ) -> Batch:
        """The fields of some events, each at a position in `proxies`."""
        with monitor("computing mean_stds", measuremem=False):
            contexts, strikes = zip(*map(self._context, proxies), strict=True)
            (mean, tau, phi), inputs = self._moments(contexts)
        with monitor("computing gmfs", measuremem=False):
            rng = np.random.default_rng([self._oq.ses_seed, seed, _STREAM])
            events = len(rupture_of)
            between = self._residuals.draw_between(events, rng)
            logs = self._residuals.draw_within(
                self.sampler, np.take(strikes, rupture_of), rng
            )
            rows = rupture_of if len(proxies) > 1 else [0]
            for m, field in enumerate(logs):
                field *= phi[m, rows]
                field += tau[m, rows] * between[m, :, None]
                field += mean[m, rows]
            ln_shaking = dict(zip(self._gsims, logs, strict=True))
            batch = Batch((mean[0] > -np.inf)[rupture_of])
            for m, measure in enumerate(self._gsims):
                if measure in self._oq.imtls:
                    field = logs[m].clip(0) if measure == "MMI" else np.exp(logs[m])
                    batch.fields[measure] = field
                    batch.between[measure] = tau[m].max(1)[rupture_of], between[m]
            if self._branch:
                model, range_km = (
                    self._branch.model,
                    self._oq.displacement_correlation_range,
                )
                own = [Structure(float(range_km), np.eye(1))]
                [residual] = self.sampler.combine(own, events, rng)
                inputs = {name: values[rows] for name, values in inputs.items()}
                batch.fields[model.output], batch.failed[model.output] = (
                    draw_displacement(
                        model, ln_shaking, inputs | self._site_inputs, residual, rng
                    )
                )
        return batch


def draw_fields(events: Events, cmaker: Any, dstore: Any, monitor: Any) -> Tally:
    """The task. A batch's numbers depend on its first event, not on the task."""
    with dstore:
        sitecol = dstore["sitecol"]
    proxies = get_proxies(events.path, events.ruptures)
    drawer = _Drawer(cmaker, sitecol)
    tally = Tally(cmaker.oq, sitecol, np.unique(events.realizations))
    size = events_per_batch(len(sitecol))
    for start in range(0, len(events.ids), size):
        some = slice(start, start + size)
        ids, rupture_of = events.ids[some], events.rupture_of[some]
        ruptures = proxies[rupture_of[0] : rupture_of[-1] + 1]
        batch = drawer.draw(ruptures, rupture_of - rupture_of[0], int(ids[0]), monitor)
        with monitor("updating gmfs", measuremem=False):
            tally.add(batch, ids, events.realizations[some])
    tally.repairs.update(drawer.sampler.repairs())
    return tally
