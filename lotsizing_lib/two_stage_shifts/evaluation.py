"""What a plan costs and which rules it breaks, by arithmetic on the tables alone."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..core import display, notes
from ..core.evaluation import Evaluation, Violation, exceeds, runs_short
from .instance import Instance

_LOT = ("product", "machine", "period", "shift")
_SHIFT = _LOT[1:]


def evaluate(instance: Instance, plan: pd.DataFrame) -> Evaluation:
    """Price `plan`. A row with a quantity of zero is no lot, and opens no shift."""
    products = instance._frames["products"].set_index("product")
    machines = instance._frames["machines"].set_index("machine")
    lots = plan[plan["quantity"] > 0].merge(
        instance._frames["routings"], on=["product", "machine"], how="left"
    )
    roster = _roster(instance, lots, machines)
    stock = _stock(instance, lots, products, machines)
    costs = {
        "holding": _priced(stock, "stock", "product", products["holding_cost"]),
        "backorder": _priced(stock, "backorder", "product", products["backorder_cost"]),
        "overtime": _priced(roster, "overtime", "machine", machines["overtime_cost"]),
    }
    unmade = -stock["work_in_process"]
    violations = [
        *_lot_violations(instance, lots, products),
        *_shift_violations(instance, roster),
        *_broken("work_in_process", stock, ("product", "period"), unmade > 0, unmade),
    ]
    note = notes.joined(_notes(instance, stock, roster))
    tables = {"stock": stock, "roster": roster}
    return Evaluation(sum(costs.values()), costs, violations, tables, note)


def _notes(instance: Instance, stock: pd.DataFrame, roster: pd.DataFrame) -> Iterator[str]:
    products = pd.Index(instance._frames["products"]["product"])
    owed = stock["backorder"].to_numpy().reshape(len(products), -1)
    yield from notes.delivery(
        products, _daily(instance, products, instance._frames["demand"]), owed
    )
    shift_time = instance.settings["shift_time"]
    long = roster[exceeds(roster["time"], shift_time)]
    if len(long):
        by_machine = long.groupby("machine")["overtime"].sum()
        when = notes.in_periods(np.bincount(long["period"] - 1))
        yield (
            f"The plan has {display.quantity(by_machine.sum())} units of time in overtime "
            f"({notes.largest(by_machine.index, by_machine.to_numpy())}), at the overtime_cost of "
            f"table machines. Regular time is short {when}."
        )


def _daily(instance: Instance, products: pd.Index, rows: pd.DataFrame) -> np.ndarray:
    daily = np.zeros((len(products), instance.settings["periods"]))
    cells = products.get_indexer(rows["product"]), rows["period"].to_numpy(int) - 1
    np.add.at(daily, cells, rows["quantity"].to_numpy(float))
    return daily


def _priced(table: pd.DataFrame, amount: str, key: str, prices: pd.Series) -> float:
    return float(table[amount].to_numpy(float) @ prices.reindex(table[key]).to_numpy(float))


def _roster(instance: Instance, lots: pd.DataFrame, machines: pd.DataFrame) -> pd.DataFrame:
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


def _stock(
    instance: Instance, lots: pd.DataFrame, products: pd.DataFrame, machines: pd.DataFrame
) -> pd.DataFrame:
    """Each product's position at the end of each day. Work in process below zero is a fault."""
    periods = instance.settings["periods"]

    def to_date(rows: pd.DataFrame) -> np.ndarray:
        return _daily(instance, products.index, rows).cumsum(axis=1)

    routings = instance._frames["routings"]
    packers = machines.index[machines["stage"] == "packing"]
    two_stage = products.index.isin(routings["product"][routings["machine"].isin(packers)])[:, None]
    packing = lots["machine"].isin(packers)
    produced, packed = to_date(lots[~packing]), to_date(lots[packing])
    opening = products["initial_inventory"].to_numpy(float)[:, None]
    net = opening + np.where(two_stage, packed, produced) - to_date(instance._frames["demand"])
    waiting = np.where(two_stage, produced - packed, 0.0)
    waiting[(waiting < 0) & ~runs_short(waiting, produced + packed)] = 0.0
    return pd.DataFrame(
        {
            "product": products.index.repeat(periods),
            "period": np.tile(np.arange(1, periods + 1), len(products)),
            "stock": np.maximum(net, 0).ravel(),
            "backorder": np.maximum(-net, 0).ravel() + 0.0,
            "work_in_process": waiting.ravel(),
        }
    )


def _lot_violations(
    instance: Instance, lots: pd.DataFrame, products: pd.DataFrame
) -> Iterator[Violation]:
    min_lot, quantity = instance.settings["min_lot"], lots["quantity"]
    demand = instance._frames["demand"].groupby("product")["quantity"].sum()
    net = demand.reindex(products.index, fill_value=0.0) - products["initial_inventory"]
    limits = products["max_lot"].fillna(net.clip(lower=min_lot))
    max_lot = limits.reindex(lots["product"]).to_numpy(float)
    yield from _broken("routing", lots, _LOT, lots["unit_time"].isna(), quantity)
    yield from _broken("min_lot", lots, _LOT, exceeds(min_lot, quantity), min_lot - quantity)
    yield from _broken("max_lot", lots, _LOT, exceeds(quantity, max_lot), quantity - max_lot)


def _shift_violations(instance: Instance, roster: pd.DataFrame) -> Iterator[Violation]:
    settings = instance.settings
    extra = roster["shift"] - settings["shifts"]
    yield from _broken("shifts", roster, _SHIFT, extra > 0, extra)
    time, longest = roster["time"], settings["shift_time"] + settings["max_overtime"]
    yield from _broken("max_overtime", roster, _SHIFT, exceeds(time, longest), time - longest)
    days = roster.groupby("period", as_index=False)["crew"].sum()
    crews, workers = days["crew"], settings["workers"]
    yield from _broken("workers", days, ("period",), exceeds(crews, workers), crews - workers)


def _broken(
    rule: str, table: pd.DataFrame, keys: tuple[str, ...], wrong: pd.Series, amounts: pd.Series
) -> Iterator[Violation]:
    """A violation for each row of `table` that is `wrong`, placed by its `keys`."""
    for row in table.index[wrong]:
        place = ", ".join(f"{key} {table.at[row, key]}" for key in keys)
        yield Violation(rule, place, float(amounts[row]))
