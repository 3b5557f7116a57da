"""A logic-tree branch that holds a GDEM: its model, GSIMs and view of the site."""

import inspect
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from openquake.hazardlib.contexts import KNOWN_DISTANCES

from oq_geotech._common import Array, number, suggest
from oq_geotech.correlation.same_site import Pairs, correlation_matrix
from oq_geotech.engine.fas_gsim import StochasticFAS, one_model, own_correlations
from oq_geotech.engine.gsims import (
    ANY,
    check_measure,
    default_pair,
    measure_name,
    read_pairs,
)
from oq_geotech.gdem.base import DISPLACEMENTS, GDEM
from oq_geotech.gdem.infinite_slope import (
    STRENGTH_COLUMNS,
    infinite_slope_yield_acceleration,
)
from oq_geotech.gdem.inputs import (
    QUANTITIES,
    RUPTURE_PARAMETERS,
    BadValues,
    Category,
    Inputs,
    read,
)
from oq_geotech.hazard.uncertain_yield import MEDIAN, SIGMA

YIELD_COLUMNS = ("yield_acceleration", "ky", "crit_accel")
# Where one correlation matrix must serve all ruptures: a magnitude and a distance.
_TYPICAL_EARTHQUAKE = 6.5, np.array([20.0])
_KEYS = ("gsim", "correlation", "site_factors", "site_values")


@dataclass(frozen=True, eq=False)
class Branch:
    model: GDEM
    gsims: Mapping[str, Any]
    correlation: Array
    site_factors: Mapping[str, float]
    #: The correlations as they were given, for these measures or others.
    pairs: Pairs
    #: Numbers or classes that stand for a column, at every site.
    site_values: Mapping[str, Any]

    @property
    def name(self) -> str:
        return type(self.model).__name__

    @property
    def rupture_inputs(self) -> set[str]:
        """The model's inputs that come with the rupture rather than the site."""
        return set(self.model.inputs) & (RUPTURE_PARAMETERS | KNOWN_DISTANCES)

    @property
    def fourier_model(self) -> StochasticFAS | None:
        """The one that gives all the model's measures, and so their correlation."""
        measures = set(self.model.measures)
        if any(set(pair) <= measures for pair in self.pairs):
            return None
        return one_model([self.gsim_for(measure) for measure in measures])

    def gsim_for(self, measure: str) -> Any:
        """The GSIM of a measure. Shaking curves fall back on the first measure's."""
        for key in (measure, measure.partition("(")[0], ANY):
            if key in self.gsims:
                return self.gsims[key]
        if measure not in self.model.measures:
            return self.gsim_for(self.model.measures[0])
        key = "SA" if measure.startswith("SA") else measure
        raise ValueError(
            f"the model takes {measure}, but no GSIM is named for it. "
            f'Add gsim.{key} = "..."'
        )

    def site_columns(self, available: Collection[str]) -> dict[str, tuple[str, ...]]:
        """For each of the model's site inputs, the columns that it comes from."""
        if MEDIAN in self.site_values:
            available = set(available) - set(YIELD_COLUMNS)
        available = {*available, *self.site_values}
        sources: dict[str, tuple[str, ...]] = {name: (name,) for name in available}
        given = tuple(name for name in YIELD_COLUMNS if name in available)
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} are one quantity; keep one column")
        if given or set(STRENGTH_COLUMNS) <= set(available):
            sources["yield_acceleration"] = given or STRENGTH_COLUMNS
        columns = {}
        for name in self.model.choose_inputs(sources):
            if name in sources:
                columns[name] = sources[name]
            elif name not in self.rupture_inputs:
                raise ValueError(self._missing(name, available))
        if MEDIAN in columns and SIGMA in available:
            columns[SIGMA] = (SIGMA,)
        self._check_factors(columns)
        return columns

    def _missing(self, name: str, available: Collection[str]) -> str:
        text = f"{self.name} needs the site column {name}"
        if name == "landslide_susc_cat":
            text += ", or else yield_acceleration"
        elif name != "yield_acceleration":
            return f"{text}; add it"
        lacking = ", ".join(c for c in STRENGTH_COLUMNS if c not in available)
        return (
            f"{text} (in g; also named ky or crit_accel). Add it, or the strength "
            f"columns that it is derived from (missing: {lacking})"
        )

    def _check_factors(self, columns: Mapping[str, tuple[str, ...]]) -> None:
        used = {*columns, *(c for group in columns.values() for c in group)}
        for name in self.site_values.keys() - used:
            raise ValueError(
                f"site_values.{name} would have no effect on {self.name}. With these "
                f"sites it reads: {', '.join(sorted(used))}.{suggest(name, used)}"
            )
        scalable = sorted(
            name
            for name in used - set(YIELD_COLUMNS[1:])
            if not isinstance(QUANTITIES.get(name), Category)
        )
        for name in self.site_factors:
            if name not in scalable:
                raise ValueError(
                    f"site_factors.{name} would have no effect on {self.name}. With "
                    f"these sites it can scale: {', '.join(scalable) or 'nothing'}."
                    f"{suggest(name, scalable)}"
                )

    def site_inputs(self, table: Mapping[str, NDArray]) -> dict[str, NDArray]:
        """The model's site inputs from columns of numbers or text, checked."""

        def scaled(name: str, raw: NDArray) -> NDArray:
            values = read(name, raw)
            factor = self.site_factors.get(name)
            return values if factor is None else read(name, factor * values)

        inputs, sources = {}, self.site_columns(table)
        count = len(next(iter(table.values())))
        table = {**table, **{k: np.full(count, v) for k, v in self.site_values.items()}}
        for name, columns in sources.items():
            if columns == STRENGTH_COLUMNS:
                strength = {column: scaled(column, table[column]) for column in columns}
                raw = infinite_slope_yield_acceleration(**strength)
            else:
                raw = table[columns[0]]
            inputs[name] = scaled(name, np.asarray(raw))
        self.model.check_inputs(Inputs(inputs))
        return inputs


def _make_model(cls: type[GDEM], arguments: dict[str, Any]) -> GDEM:
    parameters = inspect.signature(cls).parameters
    if not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        known = [*_KEYS, *parameters]
        for key in arguments:
            if key not in parameters:
                raise ValueError(
                    f"{key} is unknown; the keys are {', '.join(known)}."
                    f"{suggest(key, known)}"
                )
        for key, parameter in parameters.items():
            if parameter.default is parameter.empty and key not in arguments:
                raise ValueError(f"the argument {key} is missing. Add {key} = ...")
    if inspect.isabstract(cls):
        methods = " and ".join(sorted(cls.__abstractmethods__))
        raise ValueError(f"the class is not a whole model: it lacks {methods}")
    model = cls(**arguments)
    if model.output not in DISPLACEMENTS:
        raise ValueError(
            f"its output is {model.output!r}; it must be in {DISPLACEMENTS}"
        )
    measures = getattr(model, "measures", None)
    if not measures or any(measure_name(m) != m or m == "SA" for m in measures):
        raise ValueError(
            f"its measures are {measures!r}; they must be a tuple in the engine's "
            'spelling, such as ("PGA", "SA(1.0)")'
        )
    return model


def _by_column(table: Mapping[str, Any], key: str) -> dict[str, Any]:
    given, found = table.get(key, {}), {}
    if not isinstance(given, dict):
        raise ValueError(
            f"{key} is {given!r}; write it like {key}.yield_acceleration = 0.8"
        )
    for column, value in given.items():
        name = YIELD_COLUMNS[0] if column in YIELD_COLUMNS else column
        if name in found:
            raise ValueError(
                f"{key} {'scales' if 'factors' in key else 'sets'} {name} twice; keep "
                "one name"
            )
        found[name] = value
    return found


def make_branch(cls: type[GDEM], table: Mapping[str, Any]) -> Branch:
    """A branch from its TOML table, but for the GSIMs, which `served` gives it."""
    model = _make_model(cls, {k: v for k, v in table.items() if k not in _KEYS})
    pairs = read_pairs(
        table.get("correlation", {}),
        "correlation",
        "correlation.PGA.PGV = 0.6",
        model.measures,
    )
    factors = {
        name: number(f"site_factors.{name}", value, within=(0, np.inf))
        for name, value in _by_column(table, "site_factors").items()
    }
    values = _by_column(table, "site_values")
    for name, value in values.items():
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise ValueError(f"site_values.{name} is {value!r}; it must be one value")
        try:
            read(name, value)
        except BadValues as error:
            raise ValueError(f"site_values.{error}") from None
    correlation = correlation_matrix(model.measures, pairs, default_pair)
    return Branch(model, {}, correlation, factors, pairs, values)


def served(branch: Branch, gsims: Mapping[str, Any]) -> Branch:
    """The branch with its GSIMs, checked."""
    branch, measures = replace(branch, gsims=gsims), branch.model.measures
    for measure in measures:
        check_measure(branch.gsim_for(measure), measure)
    if gsim := branch.fourier_model:
        [(_, typical)] = own_correlations(gsim, measures, *_TYPICAL_EARTHQUAKE)
        return replace(branch, correlation=typical)
    return branch
