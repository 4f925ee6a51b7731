"""The next planning round's tables: the first periods dropped, and the state that they leave.

The state is taken from the plan and from the evaluation's table `stock`, by the names of their
columns, so this serves every problem that uses those names.
"""

import warnings
from contextlib import suppress
from typing import Any

import pandas as pd

from ..core.display import listed
from ..core.errors import InputError, Notice, notice
from ..core.evaluation import evaluate
from ..core.instance import Instance
from ..core.presenting import in_words
from ..core.tables.periods import LABELS, labels_frame, labels_in
from .choosing import forms
from .reporting import described
from .writing import instance_tables

_STOCK_DECIMALS = 6  # of what is left in stock; the rest is a solver's dust


Frames = dict[str, pd.DataFrame]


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
    named |= {
        n: f.assign(period=f["period"].map(labels)) for n, f in named.items() if "period" in f
    }
    with suppress(InputError), warnings.catch_warnings(action="ignore", category=Notice):
        tables = named if type(later)(**named) == later else tables
    unused = {t.name for t in later._schema.tables if t.optional and tables[t.name].empty}
    tables = {n: f.dropna(axis=1, how="all") if len(f) else f for n, f in tables.items()}
    return {n: described(instance, f, only=n) for n, f in tables.items() if n not in unused}


def rolled(instance: Instance, given: dict[str, pd.DataFrame], periods: int) -> Instance:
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
    changes.pop(LABELS.name, None)
    for name, frame in changes.items():
        if isinstance(frame, pd.DataFrame) and "period" in frame:
            changes[name] = frame.assign(period=frame["period"] - periods).query("period > 0")
    labels = labels_in(instance._frames) or [str(n + 1) for n in range(horizon)]
    table, column = str(instance._schema.horizon).split(".")
    changes |= {column: horizon - periods} if table == "settings" else {}
    return instance.replace(**changes, period_labels=labels_frame(labels[periods:]))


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
    arriving = _arriving(instance, things.set_index(name), plan, last)
    things["initial_inventory"] = things[name].map(stock["stock"].add(arriving, fill_value=0))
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


def _arriving(instance: Instance, things: pd.DataFrame, plan: pd.DataFrame, last: int) -> pd.Series:
    """Lots in transit that arrive in the next period are as good as stock. Later ones are not."""
    if "lead_time" not in things:
        return pd.Series(dtype=float)
    name = str(things.index.name)
    lots = plan[(plan["period"] <= last) & (plan["quantity"] > 0)]
    arrival = lots["period"] + lots[name].map(things["lead_time"].fillna(0))
    if len(late := lots[arrival > last + 1]):
        cause = f"lots of {listed(late[name].unique())} are still in transit in period {last + 1}"
        raise InputError(f"{in_words(instance, cause)}, which the tables cannot state")
    return lots[arrival == last + 1].groupby(name)["quantity"].sum()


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
