"""The three starting solutions of section 4.2.1, as batches by family and week.

A start may load a week beyond its capacity. What does not fit is overtime.
"""

import numpy as np
import pandas as pd

from ..arrays import arrays, from_plan
from ..instance import Instance
from .weeks import Plant, covering, spare_time


def kk(plant: Plant) -> np.ndarray:
    """Kirca and Kökten's order: the largest sqrt(2 cc h d) / d first, with d the total demand."""
    total = plant.net_demand
    average_cost = np.sqrt(2 * plant.changeover_cost * plant.holding_cost * total)
    return _family_by_family(plant, average_cost / np.where(total > 0, total, 1))


def gm(plant: Plant) -> np.ndarray:
    """Gupta and Magnusson's order: the largest total demand first."""
    return _family_by_family(plant, plant.net_demand)


def half(plant: Plant) -> np.ndarray:
    """Each half of the horizon is made in its first week."""
    batches = np.zeros_like(plant.due)
    middle = batches.shape[1] // 2
    batches[:, 0] += plant.due[:, :middle].sum(axis=1)
    batches[:, middle] += plant.due[:, middle:].sum(axis=1)
    return batches


STARTS = {"kk": kk, "gm": gm, "half": half}


def from_user(instance: Instance, plan: pd.DataFrame) -> np.ndarray:
    """A user's plan in whole batches. What it makes too late, or never, is made when it is due.

    A move never changes a family's total, so batches beyond all demand are left out.
    """
    a = arrays(instance)
    batches, overtime, _, _ = from_plan(a, plan)
    to_date = np.clip((batches + overtime).cumsum(axis=1).round(), a.due, a.due[:, -1:])
    return np.diff(to_date, axis=1, prepend=0)


def _family_by_family(plant: Plant, priority: np.ndarray) -> np.ndarray:
    """Steps 1 to 6. Each family gets the time that those before it have left."""
    batches = np.zeros_like(plant.due)
    for family in np.argsort(-priority, kind="stable").tolist():
        batches[family] = plant.due[family]
        _reallocate(plant, family, batches[family], spare_time(plant, batches))
        _combine(plant, family, batches[family], spare_time(plant, batches))
    return batches


def _reallocate(plant: Plant, family: int, runs: np.ndarray, spare: np.ndarray) -> None:
    """Step 5. From the last week to the second, what does not fit goes one week back."""
    batch_time, changeover_time = plant.batch_time[family], plant.changeover_time[family]
    for week in range(len(runs) - 1, 0, -1):
        if spare[week] < 0 and runs[week] > 0:
            moved = covering(-spare[week], batch_time, runs[week])
            spare[week - 1] -= moved * batch_time + (runs[week - 1] == 0) * changeover_time
            runs[week - 1] += moved
            runs[week] -= moved


def _combine(plant: Plant, family: int, runs: np.ndarray, spare: np.ndarray) -> None:
    """Step 6. A run takes in the next while that fits and lowers its cost for each week."""
    weeks = np.flatnonzero(runs).tolist() or [0]
    start, cost = weeks[0], plant.changeover_cost[family]
    for week in weeks[1:]:
        joined = cost + plant.batch_holding[family] * runs[week] * (week - start)
        time = runs[week] * plant.batch_time[family]
        if time <= spare[start] and joined / (week - start + 1) < cost / (week - start):
            spare[start] -= time
            spare[week] += time + plant.changeover_time[family]
            runs[start] += runs[week]
            runs[week], cost = 0, joined
        else:
            start, cost = week, plant.changeover_cost[family]
