"""The output ``design_yield_acceleration``: what each slope needs, on the mean hazard.

The workers compute the hazard again at trial yield accelerations. These go through the
engine's sources and logic tree as if they were levels.
"""

import logging
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from openquake.baselib.general import DictArray
from openquake.hazardlib.map_array import MapArray

from oq_geotech._common import Array
from oq_geotech.engine import failure, job
from oq_geotech.engine.blocks import Block, BlockContextMaker
from oq_geotech.engine.branch import Branch
from oq_geotech.engine.shaking import GsimEvaluator, chances_by, pairs_of
from oq_geotech.engine.site_tables import columns_of
from oq_geotech.gdem.hazus import HazusLandslide
from oq_geotech.gdem.infinite_slope import STRENGTH_COLUMNS
from oq_geotech.hazard.design import TRIALS, required_yield
from oq_geotech.hazard.displacement import make_integrator

#: In g, by site, tolerable displacement and probability.
OUTPUT = "design_yield_acceleration"
#: Expected exceedances, by site, trial and displacement, and the engine's GSIM index.
RATES = "design_rates"
_MEASURE, _YIELD = "Disp", "yield_acceleration"


class DesignContextMaker(BlockContextMaker):
    """Its levels are the tolerable displacements, at one trial after another."""

    def __init__(self, cmaker: Any, sitecol: Any) -> None:
        super().__init__(cmaker, [])
        levels = np.array(cmaker.oq.design_displacements)
        self.imtls = DictArray({_MEASURE: np.tile(levels, len(TRIALS))})
        self._site_row = MapArray(sitecol.sids, 1, 1).sidx
        self._branches = {
            g: (
                branch,
                branch.site_inputs(columns_of(sitecol)),
                make_integrator(
                    branch.model,
                    levels,
                    branch.correlation,
                    cmaker.truncation_level,
                    job.grid_for(cmaker.oq, branch),
                ),
            )
            for g, branch in enumerate(adapter.branch for adapter in cmaker.gsims)
            if branch.model.output == _MEASURE
        }
        self._evaluate = GsimEvaluator(
            cmaker,
            [
                (b.gsim_for(m), m)
                for b, *_ in self._branches.values()
                for m in b.model.measures
            ],
        )

    def _blocks(self, ctx: Any) -> Iterator[Block]:
        shaking, rows = self._evaluate(ctx), self._site_row[ctx.sids].astype(np.intp)
        for g, (branch, site_inputs, integrator) in self._branches.items():
            pairs = pairs_of(branch, ctx, shaking, site_inputs, rows)
            trials = TRIALS * branch.site_factors.get(_YIELD, 1)
            chances = chances_by(branch, integrator, pairs, _YIELD, trials)
            yield (
                g,
                0,
                np.arange(len(ctx)),
                chances.swapaxes(0, 1).reshape(-1, len(ctx)),
            )


def check_branches(oq: Any, branches: Sequence[Branch], sitecol: Any) -> None:
    """Every branch must answer smoothly to the column that the result would go into."""
    for branch in (one for one in branches if one.model.output == _MEASURE):
        changed = {*branch.site_factors, *branch.site_values} & {*STRENGTH_COLUMNS}
        if isinstance(branch.model, HazusLandslide):
            fault = "knows only ten classes"
        elif _YIELD not in branch.site_columns(columns_of(sitecol)):
            fault = "does not take one"
        elif changed or _YIELD in branch.site_values:
            fault = "has a branch that sets it, or the strength that it comes from"
        else:
            continue
        oq.raise_invalid(
            f"design_displacements looks for a yield acceleration, but {branch.name} "
            f"{fault}; take that branch out, or vary the site by "
            "site_factors.yield_acceleration"
        )


def store(dstore: Any, full_lt: Any, oq: Any) -> None:
    rates, count = dstore[RATES][()], len(oq.design_displacements)
    curves = failure.over_the_tree(
        dstore, full_lt, oq, rates[:, None], [_MEASURE], True
    )
    mean = (
        curves["stats"][:, 0, 0].reshape(len(rates), len(TRIALS), count).astype(float)
    )
    found: Array = np.array(
        [[required_yield(mean[..., d], poe) for poe in oq.poes] for d in range(count)]
    ).transpose(2, 0, 1)
    dstore[OUTPUT] = found.astype(np.float32)
    if beyond := np.isnan(found).any((1, 2)).sum():
        logging.warning(
            "At %d site(s) not even %g g is enough, so the design yield acceleration "
            "is "
            "NaN",
            beyond,
            TRIALS[-1],
        )
    models = {b.gsim.branch.name: b.gsim.branch.model for b in full_lt.gsim_lt.branches}
    for name, model in models.items():
        low, high = model.valid_range.get(_YIELD, (0, np.inf))
        if model.output == _MEASURE and ((found < low) | (found > high)).any():
            logging.warning(
                "Some design yield accelerations are outside the range of %s, %g to "
                "%g g",
                name,
                low,
                high,
            )
