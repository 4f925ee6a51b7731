"""What this package gives to the rest of the library."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..core.evaluation import Evaluation
from ..core.problem import Model, Problem, Values
from ..core.run import Method, Run
from .instance import Instance
from .search.tuning import MOVES


class FamilyCycle(Problem[Instance]):
    """It needs no diagnosis: the idle time may be negative, so every instance has a plan."""

    instance = Instance
    formulations = ("published", "tight")
    sense = "max"
    exact_terms = 0  # `bound` ends on the whole tight model, so `auto` need not solve it again
    moves = MOVES
    axes = {"family_starts": ("family", None), "item_starts": ("family", None, None)}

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

    def search(self, run: Run[Instance]) -> None:
        from .search.main import search

        search(run)

    def bound(self, run: Run[Instance]) -> None:
        from .model.bound import bound

        bound(run)

    def methods(self) -> Mapping[str, Method[Instance]]:
        from .paper.heuristics import h1, h2, h3

        return {"h1": h1, "h2": h2, "h3": h3}

    def generate(self) -> Instance:
        from .generator import generate

        return generate()

    def plot(self, instance: Instance, plan: pd.DataFrame, ax: Any = None) -> Any:
        from .plots import plot

        return plot(instance, plan, ax)


PROBLEM = FamilyCycle()
