"""What this package gives to the rest of the library."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from ..core.problem import Deferred, Model, Packaged
from ..core.run import Method
from .instance import Instance


class BatchReactor(Packaged[Instance]):
    instance = Instance
    sense = "min"
    formats = ("trigeiro",)
    axes = dict.fromkeys(
        ("setup", "batches", "overtime", "carried_over", "first", "last"), ("family", "period")
    ) | {"full": ("period",)}
    parse: Any = Deferred("generator")

    def methods(self) -> Mapping[str, Method[Instance]]:
        """Three starts by two neighbourhoods, and Dixon-Silver."""
        from .paper.annealing import anneal
        from .paper.constructions import dixon_silver

        methods: dict[str, Method[Instance]] = {
            f"{start}-{moves}": partial(anneal, construction=start, neighbourhood=moves)
            for moves in ("ns1", "ns2")
            for start in ("kk", "gm", "half")
        }
        return methods | {"dixon-silver": dixon_silver}


PROBLEM = BatchReactor()


def build_model(instance: Instance, formulation: str | None = None) -> Model:
    """The Pyomo model: `published` is the thesis's, and `tight` has a better bound.

    Both have `batches`, `overtime`, `setup`, `stock` and, in continuous operation,
    `carried_over`, by family and period.

    >>> from lotsizing_lib.batch_reactor import UNITS, generate
    >>> model = build_model(generate(**UNITS["PU1"]), "published")
    >>> model.nconstraints() + model.nobjectives()  # Table 7
    365
    """
    return PROBLEM._users_model(instance, formulation)
