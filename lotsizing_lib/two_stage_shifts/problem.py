"""What this package gives to the rest of the library."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..core.evaluation import Evaluation
from ..core.freezing import Frozen
from ..core.problem import Model, Problem, Values
from ..core.run import Method, Run
from .instance import Instance
from .search.tuning import MOVES


class TwoStageShifts(Problem[Instance]):
    """It needs no diagnosis: making nothing is a valid plan, so no instance is infeasible."""

    instance = Instance
    formulations = ("published", "tight")
    sense = "min"
    exact_terms = 20_000
    moves = MOVES
    axes = {
        "setup": ("product", "machine", "period", None),
        "open": ("machine", "period", None),
        "runs": ("product", "period"),
    }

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

    def search(self, run: Run[Instance]) -> None:
        from .search.main import search

        search(run)

    def bound(self, run: Run[Instance]) -> None:
        from .model.bound import bound

        bound(run)

    def tidy(self, instance: Instance, plan: pd.DataFrame) -> pd.DataFrame:
        from .support.tidying import tidy

        return tidy(instance, plan)

    def methods(self) -> Mapping[str, Method[Instance]]:
        from .paper.traditional import traditional

        return {"traditional": traditional}

    def generate(self) -> Instance:
        from .generator import generate

        return generate()

    def plot(self, instance: Instance, plan: pd.DataFrame, ax: Any = None) -> Any:
        from .plots import plot

        return plot(instance, plan, ax)


PROBLEM = TwoStageShifts()
