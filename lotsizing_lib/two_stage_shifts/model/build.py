"""The choice between the two formulations, and their sizes."""

from ...core.modelling import Model, check, documented
from ..arrays import arrays
from ..instance import Instance
from .published import published
from .tight import WINDOW, tighten


def build_model(instance: Instance, formulation: str = "tight") -> Model:
    """The Pyomo model, as `"published"` or, with further valid rows, `"tight"`.

    `make` and `setup` are indexed by product, machine, period and shift; `open` and `overtime` by
    machine, period and shift; `stock`, `backorder` and `work_in_process` by product and period.

    >>> from lotsizing_lib import two_stage_shifts
    >>> model = build_model(two_stage_shifts.generate(seed=1), "published")
    >>> len(model.open)
    40
    """
    check(instance, formulation)
    data = arrays(instance)
    m = published(data, f"two_stage_shifts, {formulation}")
    if formulation == "tight":
        tighten(m, data)
    return documented(m)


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
