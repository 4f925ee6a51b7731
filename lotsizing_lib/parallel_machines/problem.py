"""What this package gives to the rest of the library."""

from collections.abc import Mapping
from typing import Any, Literal

import pandas as pd

from ..core.evaluation import Evaluation, Violation
from ..core.freezing import Frozen
from ..core.problem import Model, Problem, Values
from ..core.run import Method, Run
from .instance import Instance
from .search.tuning import MOVES


class ParallelMachines(Problem[Instance]):
    instance = Instance
    formulations = ("published", "tight")
    sense = "max"
    exact_terms = 60_000
    formats = ("araujo",)
    moves = MOVES
    axes = {
        "setup": ("product", "machine", "period"),
        "stays": ("product", "machine", "period"),
        "change": (None, "product", "machine", "period"),
    }

    def sense_of(self, instance: Instance) -> Literal["min", "max"]:
        return "min" if instance._must_meet_demand else "max"

    def evaluate(
        self, instance: Instance, plan: pd.DataFrame, sales: pd.DataFrame | None = None
    ) -> Evaluation:
        from .evaluation import evaluate

        return evaluate(instance, plan, sales)

    def build_model(self, instance: Instance, formulation: str) -> Model:
        from .model.build import build_model

        return build_model(instance, formulation)

    def model_terms(self, instance: Instance, formulation: str) -> int:
        from .model.build import model_terms

        return model_terms(instance, formulation)

    def read_plan(self, instance: Instance, values: Values) -> dict[str, pd.DataFrame]:
        from .model.translation import read_plan

        return read_plan(instance, values)

    def decisions(self, instance: Instance, plan: pd.DataFrame) -> Values:
        from .model.translation import decisions

        return decisions(instance, plan)

    def freeze(self, instance: Instance, model: Model, frozen: Frozen) -> None:
        from .model.freezing import freeze

        freeze(instance, model, frozen)

    def frozen_faults(self, instance: Instance, frozen: Frozen) -> list[Violation]:
        from .model.freezing import frozen_faults

        return frozen_faults(instance, frozen)

    def search(self, run: Run[Instance]) -> None:
        from .search.main import search

        search(run)

    def bound(self, run: Run[Instance]) -> None:
        from .model.bound import bound

        bound(run)

    def diagnose(self, instance: Instance) -> str | None:
        from .model.diagnosis import diagnose

        return diagnose(instance)

    def explain(self, run: Run[Instance]) -> str | None:
        from .model.diagnosis import explain

        return explain(run)

    def methods(self) -> Mapping[str, Method[Instance]]:
        from .paper.sequential import arcs, assignment, inclusion, sequential
        from .paper.traditional import traditional

        return {
            "assignment": assignment,
            "arcs": arcs,
            "inclusion": inclusion,
            "sequential": sequential,
            "traditional": traditional,
        }

    def generate(self) -> Instance:
        from .generator import generate

        return generate()

    def parse(self, format: str, text: str) -> Instance:
        from .formats import parse

        return parse(text)

    def plot(self, instance: Instance, plan: pd.DataFrame, ax: Any = None) -> Any:
        from .plots import plot

        return plot(instance, plan, ax)


PROBLEM = ParallelMachines()
