"""Methods side by side: each on each instance, with several seeds."""

import itertools
import os
import shlex
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError, choice, notice, number, whole
from ..core.instance import Instance
from ..core.problem import problem_of
from ..core.processor_time import ProcessorTime
from ..io.reading import read
from ..solver.methods import SHARED
from ..solver.solving import solve
from . import filing, wording
from .catalogue import listed, parameter
from .estimates import holm, interval, primal_gap, signed_ranks
from .sweeping import sweep

ByRun = dict[tuple[str, str, int], pd.DataFrame]
_RUN = ["instance", "method", "seed"]
_FIGURES = ["objective", "bound", "gap", "runtime", "cpu_seconds", "time_limit"]
_SAME = 1e-4  # percent: the solver's own tolerance, within which two objectives are one
_DASHES = ("-", "--", "-.", ":")
_LOWEST = dict.fromkeys(["distance, %", "primal integral"], "min")


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """`runs` has one row for each run, with its `distance` from the `best` value in percent.

    `plans` and `traces` hold each run's tables by instance, method and seed, as in
    `plans["plant", "auto", 0]`. A run without a plan has no entry in `plans`.
    """

    runs: pd.DataFrame
    plans: ByRun = field(default_factory=dict)
    traces: ByRun = field(default_factory=dict)

    @property
    def summary(self) -> pd.DataFrame:
        """For each method, the mean distance of its plans from the best, with its 95 % interval.

        The interval is over the instances, or over the seeds if there is one instance. The primal
        integral and the times are means over the runs.
        """
        runs = self.runs.dropna(subset="method")
        unit = "instance" if runs["instance"].nunique() > 1 else "seed"
        rows = {}
        for method, own in runs.groupby("method", sort=False):
            mean, low, high = interval(own.groupby(unit)["distance"].mean())
            rows[method] = {
                "runs": len(own),
                "with a plan": own["objective"].count(),
                "proved optimal": own["status"].eq("optimal").sum(),
                "distance, %": mean,
                "low": np.maximum(low, 0),
                "high": high,
                "primal integral": own["primal_integral"].mean(),
                "seconds": own["runtime"].mean(),
                "CPU seconds": own["cpu_seconds"].mean(),
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")

    @property
    def distances(self) -> pd.DataFrame:
        """Each method's mean distance on each instance. It is infinite if a run found no plan."""
        runs = self.runs.dropna(subset=["method", "best"]).fillna({"distance": np.inf})
        table = runs.groupby(["instance", "method"], sort=False)["distance"].mean()
        return table.unstack(sort=False).reindex(columns=self.summary.index)

    @property
    def tests(self) -> pd.DataFrame:
        """Wilcoxon's two-sided signed-rank test of the `distances`, for each pair of methods.

        `wins`, `ties` and `losses` count instances, for `method`. `p_holm` is `p` with Holm's
        correction for the number of pairs. It takes six instances for `p` to fall below 0.05.
        """
        distances = self.distances
        rows = [
            (one, other, *signed_ranks(distances[one], distances[other], _SAME))
            for one, other in itertools.combinations(distances, 2)
        ]
        columns = ["method", "against", "wins", "ties", "losses", "statistic", "p"]
        table = pd.DataFrame(rows, columns=columns)
        return table.assign(p_holm=holm(table["p"]))

    @property
    def profile(self) -> pd.DataFrame:
        """The share of each method's runs that end within a distance of the best, in percent."""
        runs = self.runs.dropna(subset=["method", "best"])
        steps = np.union1d([0.0], runs["distance"][np.isfinite(runs["distance"])])
        shares = {
            method: np.searchsorted(np.sort(own), steps, side="right") / len(own)
            for method, own in runs.groupby("method", sort=False)["distance"]
        }
        return pd.DataFrame(shares, pd.Index(steps, name="distance, %"))

    def plot(self, ax: Any = None) -> Any:
        """Draw the performance profile, and return the axes."""
        profile = 100 * self.profile
        ax = _draw_steps(ax, profile, max(1.0, 2 * profile.index[-1]), "x")
        ax.set(ylim=(0, 103), title="Performance profile: higher is better")
        ax.set(xlabel="distance from the best known value, %", ylabel="runs within it, %")
        return ax

    def plot_over_time(self, ax: Any = None) -> Any:
        """Draw each method's mean primal gap, under which lies its primal integral."""
        runs, gaps = self.runs, dict(_gaps(self.runs, self.traces))
        if not gaps:
            raise InputError("there is nothing to draw: no run has a trace and a best known value")
        times = np.unique(np.concatenate([gap.index for gap in gaps.values()]))
        each = pd.DataFrame({row: gap.reindex(times, method="ffill") for row, gap in gaps.items()})
        means = 100 * each.T.groupby(runs["method"], sort=False).mean().T
        ax = _draw_steps(ax, means, times[-1], "y")
        ax.set(ylim=(0, 130), title="Distance from the best known value over time: lower is better")
        ax.set(xlabel="seconds", ylabel="mean primal gap, % (100 without a plan)")
        return ax

    def to_latex(self, table: str = "summary") -> str:
        """The "summary", the "distances" or the "tests" as a `tabular` for the package booktabs."""
        frame = getattr(self, choice("table", table, ["summary", "distances", "tests"]))
        if table == "distances":
            return wording.latex(frame, 2, "min", "row")
        if table == "tests":
            for name in ("p", "p_holm"):
                frame[name] = ["<0.001" if p < 0.001 else f"{p:.3f}" for p in frame[name]]
            frame = frame.rename(columns={"statistic": "W", "p_holm": "p (Holm)"})
            return wording.latex(frame.set_index(["method", "against"]), None, None)
        ends = frame[["low", "high"]].itertuples(index=False)
        frame["low"] = ["–" if np.isnan(low) else f"{low:.2f}–{high:.2f}" for low, high in ends]
        names = {"low": "95 % interval", "with a plan": "plans", "proved optimal": "optimal"}
        frame = frame.drop(columns=["high", "seconds"]).rename(columns=names)
        return wording.latex(frame, 2, _LOWEST)

    def __repr__(self) -> str:
        return wording.readable(self.summary, None, _LOWEST)["text/plain"]

    def _repr_html_(self) -> str:
        return wording.readable(self.summary, None, _LOWEST)["text/html"]


def _draw_steps(ax: Any, table: pd.DataFrame, end: float, logarithmic: str) -> Any:
    """One line for each method, as far as `end`."""
    from ..core.plotting import PALETTE, axes, text
    from .exhibits import colour

    ax, lines = axes(ax, (8, 4)), []
    taken: list[str] = []
    for dashes, (method, values) in zip(itertools.cycle(_DASHES), table.items()):
        taken.append(next((c for c in (colour(str(method)), *PALETTE) if c not in taken), "k"))
        look = {"color": taken[-1], "linestyle": dashes, "where": "post", "clip_on": False}
        lines += ax.step([*table.index, end], [*values, values.iloc[-1]], **look)
    getattr(ax, f"set_{logarithmic}scale")("symlog", linthresh=0.1, linscale=0.5)
    getattr(ax, f"{logarithmic}axis").set_major_formatter("{x:,g}")
    ax.set_xlim(0, end)
    ax.legend(lines, map(text, table), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def compare(
    instances: Any,
    methods: Any,
    seeds: Iterable[int] | int = range(5),
    time_limit: float = 10,
    best: Any = None,
    *,
    format: str | None = None,
    name: str | None = None,
    jobs: int | None = None,
    store: str | os.PathLike | None = None,
    **options: Any,
) -> Comparison:
    """Run each method on each instance with each seed, as a `sweep`.

    `instances` are instances or paths. A method is a name, a function, a pair of one and a dict of
    its options, or a text such as "plain: mip formulation=published". Either may be a dict by
    label. `seeds=3` means seeds 0, 1 and 2. `best` has known objectives by instance, as a dict or a
    CSV file. `options` go to every solve, and `name` files the runs. A file that cannot be read
    gets a row with the column `error`.

    >>> import lotsizing_lib as ls
    >>> plant = ls.batch_reactor.generate(seed=1, periods=4)
    >>> found = compare(plant, ["mip", "plain: mip formulation=published"], seeds=[0])
    >>> found.summary["distance, %"].to_dict()
    {'mip': 0.0, 'plain': 0.0}
    """
    common = {"time_limit": number("time_limit", time_limit, positive=True), **options}
    chosen, known = _methods(methods), _known(best)
    if isinstance(seeds, Integral):
        seeds = range(whole("seeds, as a number of seeds,", seeds))
    seeds = listed(list(seeds) if isinstance(seeds, Iterable) and type(seeds) is not str else seeds)
    if not (seeds := list(dict.fromkeys(whole("a seed", seed, low=0) for seed in seeds))):
        raise InputError("there is no seed to run")
    for given in (options, *(own for _, own in chosen.values())):
        for option in given.keys() & _RUN:
            raise InputError(f"a method cannot have its own {option}: the {option}s are compared")

    def table() -> pd.DataFrame:
        plants, unread = _instances(instances, format)
        offered = [*SHARED, *(n for plant in plants.values() for n in problem_of(plant).methods())]
        for how in (how for how, _ in chosen.values() if not callable(how)):
            choice("method", how, dict.fromkeys(offered))  # one problem that has it is enough
        if known and not known.keys() & plants.keys():
            notice(f"best names none of the instances, such as {next(iter(plants))!r}")
        grid = [
            {"instance": label, "method": method, "seed": seed, "call": (plant, how, common | own)}
            for label, plant in plants.items()
            for seed in seeds
            for method, (how, own) in chosen.items()
        ]
        runs = sweep(_run, grid, jobs=jobs, store=store).drop(columns="call")
        return _with_distances(runs, plants, known, unread)

    runs = table() if name is None else filing.filed(name, [], table)
    runs = runs.reindex(columns=list(dict.fromkeys([*runs, *_FIGURES, "plan", "trace"])))
    keys = list(runs[_RUN].itertuples(index=False, name=None))
    plans, traces = (
        {key: part for key, part in zip(keys, parts, strict=True) if isinstance(part, pd.DataFrame)}
        for parts in (runs.pop("plan"), runs.pop("trace"))
    )
    integrals = {row: gap.iloc[:-1] @ np.diff(gap.index) for row, gap in _gaps(runs, traces)}
    runs.insert(runs.columns.get_loc("best"), "primal_integral", pd.Series(integrals, dtype=float))
    return Comparison(runs, plans, traces)


def _run(instance: str, method: str, seed: int, call: tuple) -> dict[str, Any]:
    plant, how, options = call
    with ProcessorTime() as used:
        result = solve(plant, how, seed=seed, **options)
    times = {"cpu_seconds": used.seconds, "time_limit": options["time_limit"]}
    tables = {"plan": result.plan, "trace": result.trace}
    return result.summary() | {"reason": result.reason} | times | tables


def _gaps(runs: pd.DataFrame, traces: ByRun) -> Iterator[tuple[Any, pd.Series]]:
    """By row, each run's primal gap from each moment on, up to the longest time limit."""
    end = runs["time_limit"].max()
    for run in runs.dropna(subset=["method", "best"]).itertuples() if traces else ():
        found = {0.0: np.nan}
        if (trace := traces.get((run.instance, run.method, run.seed))) is not None:
            found |= dict(zip(trace["time"], trace["objective"], strict=True))
            found[run.runtime] = run.objective
        gaps = {time: primal_gap(value, run.best) for time, value in found.items() if time <= end}
        gap = pd.Series(gaps).sort_index()
        gap[end] = gap.iloc[-1]
        yield run.Index, gap.mask(100 * gap < _SAME, 0.0)


def _with_distances(
    runs: pd.DataFrame, plants: dict[str, Instance], known: dict[str, float], unread: list[dict]
) -> pd.DataFrame:
    first = [*_RUN, "status", "distance", "best", *_FIGURES]
    runs = pd.DataFrame([*runs.to_dict("records"), *unread])
    runs = runs.reindex(columns=list(dict.fromkeys([*first, *runs])))
    signs = {label: 1 if problem_of(p).sense_of(p) == "min" else -1 for label, p in plants.items()}
    sign = runs["instance"].map(signs)
    cost = sign * runs["objective"]
    least = cost.groupby(runs["instance"]).transform("min")
    least = np.fmin(least, sign * runs["instance"].map(known).astype(float))
    distance = (100 * (cost - least) / least.abs()).mask(cost - least < 1e-9, 0.0)
    return runs.assign(best=sign * least, distance=distance.mask(distance < _SAME, 0.0))


def _instances(given: Any, format: str | None) -> tuple[dict[str, Instance], list[dict]]:
    if not isinstance(given, Mapping):
        items = [given] if isinstance(given, Instance | str | os.PathLike) else list(given)
        paths = [Path(item) if isinstance(item, str | os.PathLike) else None for item in items]
        labels = [p.resolve().stem if p else f"instance {n}" for n, p in enumerate(paths, 1)]
        if len(set(labels)) < len(labels):
            labels = [str(path or label) for path, label in zip(paths, labels, strict=True)]
        given = dict(zip(labels, items, strict=True))
    plants, unread = {}, []
    for label, item in given.items():
        try:
            plant = read(item, format=format) if isinstance(item, str | os.PathLike) else item
        except InputError as error:
            unread.append({"instance": str(label), "error": str(error)})
        else:
            problem_of(plant)
            plants[str(label)] = plant
    if not plants:
        raise InputError("\n".join(row["error"] for row in unread) or "there is no instance to run")
    for row in unread:
        notice(f"{row['instance']} is left out: {row['error']}")
    return plants, unread


def _methods(given: Any) -> dict[str, tuple[Any, dict[str, Any]]]:
    """Each method with its options, by label."""
    pair = isinstance(given, tuple) and len(given) == 2 and isinstance(given[1], Mapping)
    given = [given] if pair else given
    items = given.items() if isinstance(given, Mapping) else enumerate(listed(given))
    chosen: dict[str, tuple[Any, dict[str, Any]]] = {}
    for key, item in items:
        label, method, options = _method(item)
        label = str(key) if isinstance(given, Mapping) else label
        if label in chosen:
            raise InputError(f"two methods are called {label}: give them labels")
        chosen[label] = method, options
    if not chosen:
        raise InputError("there is no method to run")
    return chosen


def _method(item: Any) -> tuple[str, Any, dict[str, Any]]:
    """A method's label, the method, and its options."""
    match item:
        case [method, Mapping() as options]:
            label, method, own = _method(method)
            words = [label, *(f"{option}={value}" for option, value in options.items())]
            return " ".join(words), method, {**own, **options}
    if callable(item):
        return getattr(getattr(item, "func", item), "__name__", type(item).__name__), item, {}
    if not isinstance(item, str):
        kinds = "a name, a function, or a pair of one and its options"
        raise InputError(f"a method is {kinds}: {item!r}")
    label, colon, rest = item.partition(":")
    if not colon or "=" in label:
        label, rest = item, item
    try:
        method, *settings = shlex.split(rest)
        pairs = [setting.split("=", 1) for setting in settings]
        return label.strip(), method, {option: parameter(value) for option, value in pairs}
    except ValueError:
        raise InputError(f"write a method as 'label: name option=value', not {item!r}") from None


def _known(best: Any) -> dict[str, float]:
    """A table has the instance and `best`, or is just two columns."""
    try:
        if isinstance(best, str | os.PathLike):
            best = pd.read_csv(best, dtype=str, encoding="utf-8-sig")
        if isinstance(best, pd.DataFrame):
            names = "instance" if "instance" in best else best.columns[0]
            values = [column for column in ("best", "best_known") if column in best]
            if not values and best.shape[1] != 2:
                raise ValueError("it needs the columns instance and best")
            best = best.set_index(names)[values[0] if values else best.columns[1]]
        return {} if best is None else {str(name): float(value) for name, value in best.items()}
    except (OSError, ValueError, TypeError, KeyError, AttributeError) as error:
        raise InputError(f"cannot read the best known values: {error}") from None
