"""A plan in the form that the methods work on, and the way to and from its table."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.dense import positions
from .arrays import Arrays


class Schedule(NamedTuple):
    """`state[t]` is the product that period t starts on, and `state[t + 1]` the one it ends on."""

    state: np.ndarray  # [period], and one more
    made: np.ndarray  # [product, period]


def states(first: int, entered: np.ndarray) -> np.ndarray:
    """The state through time, from the product that each period changes to, or -1."""
    marks = np.concatenate([[first], entered]).astype(np.int64)
    return marks[np.maximum.accumulate(np.where(marks >= 0, np.arange(len(marks)), 0))]


def to_plan(line: Arrays, schedule: Schedule, name_start: bool = False) -> pd.DataFrame:
    """The rows of a schedule. Idle periods have none.

    A free start gets a row for its first product if that is made, counts for R13, or `name_start`.
    """
    state, made, rows = schedule.state.tolist(), schedule.made.copy(), []
    made[state[0], 0] += line.promised
    unnamed = line.initial is None and (name_start or line.must_visit[state[0]])
    for t in range(line.horizon):
        old, new = state[t : t + 2]
        named = made[old, t] > 0 or (unnamed and (new != old or t == line.horizon - 1))
        unnamed = unnamed and not named
        lots = ([old] if named else []) + ([new] if new != old else [])
        for position, i in enumerate(lots, 1):
            rows.append((line.skipped + t + 1, position, line.products[i], made[i, t]))
    kinds = {"period": "int64", "position": "int64", "product": "str", "quantity": "float64"}
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)


def from_plan(line: Arrays, plan: pd.DataFrame) -> Schedule:
    """The schedule of a plan that has at most one changeover in a period."""
    rows = plan[plan["period"] > line.skipped].sort_values(["period", "position"])
    products = positions(line.products, rows["product"])
    periods = rows["period"].to_numpy(int) - line.skipped - 1
    made, entered = np.zeros_like(line.demand), np.full(line.horizon, -1)
    np.add.at(made, (products, periods), rows["quantity"].to_numpy(float))
    for i, t in zip(products, periods, strict=True):
        entered[t] = i
    first = line.initial
    if first is None:
        first = products[0] if len(products) else 0
    made[first, 0] = max(made[first, 0] - line.promised, 0)
    return Schedule(states(first, entered), made)
