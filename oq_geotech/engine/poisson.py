"""Whether a source model's ruptures have annual rates that add up."""

from typing import Any

from openquake.hazardlib.source.base import is_poissonian
from openquake.hazardlib.tom import PoissonTOM


def first_not_poisson(csm: Any) -> Any:
    """A source that is clustered, mutually exclusive or has probabilities; or None."""
    for group in csm.src_groups:
        for source in group:
            model = getattr(source, "temporal_occurrence_model", PoissonTOM(1))
            if (
                group.atomic
                or not is_poissonian(source)
                or type(model) is not PoissonTOM
            ):
                return source
    return None
