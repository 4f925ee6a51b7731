"""What can be done for a problem whose model has a variable for each figure of its plan.

The variable is named like the plan's column, and is indexed by the plan's key in its order.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from .errors import InputError
from .instance import Instance
from .variants import parts

if TYPE_CHECKING:
    from .freezing import Frozen

_NOISE = 1e-9  # a solver leaves values this small where it means zero


def _layout(instance: Instance) -> tuple[list[str], list[str]]:
    """The plan's key, and its other columns."""
    table = instance._schema.plan
    return list(table.key), [c.name for c in table.columns if c.name not in table.key]


def _lacking(name: str, key: list[str]) -> InputError:
    return InputError(
        f"the model has no variable {name}[{', '.join(key)}] for that column of the plan: add it, "
        "or give the problem its own read_plan, decisions and freeze"
    )


def read_plan(instance: Instance, values: Mapping[str, Mapping[Any, float]]) -> pd.DataFrame:
    key, figures = _layout(instance)
    rows: dict[tuple, dict[str, float]] = {}
    for name in figures:
        if name not in values or any(len(parts(index)) != len(key) for index in values[name]):
            raise _lacking(name, key)
        for index, value in values[name].items():
            if abs(value) > _NOISE:
                rows.setdefault(parts(index), dict.fromkeys(figures, 0.0))[name] = value
    cells = [(*index, *row.values()) for index, row in rows.items()]
    return pd.DataFrame(cells, columns=key + figures)


def decisions(instance: Instance, plan: pd.DataFrame) -> dict[str, dict[Any, float]]:
    key, figures = _layout(instance)
    indexed = plan.set_index(key)[figures].select_dtypes(["number", "bool"])
    return {str(name): column.astype(float).to_dict() for name, column in indexed.items()}


def freeze(instance: Instance, model: Any, frozen: "Frozen") -> None:
    key, figures = _layout(instance)
    given = decisions(instance, frozen.plan)
    for name in figures:
        if (variable := model.component(name)) is None:
            raise _lacking(name, key)
        for index, entry in variable.items():
            if parts(index)[key.index("period")] <= frozen.periods:
                entry.fix(given.get(name, {}).get(index, 0.0), skip_validation=True)


def plot(instance: Instance, plan: pd.DataFrame, ax: Any) -> Any:
    """The plan's first figure, stacked by its first name, in each period."""
    from . import plotting

    key, figures = _layout(instance)
    names = [column for column in key if column != "period"]
    if instance.horizon is None or "period" not in key or not names or not figures:
        raise InputError(f"the problem {instance.problem} has no picture of its plans")
    ax, colours = plotting.axes(ax), plotting.colours(sorted(plan[names[0]]))
    plotting.stacked(ax, plan.sort_values(names[0]), names[0], figures[0], colours)
    title = f"The plan's {figures[0]} by {names[0]}"
    ax.set(xlim=(0.4, instance.horizon + 0.6), xlabel="period", ylabel=figures[0], title=title)
    ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    plotting.legend(ax, colours)
    return ax
