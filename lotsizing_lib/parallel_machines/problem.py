"""What this package gives to the rest of the library."""

from typing import Any, Literal

from ..core.problem import Deferred, Model, Packaged
from .instance import Instance


class ParallelMachines(Packaged[Instance]):
    instance = Instance
    papers = dict.fromkeys(("assignment", "arcs", "inclusion", "sequential"), "paper.sequential")
    papers["traditional"] = "paper.traditional"
    sense = "max"
    formats = ("araujo",)
    # A lot that moves also changes the arcs between its neighbours, so an arc has no product.
    axes = {
        **dict.fromkeys(("setup", "state", "stays"), ("product", "machine", "period")),
        **dict.fromkeys(("within", "between", "change"), (None, None, "machine", "period")),
        **dict.fromkeys(("opens", "closes"), ("product", "machine")),
    }
    _lean_model: Any = Deferred("tight")

    def sense_of(self, instance: Instance) -> Literal["min", "max"]:
        return "min" if instance._must_meet_demand else "max"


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
    return PROBLEM._users_model(instance, formulation)
