"""Makes the plugin's names known to the engine, and puts its wrappers in place."""

from typing import Any

import numpy as np
from openquake.calculators import base
from openquake.calculators.export import DISPLAY_NAME, export
from openquake.commonlib.oqvalidation import OqParam
from openquake.hazardlib import imt, site, valid

# The engine registers a GSIM when its class is defined.
import oq_geotech.engine.campbell_bozorgnia_2012  # noqa: F401
from oq_geotech.engine import (
    adapter,
    failure,
    job,
    rates,
    seams,
    site_tables,
    weights,
)
from oq_geotech.engine.classical import ClassicalGeotechCalculator


def Settle() -> Any:
    """Settlement of liquefied ground, in m."""
    return imt.IMT("Settle")


def register() -> None:
    # The engine pickles measure functions by name, as its own.
    Settle.__module__ = imt.__name__
    imt.Settle = Settle
    site.site_param_dt.setdefault("ky", np.float64)
    site.site_param_dt.setdefault("landslide_susc_cat", (np.bytes_, 4))

    OqParam.calculation_mode.validator.choices += seams.MODES
    for name, (validator, default) in job.KEYS.items():
        setattr(OqParam, name, valid.Param(validator, default, name))
    base.calculators.add(seams.CLASSICAL)(ClassicalGeotechCalculator)
    export.add((failure.OUTPUT, "csv"))(failure.export_csv)
    DISPLAY_NAME[failure.OUTPUT] = "Probability of Ground Failure"

    seams.wrap("hazardlib.valid:gsim", adapter.read_branch)
    seams.wrap("hazardlib.gsim_lt:rel_paths", adapter.list_files)
    seams.wrap("hazardlib.gsim_lt:GsimLogicTree.__toh5__", adapter.store_files)
    seams.wrap("hazardlib.calc.hazard_curve:classical", rates.compute_rates)
    seams.wrap("commonlib.oqvalidation:OqParam.check_gsims", job.check_gsims)
    seams.wrap("commonlib.oqvalidation:OqParam.hazard_stats", weights.hazard_stats)
    seams.wrap("commonlib.readinput:get_gsim_lt", weights.get_gsim_lt)
    seams.wrap(
        "commonlib.readinput:get_site_collection", site_tables.get_site_collection
    )
