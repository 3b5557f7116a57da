"""What a trained model takes and gives: quantities, in its own units and logarithms."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from oq_geotech._common import Array, suggest

_G = 9.80665
_ACCELERATION = {"g": 1, "m/s2": 1 / _G, "cm/s2": 0.01 / _G, "%g": 0.01}
_LENGTH = {"m": 1, "cm": 0.01, "mm": 0.001, "in": 0.0254}
#: What each unit is in the engine's, which comes first.
_UNITS: dict[str, Mapping[str, float]] = {
    "PGA": _ACCELERATION,
    "SA": _ACCELERATION,
    "yield_acceleration": _ACCELERATION,
    "PGV": {"cm/s": 1, "m/s": 100},
    "IA": {"m/s": 1, "cm/s": 0.01},
    "CAV": {"g*s": 1, "m/s": 1 / _G, "cm/s": 0.01 / _G},
    "RSD575": {"s": 1},
    "RSD595": {"s": 1},
    "Disp": _LENGTH,
    "LSD": _LENGTH,
    "Settle": _LENGTH,
}
_MEASURES = ("PGA", "PGV", "IA", "CAV", "RSD575", "RSD595")
_LOGARITHMS = {"ln": 1.0, "log10": math.log(10)}
_ALIASES = {"ky": "yield_acceleration", "crit_accel": "yield_acceleration"}


def quantity_name(text: str) -> str:
    """As the plugin spells it: measures in capitals, a period with its point."""
    text = text.strip()
    if period := re.fullmatch(r"SA\((\d+\.?\d*|\.\d+)\)", text, re.IGNORECASE):
        return f"SA({float(period[1])})"
    return text.upper() if text.upper() in _MEASURES else _ALIASES.get(text, text)


def is_measure(name: str) -> bool:
    return name in _MEASURES or name.startswith("SA(")


@dataclass(frozen=True)
class Term:
    """A quantity in some unit, or the logarithm of that."""

    name: str
    #: The unit, in the engine's.
    unit: float
    #: The natural logarithm of the base; 0 for the quantity itself.
    ln_base: float

    def from_engine(self, values: Array) -> Array:
        scaled = values / self.unit
        return np.log(scaled) / self.ln_base if self.ln_base else scaled

    def to_engine(self, values: Array) -> Array:
        return self.unit * (np.exp(values * self.ln_base) if self.ln_base else values)


def read_term(key: str, text: Any, units: Mapping[str, Any]) -> Term:
    """Text such as ``ln(PGA)``. `units` are by `quantity_name`."""
    match = re.fullmatch(r"\s*(ln|log10)\s*\((.*)\)\s*", str(text))
    name = quantity_name(match[2] if match else str(text))
    if not isinstance(text, str) or not re.fullmatch(r"\w+|SA\([\d.]+\)", name):
        raise ValueError(
            f"{key} has {text!r}; write a name, ln(name) or log10(name), such as "
            '"ln(PGA)"'
        )
    known = _UNITS.get(name.partition("(")[0])
    if name == "SA":
        raise ValueError(f'{key} has {text!r}; give the period, as in "SA(1.0)"')
    if known is None and name in units:
        raise ValueError(f"{name} is always in the engine's unit; remove units.{name}")
    if known is not None and str(units.get(name)) not in known:
        shown = f'"{name}"' if "(" in name else name
        raise ValueError(
            f"units.{shown} is {units.get(name, 'missing')}; it must be the unit that "
            f"the model was trained in, one of {', '.join(known)}."
            f"{suggest(str(units.get(name, '')), known)}"
        )
    unit = known[units[name]] if known else 1
    return Term(name, unit, _LOGARITHMS[match[1]] if match else 0)
