"""What the log tells the user about a job's models, sites and magnitudes."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from oq_geotech._common import Array
from oq_geotech.engine import keys, residuals
from oq_geotech.engine.adapter import GdemAdapter
from oq_geotech.engine.cells import coarse_of, is_multiscale
from oq_geotech.engine.fas_gsim import StochasticFAS, table_of
from oq_geotech.engine.poisson import first_not_poisson
from oq_geotech.engine.seams import CLASSICAL, EVENT_BASED, FAS
from oq_geotech.engine.site_tables import columns_of
from oq_geotech.fas.methods import CONDITIONAL
from oq_geotech.gdem.base import assumption_notes, range_notes

# With fewer event sets, the mean of the realizations' probabilities is 5 % too low.
_FEW_EVENT_SETS = 10


def warn(notes: Iterable[str]) -> None:
    """Log each distinct note once."""
    for note in dict.fromkeys(notes):
        logging.warning("%s", note)


def _unused_keys(oq: Any, adapter: GdemAdapter) -> Iterator[str]:
    branch, drawn = adapter.branch, residuals.gsims_by_measure(oq, adapter)
    for key, gsim in branch.gsims.items():
        if not any(gsim is serving for serving in drawn.values()):
            yield f"{branch.name} does not use gsim.{key}; it needs {', '.join(drawn)}"
    classical = oq.calculation_mode == CLASSICAL
    for first, second in branch.pairs:
        unused = f"{branch.name} does not use correlation.{first}.{second}"
        if not classical and residuals.sets_same_site(oq):
            yield f"{unused}: {oq.ground_motion_correlation_model} sets it"
        elif not {first, second} <= set(branch.model.measures if classical else drawn):
            yield unused


def stored_magnitudes(dstore: Any) -> Callable[[str], Array]:
    """By tectonic region, those of a classical calculation's sources."""
    return lambda trt: np.array(
        [float(m) for m in dstore.get(f"source_mags/{trt}", ())]
    )


def on_fourier(
    oq: Any, gsim: Any, measures: Sequence[str] = (), mags: Any = (), trt: str = ""
) -> Iterator[str]:
    if not isinstance(gsim, StochasticFAS):
        return
    farthest = oq.maximum_distance(trt).y.max() if trt else 0
    yield from gsim.model.notes(measures, np.array(mags), farthest)
    if measures and not (oq.calculation_mode == FAS and oq.fas_method != CONDITIONAL):
        yield from table_of(gsim, measures).notes(np.array(mags))
    if not any(variable.is_random for variable in gsim.model.variables):
        yield (
            "StochasticFAS has no random parameter here, so its shaking has no scatter "
            "and the hazard is too low; write one like "
            "stress_drop = {mean = 250, std = 90}"
        )
    elif oq.calculation_mode != FAS:
        yield (
            f"Outside {FAS}, StochasticFAS is taken as lognormal. That leaves out its "
            "skewness, which matters for rare shaking"
        )


def on_models(
    oq: Any, tree: Any, sitecol: Any, magnitudes: Callable[[str], Array]
) -> Iterator[str]:
    """Assumptions, extrapolation and idle keys. `magnitudes` are by tectonic region."""
    table = columns_of(sitecol)
    for trt, gsims in tree.values.items():
        mags = magnitudes(trt)
        for gsim in gsims:
            for measure, one in residuals.gsims_by_measure(oq, gsim).items():
                yield from on_fourier(oq, one, [measure], mags, trt)
        for adapter in (gsim for gsim in gsims if isinstance(gsim, GdemAdapter)):
            model = adapter.branch.model
            yield from assumption_notes(model)
            yield from range_notes(
                model, adapter.branch.site_inputs(table) | {"mag": mags}
            )
            yield from _unused_keys(oq, adapter)
    if len(measures := keys.displacements(oq)) > 1:
        yield (
            f"The weights of {' and '.join(measures)} are each shared among the "
            "branches that give that measure"
        )


def on_occurrence(csm: Any) -> Iterator[str]:
    """The engine deals events to event sets at random, so only their rate is known."""
    if (source := first_not_poisson(csm)) is not None:
        yield (
            f"Some sources are not Poisson, such as {source.source_id}, but "
            "probabilities are computed from the events' rate as if they were. That is "
            f"wrong where an event is likely in the investigation time; {CLASSICAL} is "
            "exact"
        )


def on_fields(oq: Any, sitecol: Any, realizations: int) -> Iterator[str]:
    """What could bias the counts of a field mode."""
    few = oq.ses_per_logic_tree_path < _FEW_EVENT_SETS and not oq.use_rates
    if few and oq.calculation_mode == EVENT_BASED and realizations > 1:
        yield (
            "With so few event sets for each realization, mean probabilities are too "
            "low; raise ses_per_logic_tree_path, or set use_rates = true"
        )
    copied = oq.region_grid_spacing or oq.sites or "exposure" in oq.inputs
    if is_multiscale(oq):
        if keys.displacements(oq) and (coarse := coarse_of(sitecol).sum()):
            yield (
                f"In {coarse} coarse cells the displacement comes from block-averaged "
                "shaking, which has less variance than a slope feels, so rare "
                "displacements are too small there; refine the cells that hold slopes"
            )
    elif copied and np.ptp(columns_of(sitecol).get("site_area", 1)):
        yield (
            "Each point of the grid, list or exposure takes the whole site_area of its "
            "nearest row; remove that column to weigh the points equally"
        )


def on_maps(oq: Any, dstore: Any) -> Iterator[str]:
    """The engine's maps stop at the highest level without saying so."""
    kinds = [kind for kind in ("hcurves-stats", "hcurves-rlzs") if kind in dstore]
    if not len(oq.poes) or not kinds:
        return
    for measure in keys.displacements(oq):
        m = list(oq.imtls).index(measure)
        last = np.hstack([dstore[kind][:, :, m, -1] for kind in kinds])
        if clipped := np.count_nonzero(last.max(1) > min(oq.poes)):
            yield (
                f"At {clipped} site(s) a map of {measure} for poe={min(oq.poes):g} "
                f"stops at the highest level, {oq.imtls[measure][-1]:g} m, and is too "
                "low; add higher levels"
            )
