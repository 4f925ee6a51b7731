"""What this package gives to the rest of the library."""

from collections.abc import Mapping
from functools import partial

from ..core.freezing import Frozen
from ..core.problem import Model, Problem, deferred
from ..core.run import Method
from .instance import Instance


class BatchReactor(Problem[Instance]):
    instance = Instance
    formulations = ("published", "tight")
    sense = "min"
    formats = ("trigeiro",)
    axes = dict.fromkeys(("setup", "batches", "carried_over"), ("family", "period"))

    evaluate = deferred("evaluation")
    build_model = deferred("model.build", "formulate")
    model_terms = deferred("model.build")
    read_plan = deferred("model.translation")
    decisions = deferred("model.translation")
    diagnose = deferred("model.diagnosis")
    explain = deferred("model.diagnosis")
    plot = deferred("plots")

    def freeze(self, instance: Instance, model: Model, frozen: Frozen) -> None:
        from .model.freezing import freeze

        freeze(instance, model, frozen)

    def methods(self) -> Mapping[str, Method[Instance]]:
        """Three starts by two neighbourhoods, and Dixon-Silver."""
        from .paper.annealing import anneal
        from .paper.dixon_silver import dixon_silver

        methods: dict[str, Method[Instance]] = {
            f"{start}-{moves}": partial(anneal, construction=start, neighbourhood=moves)
            for moves in ("ns1", "ns2")
            for start in ("kk", "gm", "half")
        }
        return methods | {"dixon-silver": dixon_silver}

    def generate(self) -> Instance:
        from .generator import generate

        return generate()

    def parse(self, format: str, text: str) -> Instance:
        from .formats import parse

        return parse(text)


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
    from ..core.modelling import users_model

    return users_model(PROBLEM, instance, formulation)
