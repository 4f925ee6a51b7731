"""A user's changes to a problem's model, and the names of a model's indices.

A problem's own method is run on a variant's base, and its plan is then judged by the variant. One
that passes each of its models through `apply_changes` says so with the attribute
`works_on_the_model = True`, and gets the variant itself.
"""

import traceback
from collections.abc import Callable, Iterable
from numbers import Integral
from typing import TYPE_CHECKING, Any

import pandas as pd

from .errors import InputError
from .stopping import interruptible

if TYPE_CHECKING:
    from .instance import Instance

Change = Callable[[Any, Any], object]


def name_of(change: Change) -> str:
    return getattr(getattr(change, "func", change), "__name__", type(change).__name__)


def apply_changes(model: Any, instance: "Instance") -> Any:
    """Change `model` in place as the variant `instance` asks, and return it."""
    for change in instance._changes:
        try:
            with interruptible():
                returned = change(model, instance)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)[1:]
            own = [frame for frame in frames if frame.filename == frames[0].filename]
            line = f" in the line `{own[-1].line}`" if own and own[-1].line else ""
            raise InputError(
                f"the change {name_of(change)} raised {type(error).__name__}{line}: {error}"
            ) from error
        if isinstance(returned, type(model)) and returned is not model:
            raise InputError(
                f"the change {name_of(change)} returns another model: change the given one in place"
            )
    return model


def parts(index: Any) -> tuple:
    """A Pyomo index as a tuple. A scalar component has the index None."""
    return index if isinstance(index, tuple) else () if index is None else (index,)


def index_names(instance: "Instance", indices: Iterable[Any]) -> list[str | None]:
    """What each position of a component's indices stands for, such as ["family", "period"].

    A position is named after the key column of the instance that has all its values. The first
    with whole numbers up to the horizon is the period, and the next what the plan's key counts.
    """
    rows = [parts(index) for index in indices]
    if len({len(row) for row in rows}) != 1:
        return []
    columns = instance._derived(_key_columns)
    plan = instance._schema.plan
    counted = [c.name for c in plan.columns if c.kind == "integer" and c.name in plan.key]
    names: list[str | None] = []
    for values in map(set, zip(*rows, strict=True)):
        name = next((name for name, known in columns if values <= known), None)
        if name is None and instance.horizon is not None and "period" not in names:
            periods = values <= set(range(instance.horizon + 1))
            periods &= len(rows[0]) > 1 or instance.horizon in values  # not two suppliers
            name = "period" if periods else None
        elif name is None and all(isinstance(value, Integral) for value in values):
            name = next((name for name in counted if name not in names), None)
        names.append(name)
    return names


def _key_columns(instance: "Instance") -> list[tuple[str, set]]:
    """The names in each key column, with those of the plan's key first."""
    schema = instance._schema
    found = [
        (column.name, set(instance._frames[table.name][column.name]))
        for table in schema.tables
        for column in table.columns
        if column.kind == "name" and column.name in table.key
    ]
    return sorted(found, key=lambda column: column[0] not in schema.plan.key)


def tidy_table(instance: "Instance", values: dict[Any, float], column: str) -> pd.DataFrame:
    """A component's `values` by index, with a column for each position of the index."""
    names = index_names(instance, values)
    if not names:
        plain = all(index is None for index in values)
        return pd.DataFrame(({} if plain else {"index": list(values)}) | {column: values.values()})
    headers = [
        name if name and name not in names[: n - 1] else f"{name or 'index'}_{n}"
        for n, name in enumerate(names, 1)
    ]
    rows = [(*parts(index), value) for index, value in values.items()]
    return pd.DataFrame(rows, columns=[*headers, column])
