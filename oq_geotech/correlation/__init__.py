"""Correlation between the residuals of intensity measures, at one site and in space."""

from oq_geotech.correlation.anisotropic import AnisotropicLMC
from oq_geotech.correlation.custom import CustomLMC
from oq_geotech.correlation.du_ning_2021 import DuNing2021LMC
from oq_geotech.correlation.du_wang_2014 import DuWang2014LMC
from oq_geotech.correlation.fitting import LMCFit, fit_lmc
from oq_geotech.correlation.lmc import LMC
from oq_geotech.correlation.loth_baker_2013 import LothBaker2013LMC
from oq_geotech.correlation.wang_du_2013 import WangDu2013LMC

__all__ = [
    "LMC",
    "AnisotropicLMC",
    "CustomLMC",
    "DuNing2021LMC",
    "DuWang2014LMC",
    "LMCFit",
    "LothBaker2013LMC",
    "WangDu2013LMC",
    "fit_lmc",
]
