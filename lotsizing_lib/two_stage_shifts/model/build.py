"""The choice between the two formulations, and their sizes."""

from ...core.modelling import Model
from ..arrays import arrays
from ..instance import Instance
from .published import published
from .tight import WINDOW, tighten


def formulate(instance: Instance, formulation: str) -> Model:
    data = arrays(instance)
    m = published(data, f"two_stage_shifts, {formulation}")
    if formulation == "tight":
        tighten(m, data)
    return m


def model_terms(instance: Instance, formulation: str) -> int:
    """Roughly the number of nonzeros."""
    data = arrays(instance)
    lots = int(data.routed.sum()) * data.periods * data.shifts
    shifts = len(data.machines) * data.periods * data.shifts
    terms = 10 * lots + 5 * shifts + 5 * data.demand.size
    if formulation == "tight":
        window = min(WINDOW, data.periods)
        terms += 2 * lots + data.demand.size * window * (window + 4)
    return terms
