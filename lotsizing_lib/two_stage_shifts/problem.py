"""What this package gives to the rest of the library."""

from collections.abc import Mapping

from ..core.problem import Model, Problem, deferred
from ..core.run import Method
from .instance import Instance


class TwoStageShifts(Problem[Instance]):
    """It needs no diagnosis: making nothing is a valid plan, so no instance is infeasible."""

    instance = Instance
    formulations = ("published", "tight")
    sense = "min"
    axes = {
        "setup": ("product", "machine", "period", None),
        "open": ("machine", "period", None),
        "runs": ("product", "period"),
        "behind": ("product", "period"),
    }

    evaluate = deferred("evaluation")
    build_model = deferred("tight")
    _lean_model = deferred("tight", "lean_model")
    model_terms = deferred("tight")
    read_plan = deferred("plans")
    decisions = deferred("plans")
    _lean_decisions = deferred("plans", "lean_decisions")
    freeze = deferred("plans")
    _excuses = deferred("plans", "excuses")
    tidy = deferred("tidying")
    generate = deferred("generator")
    plot = deferred("plots")

    def methods(self) -> Mapping[str, Method[Instance]]:
        from .paper.traditional import traditional

        return {"traditional": traditional}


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
    from ..core.modelling import users_model

    return users_model(PROBLEM, instance, formulation)
