"""Whether R3 can hold on a line that closes for the night.

R3 wants a unit made in the period of a changeover or the next. If the next is a night, the
changeover cannot end a shift, and where no order may be late, that can leave no plan at all.
"""

import pandas as pd

from ..evaluation import evaluate
from ..instance import Instance

_DUST = 1e-9


def may_forbid_every_plan(line: Instance) -> bool:
    """False where no changeover can precede a closed period, or a simple plan is valid anyway."""
    time = line.periods["time"]
    closes = ((time == 0) & (time.shift() > 0)).any()
    if line.settings["backlog_cost"] is not None or not closes or line.changeovers.empty:
        return False
    return not evaluate(line, _earliest_due_first(line)).valid


def _earliest_due_first(line: Instance) -> pd.DataFrame:
    """Orders in the order of their periods, each as early as it can be made."""
    pairs = line.changeovers.set_index(["from_product", "to_product"])["time"].to_dict()
    demand = line.demand[line.demand["quantity"] > 0]
    waiting = demand.sort_values(["period", "product"])[["period", "product", "quantity"]]
    orders, current, rows = waiting.to_numpy().tolist(), line.settings["initial_product"], []
    for period, time, rate in line.periods[["period", "time", "rate"]].itertuples(index=False):
        made: dict[str, float] = {}
        changed = False
        while orders and time > _DUST:
            due = [order for order in orders if order[0] == orders[0][0]]
            order = next((order for order in due if order[1] == current), due[0])
            if current not in (None, order[1]):
                time -= pairs.get((current, order[1]), 0)
                if changed or time * rate < 1:
                    break
                changed = True
            current, lot = order[1], min(order[2], time * rate)
            made[current], time = made.get(current, 0) + lot, time - lot / rate
            order[2] -= lot
            if order[2] <= _DUST:
                orders.remove(order)
        rows += [(period, n, *lot) for n, lot in enumerate(made.items(), 1)]
    return pd.DataFrame(rows, columns=["period", "position", "product", "quantity"])
