"""What the experiments measure with: a plan's indicators, a rolling horizon and a stopwatch."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.dense import totals
from ..core.errors import InputError, number, whole
from ..core.evaluation import evaluate
from ..core.processor_time import ProcessorTime
from ..core.result import Result
from ..core.run import Run
from ..solver.solving import WATCHER, solve
from .instance import Instance, require
from .sales import Book

_CONTROLLED = ("setup", "holding", "backorder", "shortfall")
# A later plan knows nothing of a batch that is half made, so each plan leaves none behind.
_SELF_CONTAINED = {"run": "start", "pair": "period"}
# Without a `time_limit`, a run may wait this many times as long as it may compute.
_PATIENCE = 50


def measures(instance: Instance, plan: Any, **tables: pd.DataFrame) -> dict[str, float]:
    """A plan's profit, its revenue and costs as positive amounts, and these indicators:

    - `controlled_cost`: setup, holding, backorder and shortfall costs together
    - `fill_rate`: the share of demand that is delivered in its own period
    - `uptime`: production time over production and changeover time
    - `utilisation`: production and changeover time over capacity
    - `mean_stock`: the total stock at the end of a period, on average

    A mill without markets has `cost` in place of `profit`, and no revenue or backorder cost.

    >>> import lotsizing_lib as ls
    >>> mill = ls.parallel_machines.generate(seed=1, load=0.5)
    >>> found = measures(mill, ls.solve(mill, method="traditional").plan)
    >>> found["fill_rate"] > 0.9, found["utilisation"] < 0.7
    (True, True)
    """
    priced = evaluate(require(instance), plan, **tables)
    stock, use = priced.tables["stock"], priced.tables["machine_use"]
    amounts = {name: abs(float(amount)) for name, amount in priced.costs.items()}
    if instance._must_meet_demand:
        objective, on_time = "cost", (stock["demand"] - stock["unmet_demand"]).clip(lower=0)
    else:
        objective, on_time = "profit", priced.tables["sales"]["on_time"]
    running = use["production_time"].sum()
    busy = running + use["setup_time"].sum()
    return {
        objective: float(priced.objective),
        **amounts,
        "controlled_cost": sum(amounts.get(name, 0.0) for name in _CONTROLLED),
        "fill_rate": _share(on_time.sum(), instance._frames["demand"]["quantity"].sum(), 1.0),
        "uptime": _share(running, busy, 1.0),
        "utilisation": _share(busy, use["capacity"].sum(), 0.0),
        "mean_stock": float(stock.groupby("period")["stock"].sum().mean()),
    }


def _share(part: float, total: float, of_nothing: float) -> float:
    return float(part / total) if total > 0 else of_nothing


def replan(
    instance: Instance,
    method: str = "auto",
    *,
    window: int = 4,
    every: int = 1,
    forecast_error: float = 0.0,
    seed: int = 0,
    **options: Any,
) -> pd.DataFrame:
    """The plan that results from planning `window` periods ahead and carrying out `every` of them.

    The instance's demand is what really comes. Each plan sees it times a lognormal error, of mean
    1 and coefficient of variation `forecast_error`; one seed gives all methods the same forecasts.
    `options`, such as `time_limit`, go to each `solve`. The plan's `attrs["timed_out"]` counts
    those that hit their limit.

    >>> import lotsizing_lib as ls
    >>> mill = ls.parallel_machines.generate(seed=1, periods=6)
    >>> plan = replan(mill, "traditional", every=2, forecast_error=0.2)
    >>> ls.evaluate(mill, plan).valid
    True
    """
    book, horizon = require(instance)._derived(Book), instance.horizon or 0
    window, seed = whole("window", window), whole("seed", seed, 0)
    every = whole("every", every, 1, window)
    spread = np.sqrt(np.log1p(number("forecast_error", forecast_error, 0, 10) ** 2))
    stock, owed = book.initial_inventory, book.initial_backorder
    machines, done, timed_out = instance.machines, [], 0
    for start in range(0, horizon, every):
        ahead = _cut(instance, start, window)
        rng = np.random.default_rng([seed, start])
        ahead["demand"]["quantity"] *= rng.lognormal(-(spread**2) / 2, spread, len(ahead["demand"]))
        if instance._must_meet_demand:  # what a forecast has missed is due at once
            late = book.markets[["product"]].assign(period=1, quantity=owed)
            orders = pd.concat([ahead["demand"], late]).groupby(["product", "period"])
            ahead["demand"] = orders["quantity"].sum().reset_index()
        else:
            ahead["markets"] = book.markets.assign(initial_backorder=owed)
        rule = instance.settings["min_batch_rule"]
        seen = instance.replace(
            **ahead,
            products=instance.products.assign(initial_inventory=stock),
            machines=machines,
            min_batch_rule=_SELF_CONTAINED.get(rule, rule) if every < horizon else rule,
        )
        result = solve(seen, method, seed=seed, **options)
        if result.interrupted:
            raise KeyboardInterrupt
        if result.plan is None:
            cause = result.reason or result.status
            raise InputError(f"no plan from period {start + 1} on: {cause}")
        plan = result.plan[result.plan["period"] <= every]
        actual = book.demand[:, start : start + every]
        if instance._must_meet_demand:
            actual = np.column_stack([actual[:, 0] + owed, actual[:, 1:]])
        stock, owed = _carry_out(Book(seen), result.plan, actual)
        last = plan.sort_values(["period", "position"]).groupby("machine")["product"].last()
        machines = machines.assign(initial_product=machines["machine"].map(last))
        done.append(plan.assign(period=plan["period"] + start))
        timed_out += result.timed_out
    plan = pd.concat(done, ignore_index=True)
    plan.attrs["timed_out"] = timed_out
    return plan


def _cut(instance: Instance, start: int, periods: int) -> dict[str, pd.DataFrame]:
    """The tables that have periods, for those after `start`, counted from 1."""
    frames = {name: instance._frames[name] for name in ("capacity", "demand", "targets")}
    shifted = {name: frame.assign(period=frame["period"] - start) for name, frame in frames.items()}
    return {name: frame[frame["period"].between(1, periods)] for name, frame in shifted.items()}


def _carry_out(book: Book, plan: pd.DataFrame, actual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Put the `actual` demand of the first periods into the book, and give what they leave."""
    periods = actual.shape[1]
    surprise = np.hstack([actual, book.demand[:, periods:]]) - book.demand
    book.ordered = np.maximum.accumulate((book.ordered + surprise.cumsum(axis=1)).clip(0), axis=1)
    return book.left_after(totals(plan, plan["quantity"], book.axes), periods)


def clocked(instance: Instance, method: Any, *, cpu_limit: float = 60, **options: Any) -> Result:
    """As `solve` on one thread, but stopped after `cpu_limit` seconds of processor time.

    The result's `runtime` and the times of its `trace` are processor seconds too, and include the
    solver's processes. So is `inclusion_time` in its details. A method that divides its time among
    stages divides `time_limit`, which stays on the wall clock. A proof gets no second solve, since
    that would count against the methods that give one.

    >>> from lotsizing_lib import parallel_machines
    >>> result = clocked(parallel_machines.generate(seed=1, periods=2), "arcs", cpu_limit=30)
    >>> result.timed_out, 0 < result.runtime < 30
    (False, True)
    """
    limit, wall, used = number("cpu_limit", cpu_limit, positive=True), [0.0], [0.0]
    options = {"threads": 1, "verify": False, "time_limit": _PATIENCE * limit, **options}

    def look(run: Run) -> None:
        wall.append(run.elapsed())
        used.append(max(clock.seconds, used[-1]))
        if used[-1] >= limit:
            run.clock.stop.set()

    token = WATCHER.set(look)
    try:
        with ProcessorTime() as clock:
            result = solve(instance, method, **options)
    finally:
        WATCHER.reset(token)
    wall.append(result.runtime)
    used.append(max(clock.seconds, used[-1]))
    details = dict(result.details)
    if "inclusion_time" in details:
        details["inclusion_time"] = float(np.interp(details["inclusion_time"], wall, used))
    trace = result.trace.assign(time=np.interp(result.trace["time"], wall, used))
    return replace(result, runtime=used[-1], trace=trace, details=details)
