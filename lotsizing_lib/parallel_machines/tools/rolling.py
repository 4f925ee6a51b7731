"""Planning on a rolling horizon, from forecasts, against the demand that really comes."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...core.arguments import number, whole
from ...core.errors import InputError
from ...solver.solving import solve
from ..instance import Instance, markets_and_demand, require
from ..sales import Book, best_sales, order_book

# A later plan knows nothing of a batch that is half made, so each plan leaves none behind.
_SELF_CONTAINED = {"run": "start", "pair": "period"}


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
    book, horizon = require(instance)._derived(order_book), instance.horizon or 0
    window, seed = whole("window", window), whole("seed", seed, 0)
    every = whole("every", every, 1, window)
    spread = np.sqrt(np.log1p(number("forecast_error", forecast_error, 0, 10) ** 2))
    markets = markets_and_demand(instance)["markets"]
    stock, owed = book.initial_inventory, markets["initial_backorder"].to_numpy(float)
    machines, done, timed_out = instance.machines, [], 0
    for start in range(0, horizon, every):
        ahead = _cut(instance, start, window)
        rng = np.random.default_rng([seed, start])
        ahead["demand"]["quantity"] *= rng.lognormal(-(spread**2) / 2, spread, len(ahead["demand"]))
        if instance._must_meet_demand:  # what a forecast has missed is due at once
            late = markets[["product"]].assign(period=1, quantity=owed)
            orders = pd.concat([ahead["demand"], late]).groupby(["product", "period"])
            ahead["demand"] = orders["quantity"].sum().reset_index()
        else:
            ahead["markets"] = markets.assign(initial_backorder=owed)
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
            raise InputError(
                f"no plan from period {start + 1} on: {result.reason or result.status}"
            )
        plan = result.plan[result.plan["period"] <= every]
        actual = book.demand[:, start : start + every]
        if instance._must_meet_demand:
            actual = np.column_stack([actual[:, 0] + owed, actual[:, 1:]])
        stock, owed = _carry_out(order_book(seen), result.plan, actual)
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


def _carry_out(
    expected: Book, plan: pd.DataFrame, actual: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The stock and backorders left once the `actual` demand of the first periods has come."""
    periods = actual.shape[1]
    demand = np.hstack([actual, expected.demand[:, periods:]])
    ordered = (expected.ordered + (demand - expected.demand).cumsum(axis=1)).clip(0)
    book = replace(expected, demand=demand, ordered=np.maximum.accumulate(ordered, axis=1))
    made = np.zeros_like(book.target)
    for product, period, quantity in plan[["product", "period", "quantity"]].to_numpy():
        made[book.products[product], period - 1] += quantity
    sold = best_sales(book, made)[:, :periods].sum(axis=1, keepdims=True)
    left = (book.supply(made) - book.by_product(sold))[:, periods - 1]
    return left.clip(0), (ordered[:, periods - 1] - sold[:, 0]).clip(0)
