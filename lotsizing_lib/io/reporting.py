"""The tables of a result as they are handed over: rounded, and in the planner's own words."""

import math
from collections.abc import Iterable
from functools import partial

import pandas as pd

from ..core.evaluation import clean_plan
from ..core.instance import Instance
from ..core.registry import problem_of
from ..core.result import Result
from ..core.tables.headers import heading

_DECIMALS = (2, 4, 6, 9)  # tried in turn for a plan's figures
_SAME_PRICE = 1e-7  # relative; well within the gap at which a plan counts as optimal
_STATUS = {
    "optimal": "No plan is better.",
    "feasible": "The plan breaks no rule. A better one may exist, by at most the gap.",
}


def report(result: Result, notices: Iterable[str] = ()) -> dict[str, pd.DataFrame]:
    """The sheets of a result that has a plan."""
    exact = {"plan": result.plan, **result.tables}
    tables = {name: _rounded(frame) for name, frame in exact.items()} | _rounded_plan(result, exact)
    if "position" in result.plan and result.instance._problem is None:
        tables["plan"] = tables["plan"].join(_rounded(_times(result)))
    tables = {name: described(result.instance, frame) for name, frame in tables.items()}
    return {"summary": _summary(result, notices), **tables}


def described(instance: Instance, frame: pd.DataFrame, only: str | None = None) -> pd.DataFrame:
    """`frame` with the planner's own columns of every table, or `only` of one, beside the names."""
    for table in instance._schema.tables:
        own, keys = instance._descriptions.get(table.name), list(table.key)
        if own is None or only not in (None, table.name) or not set(keys) <= set(frame):
            continue
        found, frame = frame[keys].merge(own, "left", keys).drop(columns=keys), frame.copy()
        for label in reversed(list(found)):
            name = f"{keys[-1]} {label}" if heading(label) in map(heading, frame) else label
            frame.insert(list(frame).index(keys[-1]) + 1, name, found[label].to_numpy())
    return frame


def _times(result: Result) -> pd.DataFrame:
    """When each lot of a sequence runs: on the clock, or else as the time into its period."""
    plan, frames = result.plan, result.instance._frames
    if "jobs" in result.tables:
        jobs = result.tables["jobs"].query("activity == 'production'")
        spans = jobs.groupby(["period", "product"]).agg({"start": "min", "end": "max"})
        return plan.join(spans, ["period", "product"])[["start", "end"]]
    lots = plan.sort_values(["period", "position"])
    if "machine" in lots:
        first = lots["machine"].map(frames["machines"].set_index("machine")["initial_product"])
        before = lots.groupby("machine")["product"].shift().fillna(first)
    else:
        before = lots["product"].shift(fill_value=result.instance.settings["initial_product"])
    pairs = lots.assign(from_product=before.astype("str"), to_product=lots["product"])
    changing = pairs.merge(frames["changeovers"], "left")["time"].fillna(0).to_numpy()
    rates = lots.merge(next(frame for frame in frames.values() if "rate" in frame), "left")["rate"]
    running = lots["quantity"] / rates.to_numpy()
    places = [lots[name] for name in ("machine", "period") if name in lots]
    end = (running + changing).groupby(places).cumsum()
    return pd.DataFrame({"start": end - running, "end": end})


def _summary(result: Result, notices: Iterable[str]) -> pd.DataFrame:
    profit = problem_of(result.instance).sense_of(result.instance) == "max"
    aim = "Higher is better, and what lowers it is negative." if profit else "Lower is better."
    gap = None if result.gap is None else f"{100 * result.gap:.2f} %"
    bounded = "No plan can be better than this." if gap else "No bound was found in the time."
    rows: list[tuple] = [
        ("problem", result.instance.problem, None),
        ("status", result.status, _STATUS.get(result.status)),
        *(("note", None, note) for note in (result.reason or "").splitlines()),
        ("objective", _shown(result.objective), f"The sum of the parts below. {aim}"),
        *((name, _shown(cost), None) for name, cost in result.costs.items()),
        ("bound", _shown(result.bound), bounded),
        ("gap", gap, "The distance to the bound, as a share of the objective."),
        ("method", result.method, "Stopped by Ctrl-C." if result.interrupted else None),
        ("runtime", round(result.runtime, 1), "Seconds."),
    ]
    if "position" in result.plan and "jobs" not in result.tables:
        rows.append(("start, end", None, "In the plan, the working time since the period began."))
    rows += [("notice", None, text) for text in dict.fromkeys(notices)]
    return pd.DataFrame(rows, columns=["name", "value", "remark"], dtype=object)


def _shown(value: float | None) -> float | None:
    """To the cent, or to four digits if that is finer, and without a solver's dust."""
    if value is None or not math.isfinite(value):
        return value
    return round(value, 2) if abs(value) >= 10 else float(f"{round(value, 7):.4g}") + 0.0


def _rounded(frame: pd.DataFrame, decimals: int | None = None) -> pd.DataFrame:
    for name, moments in frame.select_dtypes(["datetime", "datetimetz"]).items():
        frame = frame.assign(**{str(name): moments.dt.tz_localize(None).dt.round("s")})
    figures = frame.select_dtypes("float")
    figures = figures.map(_shown) if decimals is None else figures.round(decimals) + 0.0
    return frame.assign(**{str(name): column for name, column in figures.items()})


def _rounded_plan(result: Result, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The plan and what is read with it, to the fewest decimals that leave it as good as it is."""
    instance, problem = result.instance, problem_of(result.instance)
    names = ["plan", *(table.name for table in instance._schema.plan_extras)]
    exact = {name: tables[name] for name in names if name in tables}
    for decimals in _DECIMALS:
        rounded = {name: _rounded(frame, decimals) for name, frame in exact.items()}
        whole = clean_plan(instance, **rounded)
        prices = (problem.evaluate(instance, **given) for given in (whole, {"plan": whole["plan"]}))
        is_same = partial(math.isclose, result.objective or 0, rel_tol=_SAME_PRICE)
        if all(price.valid and is_same(price.objective) for price in prices):
            return rounded
    return exact
