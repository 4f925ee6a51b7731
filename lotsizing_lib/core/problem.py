"""What a problem gives to the rest of the library, and which problems there are."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

import pandas as pd

from .._registry import PROBLEMS
from .errors import InputError, choice, notice, unknown
from .instance import Instance, parts
from .schema import only
from .tuning import Move

if TYPE_CHECKING:
    from .evaluation import Evaluation, Violation
    from .run import Method, Run


I = TypeVar("I", bound=Instance)  # noqa: E741
Model = Any  # Pyomo adds components at run time, so a type checker can say nothing about them
Values = Mapping[str, Mapping[Any, float]]  # by variable and index: values["make"][i, t]
_NOISE = 1e-9  # a solver leaves values this small where it means zero
ENTRY_POINTS = "lotsizing.problems"
_YIELDING = ("clsp",)  # a user's problem may have this name, and is then the one that it stands for


@dataclass(frozen=True, eq=False)
class Frozen:
    """Periods 1 to `periods` stay as in `plan`, which has their rows and no others."""

    periods: int
    plan: pd.DataFrame

    def completed_by(self, plan: pd.DataFrame) -> pd.DataFrame:
        """The frozen rows, and then the later rows of `plan`."""
        later = plan.loc[plan["period"] > self.periods]
        return pd.concat([self.plan, later[self.plan.columns]], ignore_index=True)

    def __str__(self) -> str:
        return "period 1" if self.periods == 1 else f"periods 1 to {self.periods}"


class Problem(ABC, Generic[I]):
    """A kind of planning problem: its instances, the price of a plan, and a model.

    A subclass sets `instance` and `sense`, and defines `evaluate` and `build_model`. The defaults
    of the other methods expect a model with a variable for each figure of the plan, named like its
    column and indexed by the plan's key.
    """

    instance: type[I]
    sense: Literal["min", "max"]
    formulations: tuple[str, ...] = ("tight",)  # the last is the strongest, and the default
    exact_terms: int = 400_000  # in a larger model, `auto` asks `bound` and not the solver
    # For fix-and-optimize: what each index of an integer variable is, such as
    # {"setup": ("family", "period")}. "period" is freed in windows, other axes in samples.
    # Left empty, the axes are told from the indices.
    axes: Mapping[str, tuple[str | None, ...]] = MappingProxyType({})
    moves: Mapping[str, Move] = MappingProxyType({})  # of `search`
    formats: tuple[str, ...] = ()  # of public benchmark files, which `parse` reads

    @abstractmethod
    def evaluate(self, instance: I, plan: pd.DataFrame) -> "Evaluation":
        """Price a plan that has passed its schema. The schema's `plan_extras` come by keyword."""

    @abstractmethod
    def build_model(self, instance: I, formulation: str) -> Model:
        """A linear Pyomo model whose optimum is that of the instance.

        Users add to it, so it cuts off no valid plan, not even one that makes more than is wanted.
        """

    def _lean_model(self, instance: I, formulation: str) -> Model:
        """The model for a solve that nobody changes. It may cut off plans that are not optimal."""
        return self.build_model(instance, formulation)

    def _users_model(self, instance: I, formulation: str | None = None) -> Model:
        """The model with a variant's changes, which a user may change and hand to `solve`."""
        from .modelling import users_model

        return users_model(only(self.instance)(instance), formulation)

    def sense_of(self, instance: I) -> Literal["min", "max"]:
        """`sense`, unless an instance's tables decide between a cost and a profit."""
        return self.sense

    def read_plan(self, instance: I, values: Values) -> pd.DataFrame | dict[str, pd.DataFrame]:
        """The plan in a solution of the model, alone or as {"plan": ..., **plan_extras}."""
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

    def _tables_in(self, instance: I, values: Values) -> dict[str, pd.DataFrame]:
        read = self.read_plan(instance, values)
        return read if isinstance(read, dict) else {"plan": read}

    def decisions(self, instance: I, plan: pd.DataFrame) -> Values:
        """The values that a plan gives to variables, from which the solver finds the others.

        Within a named variable an absent index is 0, and an unknown name is skipped.
        """
        key, figures = _layout(instance)
        indexed = plan.set_index(key)[figures].select_dtypes(["number", "bool"])
        return {str(name): column.astype(float).to_dict() for name, column in indexed.items()}

    def _lean_decisions(self, instance: I, plan: pd.DataFrame) -> Values:
        """A start for the lean model: the decisions of the plan's twin without waste."""
        return self.decisions(instance, plan)

    def _for_subproblems(self, instance: I) -> str | None:
        """A weaker formulation, if the subproblems of `auto` are solved sooner in it."""
        return None

    def model_terms(self, instance: I, formulation: str) -> int | None:
        """Roughly how many nonzeros the model has, if that is known without building it."""
        return None

    def freeze(self, instance: I, model: Model, frozen: Frozen) -> None:
        """Change a model so that its optimum is the best plan that keeps the frozen periods.

        Frozen periods may be wasteful, so whatever holds only for good plans has to go.
        """
        key, figures = _layout(instance)
        given = Problem.decisions(self, instance, frozen.plan)
        for name in figures:
            if (variable := model.component(name)) is None:
                raise _lacking(name, key)
            for index, entry in variable.items():
                if parts(index)[key.index("period")] <= frozen.periods:
                    entry.fix(given.get(name, {}).get(index, 0.0), skip_validation=True)

    def frozen_faults(self, instance: I, frozen: Frozen) -> "list[Violation]":
        """The rules that the frozen periods break, whatever is planned after them."""
        violations = self.evaluate(instance, frozen.plan).violations
        return [v for v in violations if v.period is not None and v.period <= frozen.periods]

    def _excuses(self, instance: I, frozen: Frozen, violation: "Violation") -> bool:
        """Whether only what was already made breaks this rule, which a lower forecast has moved."""
        return False

    def search(self, run: "Run[I]") -> None:  # noqa: B027
        """The local search of `auto`, until `run.done()`. Without one, `auto` uses the model."""

    def bound(self, run: "Run[I]") -> None:  # noqa: B027
        """Offer bounds from a relaxation that is cheaper than the model."""

    def diagnose(self, instance: I) -> str | None:
        """Why no plan can exist, if quick arithmetic proves that."""
        return None

    def explain(self, run: "Run[I]") -> str | None:
        """Why no plan exists, once the solver has proved it and `diagnose` saw nothing."""
        return None

    def tidy(self, instance: I, plan: pd.DataFrame) -> pd.DataFrame:
        """A plan of the same cost that a planner would rather have."""
        return plan

    def methods(self) -> "Mapping[str, Method[I]]":
        """Further methods by name, such as the paper's. Their keyword arguments are options."""
        return {}

    def generate(self) -> I:
        """The small instance that `lotsizing example` writes."""
        raise InputError(f"the problem {self.instance._schema.problem} has no example")

    def parse(self, format: str, text: str) -> I:
        """The instance in a file of one of the `formats`."""
        raise InputError(f"the problem {self.instance._schema.problem} cannot read {format}")

    def plot(self, instance: I, plan: pd.DataFrame, ax: Any = None) -> Any:
        """Draw a plan, and return the axes. By default, its first figure is stacked by period."""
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


def _layout(instance: Instance) -> tuple[list[str], list[str]]:
    """The plan's key, and its other columns."""
    table = instance._schema.plan
    return list(table.key), [c.name for c in table.columns if c.name not in table.key]


def _lacking(name: str, key: list[str]) -> InputError:
    return InputError(
        f"the model has no variable {name}[{', '.join(key)}] for that column of the plan: add it, "
        "or give the problem its own read_plan, decisions and freeze"
    )


class Deferred:
    """A method of a `Packaged` problem that is a function in a module, by default of its own name.

    The module is imported on first use, so Pyomo and Matplotlib load only when they are needed.
    Where the package has no such function, the method of `Problem` stands in.
    """

    def __init__(self, module: str, function: str | None = None) -> None:
        self.module, self.function = module, function

    def __set_name__(self, owner: type, name: str) -> None:
        self.name, self.function = name, self.function or name.lstrip("_")

    def __get__(self, problem: Any, owner: type) -> Any:
        if problem is None:
            return self
        found = getattr(problem._module(self.module), str(self.function), None)
        return found or getattr(super(Packaged, problem), self.name)


class Packaged(Problem[I]):
    """One of the library's own problems, whose methods stand in the modules beside its instance."""

    formulations: tuple[str, ...] = ("published", "tight")
    papers: Mapping[str, str] = {}  # for each of the source's methods, its module

    evaluate: Any = Deferred("evaluation")
    build_model: Any = Deferred("tight")
    model_terms: Any = Deferred("tight")
    read_plan: Any = Deferred("plans")
    decisions: Any = Deferred("plans")
    _lean_decisions: Any = Deferred("plans")
    freeze: Any = Deferred("plans")
    frozen_faults: Any = Deferred("plans")
    _excuses: Any = Deferred("plans")
    tidy: Any = Deferred("plans")
    diagnose: Any = Deferred("diagnosis")
    explain: Any = Deferred("diagnosis")
    generate: Any = Deferred("generator")
    plot: Any = Deferred("plots")

    def _module(self, name: str) -> Any:
        """The module of that name beside the instance's, or None."""
        path = f"{self.instance.__module__.rpartition('.')[0]}.{name}"
        return find_spec(path) and import_module(path)

    def _lean_model(self, instance: I, formulation: str) -> Model:
        return self._module("tight").build_model(instance, formulation, lean=True)

    def methods(self) -> "Mapping[str, Method[I]]":
        return {name: getattr(self._module(at), name) for name, at in self.papers.items()}

    def parse(self, format: str, text: str) -> I:
        return self._module("formats").parse(text)


P = TypeVar("P", bound=type[Problem[Any]])
_registered: dict[str, Problem[Any]] = {}


def register(kind: P) -> P:
    """Make a subclass of `Problem` known to `read`, `solve`, `evaluate` and the rest.

    Use it as a class decorator. A problem that is registered again replaces its earlier self.
    """
    if not (isinstance(kind, type) and issubclass(kind, Problem)):
        raise InputError(f"register takes a subclass of Problem, not {kind!r}")
    lacking = [name for name in ("instance", "sense") if not hasattr(kind, name)]
    if lacking := lacking + sorted(kind.__abstractmethods__):
        raise InputError(f"the problem {kind.__name__} lacks {' and '.join(lacking)}")
    problem = kind()
    instance: Any = problem.instance
    if not (isinstance(problem.instance, type) and hasattr(instance, "_schema")):
        raise InputError(f"{kind.__name__}.instance must be a class Plant(Instance, schema=...)")
    choice(f"sense of {kind.__name__}:", problem.sense, ("min", "max"))
    if faults := instance._schema.faults():
        raise InputError(faults)
    name = instance._schema.problem
    if name in PROBLEMS and name not in _YIELDING:
        raise InputError(f"{name} is one of the library's own problems: choose another name")
    # On the class, the problem travels with each instance that is pickled for a worker.
    instance._problem = _registered[name] = problem
    return kind


def registered() -> list[type[Problem[Any]]]:
    """What a worker has to register to know the problems that this process knows."""
    return [type(problem) for problem in _registered.values()]


@functools.cache
def _load_installed() -> None:
    from importlib.metadata import entry_points

    for point in entry_points(group=ENTRY_POINTS):
        try:
            register(point.load())
        except Exception as error:  # another package's fault must not stop the other problems
            notice(f"the installed problem {point.name} ({point.value}) is left out: {error}")


def _own(name: str) -> Problem[Any]:
    return import_module(f"lotsizing_lib.{name}.problem").PROBLEM


def load(name: str) -> Problem[Any]:
    if name in PROBLEMS and name not in _YIELDING:
        return _own(name)
    if name not in _registered:
        _load_installed()
    if name not in (*PROBLEMS, *_registered):
        raise InputError(unknown("problem", name, [*PROBLEMS, *_registered]))
    return _registered.get(name) or _own(name)


def problems() -> dict[str, Problem[Any]]:
    _load_installed()
    return {name: load(name) for name in (*PROBLEMS, *_registered)}


def problem_of(instance: object) -> Problem[Any]:
    if not isinstance(instance, Instance):
        kind = type(instance).__name__
        raise InputError(f"expected an instance, not a {kind}: get one from read() or generate()")
    return instance._problem or (_own if instance.problem in PROBLEMS else load)(instance.problem)
