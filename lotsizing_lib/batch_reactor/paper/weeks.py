"""What the thesis's heuristics share: their view of an instance, and a week's arithmetic."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import arrays, to_plan
from ..instance import Instance

ALLOWED = 0.99e-6  # beyond a limit, as a share and as an amount: just inside what `evaluate` allows
_EXACT = 1 + 1e-10  # fractions of a batch fill a week to its capacity, and take no allowance


class Plant(NamedTuple):
    """An instance in the form that compiled code takes. What it forbids has a high penalty."""

    changeover_cost: np.ndarray
    changeover_time: np.ndarray
    batch_size: np.ndarray
    batch_time: np.ndarray
    holding_cost: np.ndarray  # of one unit for one week
    batch_holding: np.ndarray  # of one batch for one week
    net_demand: np.ndarray  # over the horizon, in units
    quickest_first: np.ndarray  # the families by batch time
    due: np.ndarray  # [family, week], in batches: the lot-for-lot plan of steps 2 and 3
    stock_without_production: np.ndarray  # [family, week], negative once the initial stock is gone
    fixed_cost: float  # the holding cost of that stock
    capacity: np.ndarray
    store: np.ndarray  # [family], -1 where its storage has no limit that matters
    store_capacity: np.ndarray  # [store, week]
    penalty: np.ndarray  # [store, week], for each unit above the capacity
    hard: np.ndarray  # [store, week]
    continuous: bool
    overtime_allowed: bool
    weekly_overtime: bool
    overtime_cost: float


def plant_of(instance: Instance) -> Plant:
    a = arrays(instance)
    batch_holding = a.holding_cost * a.batch_size
    forbidding = 1 + 10 * (a.changeover_cost.max() + len(a.capacity) * batch_holding.max())
    overtime_cost = forbidding if a.overtime == "none" else a.overtime_cost
    hard = np.isinf(a.storage_penalty)
    hard_penalty = 10 * max(forbidding, overtime_cost) / a.batch_size.min()
    limited = np.append(a.storage_penalty.any(axis=1), False)
    return Plant(
        changeover_cost=a.changeover_cost,
        changeover_time=a.changeover_time,
        batch_size=a.batch_size,
        batch_time=a.batch_time,
        holding_cost=a.holding_cost,
        batch_holding=batch_holding,
        net_demand=np.maximum(a.uncovered[:, -1], 0),
        quickest_first=np.argsort(a.batch_time, kind="stable"),
        due=a.need,
        stock_without_production=-a.uncovered,
        fixed_cost=float(-a.holding_cost @ a.uncovered.sum(axis=1)),
        capacity=_allowing(a.capacity) if a.whole_batches else a.capacity * _EXACT,
        store=np.where(limited[a.storage_of], a.storage_of, -1),
        store_capacity=np.where(hard, _allowing(a.storage_capacity), a.storage_capacity),
        penalty=np.where(hard, hard_penalty, a.storage_penalty),
        hard=hard,
        continuous=a.continuous,
        overtime_allowed=a.overtime != "none",
        weekly_overtime=a.overtime == "weekly",
        overtime_cost=float(overtime_cost),
    )


def _allowing(limit: np.ndarray) -> np.ndarray:
    return limit + ALLOWED * (1 + limit)


def spare_time(plant: Plant, batches: np.ndarray) -> np.ndarray:
    """Step 4. Each week's remaining capacity, without carry-overs."""
    return plant.capacity - plant.batch_time @ batches - plant.changeover_time @ (batches > 0)


def covering(time: float, batch_time: Any, most: Any, whole: bool = True) -> Any:
    """The fewest batches that take `time` or more, up to `most`."""
    return np.minimum(np.ceil(time / batch_time) if whole else time / batch_time, most)


def plain_plan(instance: Instance, batches: np.ndarray) -> pd.DataFrame:
    """The plan without carry-overs. Each week takes the quickest batches; the rest is overtime."""
    a = arrays(instance)
    regular, idle = np.zeros_like(batches), _allowing(a.capacity)
    allowance = idle - a.capacity
    for family in np.argsort(a.batch_time, kind="stable"):
        fit = np.maximum(idle - a.changeover_time[family], 0) / a.batch_time[family]
        fraction = np.maximum(fit - allowance / a.batch_time[family], 0)
        part = fit // 1 if a.whole_batches else fraction
        made = regular[family] = np.where(batches[family] <= fit, batches[family], part)
        idle -= made * a.batch_time[family] + (made > 0) * a.changeover_time[family]
    overtime = batches - regular
    overtime[overtime < 1e-12 * batches] = 0
    return plan_with(instance, batches, overtime)


def plan_with(
    instance: Instance, batches: np.ndarray, overtime: np.ndarray, carried: Any = 0
) -> pd.DataFrame:
    """The plan in which `overtime` of the `batches` stands where the instance wants it."""
    a, regular = arrays(instance), batches - overtime
    if a.overtime != "weekly":
        overtime = overtime.sum(axis=1, keepdims=True) * (np.arange(len(a.capacity)) == 0)
    return to_plan(a, regular, overtime, carried=carried)
