"""What this package gives to the rest of the library."""

from ..core.problem import Model, Problem, deferred
from .instance import Instance


class SingleLine(Problem[Instance]):
    instance = Instance
    formulations = ("published", "tight")
    sense = "min"
    formats = ("pigment",)
    axes = {
        "setup": (None, None, "period"),  # it follows from `carry`, so no product holds it
        "carry": ("product", "period"),
        "start": ("product", "period"),
    }

    evaluate = deferred("evaluation")
    build_model = deferred("tight")
    _lean_model = deferred("tight", "lean_model")
    model_terms = deferred("tight")
    read_plan = deferred("plans")
    decisions = deferred("plans")
    freeze = deferred("plans")
    frozen_faults = deferred("plans")
    _excuses = deferred("plans", "excuses")
    diagnose = deferred("diagnosis")
    explain = deferred("diagnosis")
    generate = deferred("generator")
    plot = deferred("plots")

    def parse(self, format: str, text: str) -> Instance:
        from .formats import parse

        return parse(text)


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
    from ..core.modelling import users_model

    return users_model(PROBLEM, instance, formulation)
