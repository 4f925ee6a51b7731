"""What a problem package gives to the rest of the library, and how it is found."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, Literal

from .._registry import PROBLEMS
from .arguments import choice
from .errors import InputError
from .instance import Instance


class lazy:
    """A function that is imported when first called: `lazy(__package__, "model.build_model")`.

    Keyword arguments are fixed, as by `functools.partial`.
    """

    def __init__(self, package: str | None, name: str, **fixed: Any) -> None:
        self.module, self.name = f"{package}.{name}".rsplit(".", 1)
        self.fixed = fixed

    def load(self) -> Callable[..., Any]:
        return getattr(import_module(self.module), self.name)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.load()(*args, **self.fixed, **kwargs)


@dataclass(frozen=True)
class Problem:
    """The functions of one problem. The comments give their signatures."""

    instance: type[Instance]
    sense: Literal["min", "max"]
    # (instance, plan, **plan_extras) -> Evaluation, for a plan that has passed its schema
    evaluate: Callable[..., Any]
    # (*, seed, ...) -> Instance; with its defaults it is the `lotsizing example`
    generate: Callable[..., Any]
    # (instance, plan, ax=None) -> Axes
    plot: Callable[..., Any]
    # (instance, formulation) -> a Pyomo model
    build_model: Callable[..., Any]
    # (instance, formulation) -> roughly how many nonzeros the model has, without building it
    model_terms: Callable[..., int]
    # (instance, values) -> a plan, or {"plan": ..., **plan_extras}; values["make"][i, t] is a float
    read_plan: Callable[..., Any]
    # (instance, plan) -> {variable name: {index: value}} for the integer variables. Within a named
    # variable an absent index is 0; variables not named are solved for; unknown names are skipped.
    decisions: Callable[..., Any]
    # (run) -> None: the local search of `auto`, until `run.done()`
    search: Callable[..., None]
    # (instance) -> why no plan can exist, if quick arithmetic proves that, else None
    diagnose: Callable[..., str | None] | None = None
    # (run) -> the reason, after the solver has proved infeasibility where `diagnose` saw nothing
    explain: Callable[..., str | None] | None = None
    # (instance, plan) -> a plan of the same cost that a planner would rather have
    tidy: Callable[..., Any] | None = None
    # (run) -> None: offers bounds from a relaxation, where the tight model is above `exact_terms`
    bound: Callable[..., None] | None = None
    exact_terms: int = 400_000
    # For fix-and-optimize: what each index of an integer variable is, such as
    # {"setup": ("family", "period")}. The axis "period" is freed in windows, others in samples.
    axes: Mapping[str, tuple[str | None, ...]] = field(default_factory=dict)
    # The paper's methods: name -> (run, *, options) -> None
    methods: Mapping[str, Callable[..., None]] = field(default_factory=dict)
    # Public file formats: name -> (text) -> Instance
    formats: Mapping[str, Callable[..., Any]] = field(default_factory=dict)


def load(name: str) -> Problem:
    return import_module(f"lotsizing_lib.{choice('problem', name, PROBLEMS)}.problem").PROBLEM


def problems() -> dict[str, Problem]:
    return {name: load(name) for name in PROBLEMS}


def problem_of(instance: object) -> Problem:
    if not isinstance(instance, Instance):
        kind = type(instance).__name__
        raise InputError(f"expected an instance, not a {kind}: get one from read() or generate()")
    return load(instance.problem)
