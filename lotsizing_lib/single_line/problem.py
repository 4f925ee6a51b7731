"""What this package gives to the rest of the library."""

from typing import Any

import pandas as pd

from ..core.evaluation import Evaluation, Violation
from ..core.freezing import Frozen
from ..core.problem import Model, Problem, Values
from ..core.run import Run
from .instance import Instance
from .search.tuning import MOVES


class SingleLine(Problem[Instance]):
    instance = Instance
    formulations = ("published", "tight")
    sense = "min"
    exact_terms = 80_000
    moves = MOVES
    formats = ("pigment",)
    axes = {"carry": ("product", "period"), "start": ("product", "period")}

    def evaluate(self, instance: Instance, plan: pd.DataFrame) -> Evaluation:
        from .evaluation import evaluate

        return evaluate(instance, plan)

    def build_model(self, instance: Instance, formulation: str) -> Model:
        from .model.build import build_model

        return build_model(instance, formulation)

    def model_terms(self, instance: Instance, formulation: str) -> int:
        from .model.build import model_terms

        return model_terms(instance, formulation)

    def read_plan(self, instance: Instance, values: Values) -> pd.DataFrame:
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

    def _further_examples(self) -> list[Instance]:
        return [self.parse("pigment", "2\n2\n1 0\n0 1\n1\n0 1\n1 0")]  # a discrete line

    def diagnose(self, instance: Instance) -> str | None:
        from .model.diagnosis import diagnose

        return diagnose(instance)

    def explain(self, run: Run[Instance]) -> str | None:
        from .model.diagnosis import explain

        return explain(run)

    def generate(self) -> Instance:
        from .generator import generate

        return generate()

    def parse(self, format: str, text: str) -> Instance:
        from .formats import parse

        return parse(text)

    def plot(self, instance: Instance, plan: pd.DataFrame, ax: Any = None) -> Any:
        from .plots import plot

        return plot(instance, plan, ax)


PROBLEM = SingleLine()
