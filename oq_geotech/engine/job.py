"""The plugin's keys in job.ini, and the checks of a job against its branches."""

from collections.abc import Callable, Sequence
from typing import Any

from openquake.hazardlib import InvalidFile, valid

from oq_geotech._common import number
from oq_geotech.engine.adapter import GdemAdapter
from oq_geotech.engine.branch import Branch
from oq_geotech.engine.gsims import check_measure
from oq_geotech.engine.seams import CLASSICAL, MODES
from oq_geotech.gdem.base import DISPLACEMENTS
from oq_geotech.hazard.displacement import has_fast_form
from oq_geotech.hazard.grid import Grid, count_points


def grid_limits(text: str) -> list[float]:
    """Two numbers; in brackets too, which is how the engine writes a job back."""
    limits = [float(word) for word in text.strip("[]").replace(",", " ").split()]
    if len(limits) != 2:
        raise ValueError("it takes a lower and an upper limit, such as -5 5")
    Grid(*limits)
    return limits


def grid_step(text: str) -> float:
    return number("the step", float(text), above=0)


#: Each key's validator and default.
KEYS: dict[str, tuple[Callable[[str], Any], Any]] = {
    "gdem_integrator": (valid.Choice("fast", "grid"), "fast"),
    "gdem_grid_limits": (grid_limits, [Grid.lower, Grid.upper]),
    "gdem_grid_step": (grid_step, Grid.step),
}

# The engine's keys that would give a wrong displacement, each with its mend.
_REFUSED_KEYS = {
    "collapse_gsim_logic_tree": "use use_rates = true for a fast mean",
    "site_labels": "run each group of sites as a job",
    "secondary_perils": "those models are for the engine's event-based modes",
}


def has_gdems(oq: Any) -> bool:
    """Whether the job is the plugin's, or prepares sources for one that is."""
    return oq.calculation_mode in MODES or getattr(oq, "_has_gdems", False)


def displacements(oq: Any) -> list[str]:
    """The displacement measures that the job lists, in the engine's order."""
    return [measure for measure in oq.imtls if measure in DISPLACEMENTS]


def grid_for(oq: Any, branch: Branch) -> Grid | None:
    """The grid to integrate the branch on, or None for the fast form."""
    if oq.gdem_integrator == "fast" and has_fast_form(branch.model):
        return None
    lower, upper = oq.gdem_grid_limits
    return Grid(lower, upper, oq.gdem_grid_step)


def _check_keys(oq: Any) -> None:
    if oq.no_imls() or not displacements(oq):
        oq.raise_invalid(
            f"{CLASSICAL} needs levels of {', '.join(DISPLACEMENTS[:-1])} or "
            f"{DISPLACEMENTS[-1]}, in metres, such as "
            'intensity_measure_types_and_levels = {"Disp": logscale(0.001, 3, 20)}'
        )
    for measure in displacements(oq):
        if oq.imtls[measure].min() <= 0:
            oq.raise_invalid(
                f"a level of {measure} is {oq.imtls[measure].min():g}; levels must be "
                "above 0 (in m). The chance of any movement is in failure_probability"
            )
    for key in ("investigation_time", "truncation_level"):
        if getattr(oq, key, None) is None and not oq.hazard_calculation_id:
            oq.raise_invalid(f"{key} is missing; {CLASSICAL} needs it")
    for key, mend in _REFUSED_KEYS.items():
        if getattr(oq, key):
            oq.raise_invalid(f"{key} does not work in {CLASSICAL}. Remove it; {mend}")
    if "amplification" in oq.inputs:
        oq.raise_invalid(
            f"amplification_file does not work in {CLASSICAL}. Remove it, and let the "
            "GSIM amplify the shaking through vs30"
        )


def check_branch_set(oq: Any, gsims: Sequence[Any]) -> None:
    """Check that the branches of one tectonic region give what the job asks for."""
    source = oq.inputs.get("gsim_logic_tree", oq.inputs["job_ini"])
    for gsim in gsims:
        if not isinstance(gsim, GdemAdapter):
            name = type(gsim).__name__
            raise InvalidFile(
                f"{source}: {name} gives no displacement, and in {CLASSICAL} every "
                f"branch must. Name a displacement model, such as [Jibson2007PGA], "
                f'with the line gsim = "{name}" below it'
            )
        try:
            _check_branch(oq, gsim.branch)
        except ValueError as error:
            raise InvalidFile(f"{source}: [{gsim.branch.name}]: {error}") from None
    outputs = {gsim.branch.model.output for gsim in gsims}
    for measure in displacements(oq):
        if measure not in outputs:
            raise InvalidFile(
                f"{source}: the job lists {measure}, but the branches of a tectonic "
                f"region give only {' and '.join(sorted(outputs))}. Add a model for "
                "it, or take it out of intensity_measure_types_and_levels"
            )
    if len(outputs) > 1:
        # These would apply one set of weights to all measures.
        for key in ("number_of_logic_tree_samples", "use_rates", "disagg_by_src"):
            if getattr(oq, key):
                oq.raise_invalid(
                    f"{key} does not work with branches that give different measures "
                    f"({' and '.join(sorted(outputs))}). Remove it, or run a job for "
                    "each"
                )


def _check_branch(oq: Any, branch: Branch) -> None:
    if branch.model.output not in oq.imtls:
        raise ValueError(
            f"it gives {branch.model.output}, which the job does not list. Add it to "
            "intensity_measure_types_and_levels, or take the branch out"
        )
    for measure in oq.imtls:
        if measure not in DISPLACEMENTS:
            check_measure(branch.gsim_for(measure), measure)
    if grid := grid_for(oq, branch):
        count_points(branch.model, grid, getattr(oq, "truncation_level", 99.0))


def check_gsims(original: Callable[..., Any], oq: Any, gsims: Sequence[Any]) -> Any:
    """The engine's check of one region's GSIMs, which runs as job.ini is read."""
    models = [gsim.branch.name for gsim in gsims if isinstance(gsim, GdemAdapter)]
    if oq.calculation_mode == CLASSICAL:
        _check_keys(oq)
        if not any(isinstance(gsim, valid.FromFile) for gsim in gsims):
            check_branch_set(oq, gsims)
        elif not oq.hazard_calculation_id:
            oq.raise_invalid("gsim_logic_tree_file is missing; it names the models")
    elif models and oq.calculation_mode == "preclassical":
        oq._has_gdems = True
    elif models:
        oq.raise_invalid(
            f"{models[0]} is a displacement model, which calculation_mode = "
            f"{oq.calculation_mode} cannot use. Set calculation_mode = {CLASSICAL}"
        )
    return original(oq, gsims)
