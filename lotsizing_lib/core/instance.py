"""The immutable, validated instance that every problem subclasses."""

import hashlib
import pickle
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import Any, ClassVar, Self, TypeVar

import pandas as pd

from . import display
from .arguments import choice
from .errors import Fault, InputError, notice, unknown
from .presenting import in_words
from .schema import Schema, Table
from .tables.periods import LABELS, labels_frame, labels_in
from .tables.validation import omissions, validate
from .variants import Change, name_of

T = TypeVar("T")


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
        from .registry import problem_of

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
