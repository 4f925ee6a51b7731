"""What this package gives to the rest of the library."""

from ..core.problem import Deferred, Model, Packaged
from .instance import Instance


class FamilyCycle(Packaged[Instance]):
    """It needs no diagnosis: the idle time may be negative, so every instance has a plan."""

    instance = Instance
    papers = dict.fromkeys(("h1", "h2", "h3"), "paper.heuristics")
    sense = "max"
    axes = {"family_starts": ("family", None), "item_starts": ("family", None, None)}
    read_plan = Deferred("tight")
    decisions = Deferred("tight")
    _lean_decisions = Deferred("tight")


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
    return PROBLEM._users_model(instance, formulation)
