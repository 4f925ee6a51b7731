"""What a planner takes from a plan: its tables in their own words, and those of the next round.

The next round's state is taken from the plan and from the evaluation's table `stock`, by the names
of their columns, so this serves every problem that uses those names.
"""

import math
import warnings
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import pandas as pd

from ..core.display import listed
from ..core.errors import InputError, Notice, notice
from ..core.evaluation import clean_plan, evaluate
from ..core.instance import Instance
from ..core.presenting import in_words
from ..core.problem import problem_of
from ..core.result import Result
from ..core.tables.headers import heading
from ..core.tables.periods import LABELS, labels_frame, labels_in
from .reading import forms
from .writing import instance_tables

_DECIMALS = (2, 4, 6, 9)  # tried in turn for a plan's figures
_SAME_PRICE = 1e-7  # relative; well within the gap at which a plan counts as optimal
_STATUS = {
    "optimal": "No plan is better.",
    "feasible": "The plan breaks no rule. A better one may exist, by at most the gap.",
}
_STOCK_DECIMALS = 6  # of what is left in stock; the rest is a solver's dust
Frames = dict[str, pd.DataFrame]


def report(result: Result, notices: Iterable[str] = ()) -> Frames:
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


def _rounded_plan(result: Result, tables: Frames) -> Frames:
    """The plan and what is read with it, to the fewest decimals that leave it as good as it is."""
    instance, problem, price = result.instance, problem_of(result.instance), result.objective or 0
    names = ["plan", *(table.name for table in instance._schema.plan_extras)]
    exact = {name: tables[name] for name in names if name in tables}
    for decimals in _DECIMALS:
        rounded = {name: _rounded(frame, decimals) for name, frame in exact.items()}
        whole = clean_plan(instance, **rounded)
        prices = (problem.evaluate(instance, **given) for given in (whole, {"plan": whole["plan"]}))
        if all(p.valid and math.isclose(p.objective, price, rel_tol=_SAME_PRICE) for p in prices):
            return rounded
    return exact


def next_tables(instance: Instance, given: Frames, periods: int) -> Frames:
    """The tables to write, in the form that `instance` was read from, with periods by name."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "a changeover longer|table storage", Notice)
        later = rolled(instance, given, periods)
    for form in forms().values():
        if tables := form.rolled(instance, later):
            return tables
    tables = instance_tables(later)
    labels = dict((named := dict(tables)).pop(LABELS.name).to_numpy())
    named |= {n: f.assign(period=f.period.map(labels)) for n, f in named.items() if "period" in f}
    with suppress(InputError), warnings.catch_warnings(action="ignore", category=Notice):
        tables = named if type(later)(**named) == later else tables
    unused = {t.name for t in later._schema.tables if t.optional and tables[t.name].empty}
    tables = {n: f.dropna(axis=1, how="all") if len(f) else f for n, f in tables.items()}
    return {n: described(instance, f, only=n) for n, f in tables.items() if n not in unused}


def rolled(instance: Instance, given: Frames, periods: int) -> Instance:
    """`instance` as it stands once the first `periods` of the `given` plan are carried out."""
    horizon = instance.horizon
    if horizon is None:
        raise InputError(f"{instance.problem} has no periods to roll forward")
    if not 1 <= periods < horizon:
        raise InputError(f"{periods} of {horizon} periods cannot be dropped: one goes, one stays")
    evaluation = evaluate(instance, **given)
    if broken := [v for v in evaluation.violations if (v.period or horizon) <= periods]:
        raise InputError(f"the plan cannot have been carried out, as it breaks a rule: {broken[0]}")
    closing = {n: f[f["period"] == periods] for n, f in evaluation.tables.items() if "period" in f}
    changes: dict[str, Any] = instance.tables
    _open_with_stock(instance, changes, closing, given["plan"], periods)
    _open_with_setups(changes, given["plan"], periods)
    for name, frame in changes.items():
        if isinstance(frame, pd.DataFrame) and "period" in frame:
            changes[name] = frame.assign(period=frame["period"] - periods).query("period > 0")
    labels = labels_in(instance._frames) or [str(n + 1) for n in range(horizon)]
    table, column = str(instance._schema.horizon).split(".")
    changes |= {column: horizon - periods} if table == "settings" else {}
    return instance.replace(**changes | {LABELS.name: labels_frame(labels[periods:])})


def _open_with_stock(
    instance: Instance, tables: Frames, closing: Frames, plan: pd.DataFrame, last: int
) -> None:
    """Closing stock opens the next period, and what is still owed is due in it."""
    home = next((t for t in instance._schema.tables if "initial_inventory" in tables[t.name]), None)
    if home is None or "stock" not in closing.get("stock", ()):
        raise InputError(f"{instance.problem} has no stock and initial_inventory to roll forward")
    name = home.key[0]
    things, stock = tables[home.name], closing["stock"].set_index(name)
    stock = stock.select_dtypes("number").clip(lower=0).round(_STOCK_DECIMALS)
    opening = stock["stock"]
    if "lead_time" in things:  # a lot that arrives in the next period is as good as stock
        lots = plan[(plan["period"] <= last) & (plan["quantity"] > 0)]
        arrival = lots["period"] + lots[name].map(things.set_index(name)["lead_time"].fillna(0))
        if late := listed(lots[name][arrival > last + 1].unique()):
            cause = in_words(instance, f"lots of {late} are still in transit in period {last + 1}")
            raise InputError(f"{cause}, which the tables cannot state")
        opening = opening.add(lots[arrival > last].groupby(name)["quantity"].sum(), fill_value=0)
    things["initial_inventory"] = things[name].map(opening)
    if "sales" in closing:
        owed = tables["markets"].merge(closing["sales"], "left", [name, "market"])["backorder"]
        tables["markets"]["initial_backorder"] = owed.round(_STOCK_DECIMALS)
    for column in stock.columns.intersection(["backlog", "backorder"]):
        due = stock[column][stock[column] > 0].reset_index(name="quantity").assign(period=last + 1)
        both = pd.concat([due, tables["demand"]]).groupby([name, "period"], as_index=False)
        tables["demand"] = both["quantity"].sum()[list(tables["demand"])]
    if "work_in_process" in stock and len(waiting := stock.query("work_in_process > 0")):
        amounts = ", ".join(f"{k}: {v:g}" for k, v in waiting["work_in_process"].items())
        notice(
            f"the tables cannot state work in process ({amounts}), so the next plan makes it "
            "again. Pack it first, and add it to initial_inventory"
        )


def _open_with_setups(changes: dict[str, Any], plan: pd.DataFrame, last: int) -> None:
    """Each machine stays set up for its last product, where the tables can say so."""
    if "position" in plan and len(done := plan[plan["period"] <= last]):
        done = done.sort_values(["period", "position"])
        if "machine" in plan:
            machines, latest = changes["machines"], done.groupby("machine")["product"].last()
            machines["initial_product"] = machines["machine"].map(latest)
        else:
            changes["initial_product"] = done["product"].iloc[-1]
    for flag in plan.columns.intersection(["carried_over", "carried_in"]):
        if len(carried := plan[(plan["period"] == last + 1) & (plan[flag] > 0)]):
            notice(
                "the tables cannot carry a setup into their first period, so the next plan pays "
                f"time and money again for that of {listed(carried.iloc[:, 0])}"
            )
