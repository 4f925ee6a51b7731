"""Anyone's plan as a picture."""

from typing import Any

from .evaluation import given_plan
from .instance import Instance
from .registry import problem_of


def plot(instance: Instance, plan: Any, ax: Any = None) -> Any:
    """Draw a plan, given as a DataFrame or a file, and return the axes. It may break rules."""
    return problem_of(instance).plot(instance, given_plan(instance, plan)["plan"], ax=ax)
