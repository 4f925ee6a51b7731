"""What this package gives to the rest of the library."""

from collections.abc import Mapping

from ..core.problem import Model, Problem, deferred
from ..core.run import Method
from .instance import Instance


class FamilyCycle(Problem[Instance]):
    """It needs no diagnosis: the idle time may be negative, so every instance has a plan."""

    instance = Instance
    formulations = ("published", "tight")
    sense = "max"
    axes = {"family_starts": ("family", None), "item_starts": ("family", None, None)}

    evaluate = deferred("evaluation")
    build_model = deferred("tight")
    _lean_model = deferred("tight", "lean_model")
    model_terms = deferred("tight")
    read_plan = deferred("tight")
    decisions = deferred("tight")
    _lean_decisions = deferred("tight", "lean_decisions")
    generate = deferred("generator")
    plot = deferred("plots")

    def methods(self) -> Mapping[str, Method[Instance]]:
        from .paper.heuristics import h1, h2, h3

        return {"h1": h1, "h2": h2, "h3": h3}


PROBLEM = FamilyCycle()


def build_model(instance: Instance, formulation: str | None = None) -> Model:
    """Choose each family's and each item's first period, to maximise the least idle time L.

    `family_starts[i, t]` is x, `item_starts[i, j, t]` is y, and the expression `idle` is L.
    L is free: inequality (6) is left out, so that a cycle that overflows still has a plan.

    >>> from lotsizing_lib import family_cycle
    >>> model = build_model(family_cycle.generate(seed=1), "published")
    >>> len(model.one_family_offset), len(model.one_item_offset)
    (5, 25)
    """
    from ..core.modelling import users_model

    return users_model(PROBLEM, instance, formulation)
