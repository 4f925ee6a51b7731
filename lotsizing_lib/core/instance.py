"""The immutable, validated instance that every problem subclasses, and its variants.

A problem's own method is run on a variant's base, and its plan is then judged by the variant. One
that passes each of its models through `apply_changes` says so with the attribute
`works_on_the_model = True`, and gets the variant itself.
"""

import hashlib
import pickle
import traceback
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from types import MappingProxyType
from typing import Any, ClassVar, Self, TypeVar

import pandas as pd

from . import display
from .errors import Fault, InputError, choice, notice, unknown
from .presenting import in_words
from .schema import Schema, Table
from .stopping import interruptible
from .tables.periods import LABELS, labels_frame, labels_in
from .tables.validation import omissions, validate

T = TypeVar("T")
Change = Callable[[Any, Any], object]


class Instance(display.Facts):
    """A problem's tables and settings. Each table is an attribute, and comes as a copy.

    Build one with a problem's own class: `Instance(families=frame, ..., settings={...})`.

    >>> from lotsizing_lib import batch_reactor
    >>> plant = batch_reactor.generate(seed=1)
    >>> changed = plant.replace(overtime="weekly")
    >>> changed.settings["overtime"], changed == plant
    ('weekly', False)
    """

    _schema: ClassVar[Schema]
    _problem: ClassVar[Any] = None  # of a problem that was registered from outside
    _frames: dict[str, pd.DataFrame]  # for the library to read; indexed by the user's row numbers
    _settings: dict[str, Any]
    _cache: dict[Any, Any]
    _source: Path | None = None
    _changes: tuple[Change, ...] = ()  # of a variant
    _formulation: str | None = None  # to which they apply, if the user has named one
    _descriptions: Mapping[str, pd.DataFrame] = MappingProxyType({})  # a planner's own columns

    def __init_subclass__(cls, schema: Schema | None = None) -> None:
        if schema is not None:
            cls._schema = schema

    def __init__(
        self, *, settings: Mapping[str, Any] | pd.DataFrame | None = None, **tables: Any
    ) -> None:
        origin = tables.pop("_origin", None)  # the instance that this one is a changed copy of
        settings = {} if settings is None else settings
        frames, values, described = validate(self._schema, tables, settings, origin is not None)
        described = described if origin is None else {**origin._descriptions, **described}
        self.__dict__.update(_frames=frames, _settings=values, _cache={}, _descriptions=described)
        if faults := list(self._faults()):
            raise InputError(replace(f, cause=in_words(self, f.cause)) for f in faults)
        told = set() if origin is None else set(omissions(self._schema, origin._frames))
        for text in omissions(self._schema, frames):
            if text not in told:
                notice(text)

    def _faults(self) -> Iterable[Fault]:
        """What the schema cannot say. A row's number is its label in `self._frames`."""
        return ()

    def _shown(self, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        """A result's "plan" and other tables, with whatever more a planner wants to see."""
        return tables

    def _picture(self, plan: pd.DataFrame, ax: Any) -> Any:
        """The axes with a picture of `plan` that replaces the problem's, or None."""
        return None

    def _derived(self, build: Callable[[Self], T]) -> T:
        """`build(self)`, computed once."""
        if build not in self._cache:
            self._cache[build] = build(self)
        return self._cache[build]

    @property
    def problem(self) -> str:
        """The name of the problem's package."""
        return self._schema.problem

    @property
    def settings(self) -> Mapping[str, Any]:
        """Every setting, with its default where none was given."""
        return MappingProxyType(self._settings)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Copies of all tables, by name."""
        return {name: getattr(self, name) for name in self._frames}

    @property
    def period_labels(self) -> pd.DataFrame:
        """Each period and its label. There are no rows if the periods are only counted."""
        return labels_frame(labels_in(self._frames)).reset_index(drop=True)

    @property
    def horizon(self) -> int | None:
        """The number of periods, or None for a problem that has no horizon."""
        if self._schema.horizon is None:
            return None
        table, column = self._schema.horizon.split(".")
        last = self._settings[column] if table == "settings" else self._frames[table][column].max()
        return int(last)

    def replace(self, **changes: Any) -> Self:
        """A validated copy with other tables or settings, each given by its name."""
        tables, settings = self.tables, dict(self._settings)
        if LABELS.name in changes:
            tables[LABELS.name] = self.period_labels
        given = changes.pop("settings", {})
        if isinstance(given, pd.DataFrame):
            given = dict(zip(given["name"], given["value"], strict=True))
        settings.update(given)
        for name, value in changes.items():
            if name not in tables and name not in settings:
                raise InputError(unknown("table or setting", name, [*tables, *settings]))
            (tables if name in tables else settings)[name] = value
        changed = type(self)(
            _origin=self,
            settings={name: value for name, value in settings.items() if value is not None},
            **{name: frame for name, frame in tables.items() if frame is not None},
        )
        return changed._with(self._changes, self._formulation) if self._changes else changed

    def variant(self, change: Change, formulation: str | None = None) -> Self:
        """A new problem: this one, once `change(model, instance)` has changed its model in place.

        The change may add variables, constraints and terms of the objective, and deactivate
        constraints. It gets the published model, unless `formulation` names another.

        >>> import lotsizing_lib as ls
        >>> def two_setups_a_week(model, instance):
        ...     @model.Constraint(model.periods)
        ...     def crew_suffices(m, t):
        ...         return sum(m.setup[i, t] for i in m.families) <= 2
        >>> plant = ls.batch_reactor.generate(seed=1, families=3, periods=6)
        >>> plan = ls.solve(plant.variant(two_setups_a_week), "mip").plan
        >>> int(plan.groupby("period")["setup"].sum().max()) <= 2
        True
        """
        from .problem import problem_of

        if not callable(change):
            raise InputError(f"a change is a function change(model, instance), not {change!r}")
        if formulation is not None:
            choice("formulation", formulation, problem_of(self).formulations)
            if self._formulation not in (None, formulation):
                raise InputError(f"this variant changes the {self._formulation} formulation")
        return self._with((*self._changes, change), formulation or self._formulation)

    @property
    def base(self) -> Self:
        """A variant without its changes."""
        return self._with((), None) if self._changes else self

    def _usual_formulation(self, formulations: tuple[str, ...]) -> str:
        """The strongest, or for a variant the one that it changes."""
        if self._changes and "published" in formulations:
            return self._formulation or "published"
        return self._formulation or formulations[-1]

    def _with(self, changes: tuple[Change, ...], formulation: str | None) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, _changes=changes, _formulation=formulation, _cache={})
        return twin

    def __getattr__(self, name: str) -> pd.DataFrame:
        frames = self.__dict__.get("_frames", {})
        if name not in frames:
            raise AttributeError(f"an instance has no {name!r}; its tables are {list(frames)}")
        return frames[name].reset_index(drop=True).copy()

    def __setattr__(self, name: str, value: object) -> None:
        if name != "_source":
            raise AttributeError(f"an instance cannot be changed: use replace({name}=...)")
        self.__dict__[name] = value

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._frames]

    def __deepcopy__(self, memo: dict) -> Self:
        return self  # so the clone of a model knows the changes that it was built with

    def __getstate__(self) -> dict[str, Any]:
        state = {**self.__dict__, "_cache": {}}
        if self._changes:
            import cloudpickle  # a change may be a closure, or have been written in a notebook

            state["_changes"] = cloudpickle.dumps(self._changes)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if state.get("_changes"):
            self.__dict__["_changes"] = pickle.loads(state["_changes"])

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Instance)
            and self._derived(_digest) == other._derived(_digest)
            and (self._changes, self._formulation) == (other._changes, other._formulation)
        )

    def __hash__(self) -> int:
        return hash(self._derived(_digest))

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {len(frame)}" for name, frame in self._frames.items())
        return f"<{self._title()}; rows in {sizes}>"

    def _facts(self) -> tuple[str, dict[str, object]]:
        facts: dict[str, object] = {name: f"{len(t):,} rows" for name, t in self._frames.items()}
        facts |= {name: value for name, value in self._settings.items() if value is not None}
        return self._title(), facts

    def _title(self) -> str:
        changes = " and ".join(map(name_of, self._changes))
        return f"{self.problem} instance" + f" with {changes}" * bool(changes)


def _digest(instance: Instance) -> str:
    """Equal where instances differ only in row order without meaning, or in rows of no demand."""
    content = [_rows(table, instance._frames[table.name]) for table in instance._schema.tables]
    if labels := labels_in(instance._frames):
        content.append(labels)
    whole = (instance.problem, sorted(instance._settings.items()), content)
    return hashlib.sha256(repr(whole).encode()).hexdigest()


def _rows(table: Table, frame: pd.DataFrame) -> list[str]:
    if table.adds:
        further = [c.name for c in table.columns if c.optional]
        frame = frame[(frame[table.adds] != 0) | frame[further].notna().any(axis=1)]
    cells = frame.astype(object).where(frame.notna(), None)
    rows = [repr(row) for row in cells.to_numpy().tolist()]
    return rows if table.ordered else sorted(rows)


def name_of(change: Change) -> str:
    return getattr(getattr(change, "func", change), "__name__", type(change).__name__)


def apply_changes(model: Any, instance: Instance) -> Any:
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


def index_names(instance: Instance, indices: Iterable[Any]) -> list[str | None]:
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


def _key_columns(instance: Instance) -> list[tuple[str, set]]:
    """The names in each key column, with those of the plan's key first."""
    schema = instance._schema
    found = [
        (column.name, set(instance._frames[table.name][column.name]))
        for table in schema.tables
        for column in table.columns
        if column.kind == "name" and column.name in table.key
    ]
    return sorted(found, key=lambda column: column[0] not in schema.plan.key)


def tidy_table(instance: Instance, values: dict[Any, float], column: str) -> pd.DataFrame:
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
