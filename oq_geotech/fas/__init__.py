"""Shaking from a Fourier spectrum, by random vibration theory and the moment method."""

from oq_geotech.fas.methods import Exceedance, exceedance
from oq_geotech.fas.model import StochasticFAS

__all__ = ["Exceedance", "StochasticFAS", "exceedance"]
