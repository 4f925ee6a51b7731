"""The heuristics that build a plan: the three starts of section 4.2.1, and Dixon and Silver's.

They work on batches by family and week, of which `need` is the lot-for-lot plan of steps 2 and 3.
They may load a week beyond its capacity, and what does not fit is overtime.
"""

from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import InputError
from ...core.run import Run
from ..arrays import Arrays, arrays, from_plan, to_plan

ALLOWED = 0.99e-6  # beyond a limit, as a share and as an amount: just inside what `evaluate` allows
_EXACT = 1 + 1e-10  # fractions of a batch fill a week to its capacity, and take no allowance


def kk(a: Arrays) -> np.ndarray:
    """Kirca and Kökten's order: the largest sqrt(2 cc h d) / d first, with d the total demand."""
    total = np.maximum(a.uncovered[:, -1], 0)
    average_cost = np.sqrt(2 * a.changeover_cost * a.holding_cost * total)
    return _family_by_family(a, average_cost / np.where(total > 0, total, 1))


def gm(a: Arrays) -> np.ndarray:
    """Gupta and Magnusson's order: the largest total demand first."""
    return _family_by_family(a, np.maximum(a.uncovered[:, -1], 0))


def half(a: Arrays) -> np.ndarray:
    """Each half of the horizon is made in its first week."""
    batches = np.zeros_like(a.need)
    middle = batches.shape[1] // 2
    batches[:, 0] += a.need[:, :middle].sum(axis=1)
    batches[:, middle] += a.need[:, middle:].sum(axis=1)
    return batches


STARTS = {"kk": kk, "gm": gm, "half": half}


def from_user(a: Arrays, plan: pd.DataFrame) -> np.ndarray:
    """A user's plan in whole batches. What it makes too late, or never, is made when it is due.

    A move never changes a family's total, so batches beyond all demand are left out.
    """
    batches, overtime, _, _ = from_plan(a, plan)
    to_date = np.clip((batches + overtime).cumsum(axis=1).round(), a.due, a.due[:, -1:])
    return np.diff(to_date, axis=1, prepend=0)


def _family_by_family(a: Arrays, priority: np.ndarray) -> np.ndarray:
    """Steps 1 to 6. Each family gets the time that those before it have left."""
    batches = np.zeros_like(a.need)
    for family in np.argsort(-priority, kind="stable").tolist():
        batches[family] = a.need[family]
        _reallocate(a, family, batches[family], spare_time(a, batches))
        _combine(a, family, batches[family], spare_time(a, batches))
    return batches


def _reallocate(a: Arrays, family: int, runs: np.ndarray, spare: np.ndarray) -> None:
    """Step 5. From the last week to the second, what does not fit goes one week back."""
    batch_time, changeover_time = a.batch_time[family], a.changeover_time[family]
    for week in range(len(runs) - 1, 0, -1):
        if spare[week] < 0 and runs[week] > 0:
            moved = covering(a, -spare[week], batch_time, runs[week])
            spare[week - 1] -= moved * batch_time + (runs[week - 1] == 0) * changeover_time
            runs[week - 1] += moved
            runs[week] -= moved


def _combine(a: Arrays, family: int, runs: np.ndarray, spare: np.ndarray) -> None:
    """Step 6. A run takes in the next while that fits and lowers its cost for each week."""
    weeks = np.flatnonzero(runs).tolist() or [0]
    start, cost = weeks[0], a.changeover_cost[family]
    for week in weeks[1:]:
        joined = cost + a.holding_cost[family] * a.batch_size[family] * runs[week] * (week - start)
        time = runs[week] * a.batch_time[family]
        if time <= spare[start] and joined / (week - start + 1) < cost / (week - start):
            spare[start] -= time
            spare[week] += time + a.changeover_time[family]
            runs[start] += runs[week]
            runs[week], cost = 0, joined
        else:
            start, cost = week, a.changeover_cost[family]


def dixon_silver(run: Run) -> None:
    """Dixon and Silver's period-by-period heuristic, for instances without changeover times.

    Section 3.4.2. From lot-for-lot, week by week: reallocate what later weeks lack, then combine.
    """
    a = arrays(run.instance)
    found = {
        "a changeover_time above 0": a.changeover_time.any(),
        "operation=continuous": a.continuous,
        "the limits in table storage": a.storage_penalty.any(),
    }
    if settings := [name for name, present in found.items() if present]:
        other = "kk-ns1 or auto" if a.whole_batches else "auto"
        raise InputError(f"dixon-silver cannot honour {' or '.join(settings)}: use {other}")
    batches = a.need.copy()
    for week in range(batches.shape[1] - 1):
        if run.done():
            break
        _grow_lots(a, batches, week)
    _push_back(a, batches)
    run.offer(plain_plan(a, batches))


def _grow_lots(a: Arrays, batches: np.ndarray, week: int) -> None:
    """Bring families' next lots into `week`, the largest u = (AC(T) - AC(T + 1)) / (k d) first.

    AC is a lot's cost for each of the T weeks that it lasts, and k d is the time of the next lot.
    """
    holding = np.zeros(len(batches))  # the cost so far of each family's lot
    while (later := batches[:, week + 1 :] > 0).any():
        i = np.flatnonzero(later.any(axis=1))
        lasts, changeover = later[i].argmax(axis=1) + 1, a.changeover_cost[i]
        amount, batch_time = batches[i, week + lasts], a.batch_time[i]
        now = (changeover * (batches[i, week] > 0) + holding[i]) / lasts
        batch_holding = a.holding_cost[i] * a.batch_size[i]
        longer = (changeover + (holding[i] + batch_holding * amount * lasts)) / (lasts + 1)
        u = (now - longer) / (amount * batch_time)

        spare = spare_time(a, batches)
        shortage = -spare[week + 1 :].cumsum()
        if shortage.max() > 0:  # reallocate what the weeks up to some later one have no time for
            lacking = shortage.max() * (1 + 1e-12) + 1e-12 * usable_time(a).max()
            amount = covering(a, lacking, batch_time, amount)
            helps = lasts <= 1 + (shortage > 0).argmax()
            fits = helps & (amount * batch_time <= spare[week])
            options = fits if fits.any() else helps
        else:  # combine whole lots, while one fits and lowers the average cost
            options = (u > 0) & (amount * batch_time <= spare[week])
        if not options.any():
            return
        best = np.flatnonzero(options)[u[options].argmax()]
        batches[i[best], [week, week + lasts[best]]] += amount[best], -amount[best]
        holding[i[best]] += batch_holding[best] * amount[best] * lasts[best]


def _push_back(a: Arrays, batches: np.ndarray) -> None:
    """Rounding up to whole batches can overfill a week. The quickest go one week back."""
    capacity = usable_time(a)
    for week in range(batches.shape[1] - 1, 0, -1):
        for family in np.argsort(a.batch_time, kind="stable"):
            excess = a.batch_time @ batches[:, week] - capacity[week]
            if excess > 1e-11 * capacity.max():
                moved = covering(a, excess, a.batch_time[family], batches[family, week])
                batches[family, week] -= moved
                batches[family, week - 1] += moved


def allowing(limit: np.ndarray) -> np.ndarray:
    return limit + ALLOWED * (1 + limit)


def usable_time(a: Arrays) -> np.ndarray:
    return allowing(a.capacity) if a.whole_batches else a.capacity * _EXACT


def spare_time(a: Arrays, batches: np.ndarray) -> np.ndarray:
    """Step 4. Each week's remaining capacity, without carry-overs."""
    return usable_time(a) - a.batch_time @ batches - a.changeover_time @ (batches > 0)


def covering(a: Arrays, time: float, batch_time: Any, most: Any) -> Any:
    """The fewest batches that take `time` or more, up to `most`."""
    return np.minimum(np.ceil(time / batch_time) if a.whole_batches else time / batch_time, most)


def plain_plan(a: Arrays, batches: np.ndarray) -> pd.DataFrame:
    """The plan without carry-overs. Each week takes the quickest batches; the rest is overtime."""
    regular, idle = np.zeros_like(batches), allowing(a.capacity)
    allowance = idle - a.capacity
    for family in np.argsort(a.batch_time, kind="stable"):
        fit = np.maximum(idle - a.changeover_time[family], 0) / a.batch_time[family]
        fraction = np.maximum(fit - allowance / a.batch_time[family], 0)
        part = fit // 1 if a.whole_batches else fraction
        made = regular[family] = np.where(batches[family] <= fit, batches[family], part)
        idle -= made * a.batch_time[family] + (made > 0) * a.changeover_time[family]
    overtime = batches - regular
    overtime[overtime < 1e-12 * batches] = 0
    return plan_with(a, batches, overtime)


def plan_with(a: Arrays, batches: np.ndarray, extra: np.ndarray, carried: Any = 0) -> pd.DataFrame:
    """The plan in which the `extra` ones among the `batches` are overtime, where that may stand."""
    at_start = extra.sum(axis=1, keepdims=True) * (np.arange(len(a.capacity)) == 0)
    overtime = extra if a.overtime == "weekly" else at_start
    return to_plan(a, batches - extra, overtime, carried=carried)
