"""The Fourier model where the engine expects a GSIM."""

import functools
import inspect
import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from openquake.hazardlib import const, imt
from openquake.hazardlib.gsim.base import GMPE

from oq_geotech import fas
from oq_geotech._common import Array, suggest
from oq_geotech.fas.table import MomentTable

# Pairs whose ln distance rounds to one multiple of this share a correlation matrix.
_DISTANCE_CLASS = 0.25


@functools.lru_cache(maxsize=64)
def _table(arguments: str, measures: tuple[str, ...]) -> MomentTable:
    """A process keeps its tables between tasks."""
    return MomentTable(fas.StochasticFAS(**json.loads(arguments)), measures)


def table_of(gsim: "StochasticFAS", measures: Sequence[str]) -> MomentTable:
    return _table(json.dumps(gsim.arguments, sort_keys=True), tuple(measures))


class StochasticFAS(GMPE):
    """As a GSIM it is the lognormal with the model's mean and sigma of ln Y."""

    DEFINED_FOR_TECTONIC_REGION_TYPE = ""
    DEFINED_FOR_INTENSITY_MEASURE_TYPES = frozenset({imt.PGA, imt.PGV, imt.SA, imt.IA})
    DEFINED_FOR_INTENSITY_MEASURE_COMPONENT = const.IMC.GEOMETRIC_MEAN
    DEFINED_FOR_STANDARD_DEVIATION_TYPES = frozenset({const.StdDev.TOTAL})
    REQUIRES_SITES_PARAMETERS: frozenset = frozenset()
    REQUIRES_RUPTURE_PARAMETERS = frozenset({"mag"})
    REQUIRES_DISTANCES = frozenset({"rhypo", "rrup"})

    def __init__(self, **arguments: Any) -> None:
        known = inspect.signature(fas.StochasticFAS).parameters
        for key in arguments.keys() - known.keys():
            raise ValueError(
                f"{key} is unknown; the keys are "
                f"{', '.join(known)}.{suggest(key, known)}"
            )
        self.model, self.arguments = fas.StochasticFAS(**arguments), arguments
        self.REQUIRES_DISTANCES = frozenset({self.model.path.measured})

    def compute(
        self, ctx: np.recarray, imts: Any, mean: Any, sig: Any, tau: Any, phi: Any
    ) -> None:
        table = table_of(self, [one.string for one in imts])
        mean[:], sig[:], _ = table.logarithms(ctx.mag, ctx[self.model.path.measured])


def one_model(gsims: Sequence[Any]) -> StochasticFAS | None:
    """The Fourier model that all of several GSIMs are, if they are."""
    alike = all(
        isinstance(gsim, StochasticFAS) and gsim.arguments == gsims[0].arguments
        for gsim in gsims
    )
    return gsims[0] if alike and len(gsims) > 1 else None


def own_correlations(
    gsim: StochasticFAS, measures: Sequence[str], mag: float, distance: Array
) -> Iterator[tuple[NDArray[np.intp], Array]]:
    """Some pairs of one magnitude, and the model's correlation matrix for them."""
    classes = np.rint(np.log(distance.clip(1)) / _DISTANCE_CLASS)
    distinct = np.unique(classes)
    table = table_of(gsim, measures)
    matrices = table.correlation(mag, np.exp(distinct * _DISTANCE_CLASS))
    for one, matrix in zip(distinct, np.moveaxis(matrices, -1, 0), strict=True):
        # The point estimates can leave a singular matrix just short of valid.
        values, vectors = np.linalg.eigh(matrix)
        yield np.flatnonzero(classes == one), vectors * values.clip(0) @ vectors.T
