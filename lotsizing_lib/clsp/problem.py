"""What this package gives to the rest of the library."""

from ..core.problem import Deferred, Model, Packaged
from .instance import Instance


class Clsp(Packaged[Instance]):
    instance = Instance
    formulations = ("published", "facility_location", "shortest_path", "tight")
    sense = "min"
    formats = ("suerie",)
    axes = dict.fromkeys(("setup", "carried_in", "quantity"), ("item", "resource", "period"))
    diagnose = Deferred("requirements")
    generate = Deferred("generator", "example")

    def _for_subproblems(self, instance: Instance) -> str | None:
        """Echelon stock links the levels, so fixing setups removes few of the (l,S) rows."""
        return "published" if len(instance.bom) else None


PROBLEM = Clsp()


def build_model(instance: Instance, formulation: str | None = None) -> Model:
    """The Pyomo model: `published`, `facility_location`, `shortest_path` or `tight`.

    All have `quantity`, `setup` and `carried_in` by item, resource and period, `stock`, `backlog`
    and `lost` by item and period, and `overtime` by resource and period. The set of items is
    `products`. The variables of an extension have entries only where the instance uses it.

    >>> from lotsizing_lib import clsp
    >>> model = build_model(clsp.generate(items=3, periods=4), "published")
    >>> len(model.setup), len(model.backlog)
    (12, 0)
    """
    return PROBLEM._users_model(instance, formulation)
