"""What this package gives to the rest of the library."""

from ..core.freezing import Frozen
from ..core.problem import Model, Problem, deferred
from .instance import Instance


class SingleLine(Problem[Instance]):
    instance = Instance
    formulations = ("published", "tight")
    sense = "min"
    formats = ("pigment",)
    axes = {"carry": ("product", "period"), "start": ("product", "period")}

    evaluate = deferred("evaluation")
    build_model = deferred("building", "formulate")
    model_terms = deferred("building")
    read_plan = deferred("plans")
    decisions = deferred("plans")
    frozen_faults = deferred("model.freezing")
    diagnose = deferred("diagnosis")
    explain = deferred("diagnosis")
    plot = deferred("plots")

    def freeze(self, instance: Instance, model: Model, frozen: Frozen) -> None:
        from .model.freezing import freeze

        freeze(instance, model, frozen)

    def generate(self) -> Instance:
        from .generator import generate

        return generate()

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
