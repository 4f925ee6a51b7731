"""What this package gives to the rest of the library."""

from collections.abc import Mapping
from typing import Any, Literal

from ..core.problem import Model, Problem, deferred
from ..core.run import Method
from .instance import Instance


class ParallelMachines(Problem[Instance]):
    instance = Instance
    formulations = ("published", "tight")
    sense = "max"
    formats = ("araujo",)
    # A lot that moves also changes the arcs between its neighbours, so an arc has no product.
    axes = {
        **dict.fromkeys(("setup", "state", "stays"), ("product", "machine", "period")),
        **dict.fromkeys(("within", "between", "change"), (None, None, "machine", "period")),
        **dict.fromkeys(("opens", "closes"), ("product", "machine")),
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

    def sense_of(self, instance: Instance) -> Literal["min", "max"]:
        return "min" if instance._must_meet_demand else "max"

    def methods(self) -> Mapping[str, Method[Instance]]:
        from .paper.sequential import arcs, assignment, inclusion, sequential
        from .paper.traditional import traditional

        methods: list[Any] = [assignment, arcs, inclusion, sequential, traditional]
        return {method.__name__: method for method in methods}

    def parse(self, format: str, text: str) -> Instance:
        from .formats import parse

        return parse(text)


PROBLEM = ParallelMachines()


def build_model(instance: Instance, formulation: str | None = None) -> Model:
    """A Pyomo model that maximises profit: `"published"` follows Appendix A of Shaikh et al.

    For a mill without markets it minimises cost, and allows no backorder.
    Both formulations have `make` and `setup` by product, machine and period, `sales` and
    `backorder` by product, market and period, `stock` by product and period, and `busy` by
    machine and period.

    >>> from lotsizing_lib import parallel_machines
    >>> model = build_model(parallel_machines.generate(seed=1), "published")
    >>> model.make["SKU01", "M1", 1].name
    'make[SKU01,M1,1]'
    """
    from ..core.modelling import users_model

    return users_model(PROBLEM, instance, formulation)
