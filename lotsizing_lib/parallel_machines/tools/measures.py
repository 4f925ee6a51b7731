"""The indicators by which Shaikh et al. compare plans."""

from typing import Any

import pandas as pd

from ...core.evaluation import evaluate
from ..instance import Instance, require

_CONTROLLED = ("setup", "holding", "backorder", "shortfall")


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
