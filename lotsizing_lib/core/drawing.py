"""Anyone's plan as a picture."""

from typing import Any

from .evaluation import given_plan
from .instance import Instance
from .registry import problem_of


def plot(instance: Instance, plan: Any, ax: Any = None) -> Any:
    """Draw a plan, given as a DataFrame or a file, and return the axes. It may break rules."""
    from .plotting import label_periods

    plan = given_plan(instance, plan)["plan"]
    if (own := instance._picture(plan, ax)) is not None:
        return own
    ax = problem_of(instance).plot(instance, plan, ax=ax)
    label_periods(ax, instance.period_labels["label"].tolist())
    return ax
