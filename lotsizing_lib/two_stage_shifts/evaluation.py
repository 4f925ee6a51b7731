"""What a plan costs and which rules it breaks, by arithmetic on the tables alone.

From that follow the paper's Tables 2 to 4 for any plan, and the plan as a supervisor reads it.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..core import display
from ..core.dense import broken, broken_rows, tidy, totals
from ..core.evaluation import Evaluation, Violation, exceeds, given_plan, runs_short
from ..core.evaluation import evaluate as evaluate_any
from ..core.schema import only
from .instance import Instance

_LOT = ["product", "machine", "period", "shift"]
_SHIFT = _LOT[1:]


def evaluate(instance: Instance, plan: pd.DataFrame) -> Evaluation:
    """Price `plan`. A row with a quantity of zero is no lot, and opens no shift."""
    frames, settings = instance._frames, instance.settings
    products, routings = frames["products"].set_index("product"), frames["routings"]
    machines = frames["machines"].set_index("machine")
    axes = {"product": products.index, "period": range(1, settings["periods"] + 1)}
    lots = plan[plan["quantity"] > 0].merge(routings, on=["product", "machine"], how="left")
    shifts = _shifts(instance, lots, machines)

    packers = machines.index[machines["stage"] == "packing"]
    two_stage = products.index.isin(routings["product"][routings["machine"].isin(packers)])[:, None]
    packing = lots["machine"].isin(packers)
    produced = totals(lots, lots["quantity"] * ~packing, axes).cumsum(axis=1)
    packed = totals(lots, lots["quantity"] * packing, axes).cumsum(axis=1)
    demand = totals(frames["demand"], frames["demand"]["quantity"], axes)
    opening = products[["initial_inventory"]].to_numpy(float)
    net = opening + np.where(two_stage, packed, produced) - demand.cumsum(axis=1)
    held, owed = np.maximum(net, 0), np.maximum(-net, 0) + 0.0
    waiting = np.where(two_stage, produced - packed, 0.0)  # below zero, it is a fault
    waiting[(waiting < 0) & ~runs_short(waiting, produced + packed)] = 0.0

    costs = {
        "holding": float(products["holding_cost"] @ held.sum(axis=1)),
        "backorder": float(products["backorder_cost"] @ owed.sum(axis=1)),
        "overtime": float(shifts["overtime"] @ shifts["machine"].map(machines["overtime_cost"])),
    }
    required = demand.sum(axis=1) - products["initial_inventory"]
    max_lot = products["max_lot"].fillna(required.clip(lower=settings["min_lot"]))
    violations = [
        *_violations(instance, lots, lots["product"].map(max_lot), shifts),
        *broken("work_in_process", waiting < 0, -waiting, axes),
    ]
    said = [*display.delivery(products.index, demand, owed), *_overtime_note(instance, shifts)]
    stock = tidy(axes, stock=held, backorder=owed, work_in_process=waiting)
    tables = {"stock": stock, "roster": shifts}
    return Evaluation(sum(costs.values()), costs, violations, tables, "\n".join(said) or None)


def _overtime_note(instance: Instance, shifts: pd.DataFrame) -> Iterator[str]:
    long = shifts[exceeds(shifts["time"], instance.settings["shift_time"])]
    if len(long):
        by_machine = long.groupby("machine")["overtime"].sum()
        whose = display.largest(by_machine.index, by_machine.to_numpy())
        when = display.in_periods(np.bincount(long["period"] - 1))
        yield (
            f"The plan has {display.quantity(by_machine.sum())} units of time in overtime "
            f"({whose}), at the overtime_cost of "
            f"table machines. Regular time is short {when}."
        )


def _shifts(instance: Instance, lots: pd.DataFrame, machines: pd.DataFrame) -> pd.DataFrame:
    """One row for each open shift."""
    settings = instance.settings
    hours = lots["quantity"] * lots["unit_time"].fillna(0) + settings["setup_time"]
    names = [
        f"{product} ({quantity:,.0f})" if quantity >= 100 else f"{product} ({quantity:.3g})"
        for product, quantity in zip(lots["product"], lots["quantity"], strict=True)
    ]
    shifts = lots.assign(time=hours, lots=names).groupby(["period", "shift", "machine"])
    roster = shifts.agg(time=("time", "sum"), lots=("lots", ", ".join)).reset_index()
    beyond = roster["time"] - settings["shift_time"]
    roster.insert(3, "crew", machines["crew"].reindex(roster["machine"]).to_numpy())
    roster.insert(5, "overtime", beyond.where(beyond > 1e-12 * settings["shift_time"], 0.0))
    return roster


def _violations(
    instance: Instance, lots: pd.DataFrame, max_lot: pd.Series, shifts: pd.DataFrame
) -> Iterator[Violation]:
    """Each rule limits a figure of a lot, a shift or a day."""
    settings, quantity = instance.settings, lots["quantity"]
    days = shifts.groupby("period", as_index=False)["crew"].sum()
    longest = settings["shift_time"] + settings["max_overtime"]
    yield from broken_rows("routing", lots["unit_time"].isna(), quantity, lots[_LOT])
    for rule, places, amount, limit in (
        ("min_lot", lots[_LOT], settings["min_lot"], quantity),
        ("max_lot", lots[_LOT], quantity, max_lot.astype(float)),
        ("shifts", shifts[_SHIFT], shifts["shift"], settings["shifts"]),
        ("max_overtime", shifts[_SHIFT], shifts["time"], longest),
        ("workers", days[["period"]], days["crew"], settings["workers"]),
    ):
        yield from broken_rows(rule, exceeds(amount, limit), amount - limit, places)


def statistics(instance: Instance, plan: pd.DataFrame) -> pd.Series:
    """Costs (Table 2), lot sizes (Table 3) and efficiency in percent (Table 4, equation 17).

    Lots of both stages count. Scheduled time is that of the shifts that hold a lot, without
    overtime. A figure that needs lots is NaN for a plan that has none.

    >>> import lotsizing_lib as ls
    >>> plant = ls.two_stage_shifts.generate(seed=1)
    >>> figures = statistics(plant, ls.solve(plant, method="traditional").plan)
    >>> bool(figures["setup_time"] == 0.25 * figures["lots"])
    True
    """
    evaluation = evaluate_any(only(Instance)(instance), plan)
    sizes = given_plan(instance, plan)["plan"].query("quantity > 0")["quantity"]
    scheduled = instance.settings["shift_time"] * len(evaluation.tables["roster"])
    setups = instance.settings["setup_time"] * len(sizes)
    figures = {
        **evaluation.costs,
        "cost": evaluation.objective,
        "lots": len(sizes),
        "mean_lot": sizes.mean(),
        "std_lot": sizes.std(),
        "q1_lot": sizes.quantile(0.25),
        "median_lot": sizes.median(),
        "q3_lot": sizes.quantile(0.75),
        "scheduled_time": scheduled,
        "setup_time": setups,
        "efficiency": 100 * (1 - setups / scheduled) if scheduled else np.nan,
    }
    return pd.Series(figures, dtype=float)


def roster(instance: Instance, plan: pd.DataFrame) -> pd.DataFrame:
    """One row for each open shift, in the order of time: its crew, its hours and its lots.

    >>> import lotsizing_lib as ls
    >>> plant = ls.two_stage_shifts.generate(seed=1)
    >>> list(roster(plant, ls.solve(plant, method="traditional").plan))
    ['period', 'shift', 'machine', 'crew', 'time', 'overtime', 'lots']
    """
    return evaluate_any(only(Instance)(instance), plan).tables["roster"]
