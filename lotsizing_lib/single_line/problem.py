"""What this package gives to the rest of the library."""

from ..core.problem import Model, Packaged
from .instance import Instance


class SingleLine(Packaged[Instance]):
    instance = Instance
    sense = "min"
    formats = ("pigment",)
    axes = {
        "setup": (None, None, "period"),  # it follows from `carry`, so no product holds it
        "carry": ("product", "period"),
        "start": ("product", "period"),
    }


PROBLEM = SingleLine()


def build_model(instance: Instance, formulation: str | None = None) -> Model:
    """The line as a Pyomo model, `published` or `tight`.

    Both have `make`, `stock`, `backlog` and `carry` by product and period, and `setup` by the
    product left, the product entered and the period.

    >>> from lotsizing_lib import single_line
    >>> model = build_model(single_line.generate(seed=1), "published")
    >>> len(model.make), len(model.setup)
    (32, 96)
    """
    return PROBLEM._users_model(instance, formulation)
