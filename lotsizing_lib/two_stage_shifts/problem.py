"""What this package gives to the rest of the library."""

from ..core.problem import Model, Packaged
from .instance import Instance


class TwoStageShifts(Packaged[Instance]):
    """It needs no diagnosis: making nothing is a valid plan, so no instance is infeasible."""

    instance = Instance
    papers = {"traditional": "paper.traditional"}
    sense = "min"
    axes = {
        "setup": ("product", "machine", "period", None),
        "open": ("machine", "period", None),
        "runs": ("product", "period"),
        "behind": ("product", "period"),
    }


PROBLEM = TwoStageShifts()


def build_model(instance: Instance, formulation: str | None = None) -> Model:
    """The Pyomo model, as `"published"` or, with further valid rows, `"tight"`.

    `make` and `setup` are indexed by product, machine, period and shift; `open` and `overtime` by
    machine, period and shift; `stock`, `backorder` and `work_in_process` by product and period.

    >>> from lotsizing_lib import two_stage_shifts
    >>> model = build_model(two_stage_shifts.generate(seed=1), "published")
    >>> len(model.open)
    40
    """
    return PROBLEM._users_model(instance, formulation)
