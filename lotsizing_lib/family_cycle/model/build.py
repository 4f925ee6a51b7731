"""The choice between the two formulations, and their size."""

from ...core.modelling import Model, check, documented
from ..arrays import arrays
from ..instance import Instance, checked
from .published import published
from .tight import tight


def build_model(instance: Instance, formulation: str = "tight") -> Model:
    """Choose each family's and each item's first period, to maximise the least idle time L.

    `family_starts[i, t]` is x, `item_starts[i, j, t]` is y, and the expression `idle` is L.
    L is free: inequality (6) is left out, so that a cycle that overflows still has a plan.

    >>> from lotsizing_lib import family_cycle
    >>> model = build_model(family_cycle.generate(seed=1), "published")
    >>> len(model.one_family_offset), len(model.one_item_offset)
    (5, 25)
    """
    check(checked(instance), formulation)
    return documented((published if formulation == "published" else tight)(instance))


def model_terms(instance: Instance, formulation: str = "tight") -> int:
    data = arrays(instance)
    capacity = data.periods * (len(data.family) + len(data.family_time) + 1)
    return capacity + 3 * int(data.item_interval.sum())
