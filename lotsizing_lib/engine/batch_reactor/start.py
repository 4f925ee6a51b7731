"""Plans to start from, without compiled code."""

import numpy as np
import pandas as pd

from ...batch_reactor.arrays import Arrays, from_plan
from .state import Snapshot, snapshot

_DUST = 1e-6  # units: a shortage that rounding explains, and that `evaluate` allows


def construct(a: Arrays) -> Snapshot:
    """Batches and overtime that meet all demand, made as late as the capacity allows.

    From the last period back, the families with the most work for their changeover time go first,
    and what does not fit waits for an earlier period. What is left at the start is overtime, or
    overloads the first period where there is none.
    """
    batches, overtime = np.zeros_like(a.need), np.zeros_like(a.need)
    waiting = np.zeros(len(a.families))
    no_room_to_wait = a.overtime == "weekly" and np.isinf(a.storage_penalty).any()
    for t in reversed(range(len(a.capacity))):
        waiting += a.need[:, t]
        batches[:, t] = _fill(a, waiting, a.capacity[t])
        waiting -= batches[:, t]
        if no_room_to_wait:
            overtime[:, t], waiting = waiting, np.zeros_like(waiting)
    (batches if a.overtime == "none" else overtime)[:, 0] += waiting
    return snapshot(batches, overtime, np.zeros_like(batches))


def adopt(a: Arrays, plan: pd.DataFrame) -> Snapshot:
    """Anyone's plan, changed so that it meets all demand. It may still overload periods.

    What is missing joins the family's latest lot, and overtime that the unit does not allow
    becomes regular work.
    """
    batches, overtime, _, carried = from_plan(a, plan)
    barred = np.s_[:, len(a.overtime_periods) :]
    batches[barred] += overtime[barred]
    overtime[barred] = 0
    if a.whole_batches:
        batches, overtime = batches.round(), overtime.round()
    missing = a.shortfall(batches + overtime)
    for i, t in np.argwhere(missing * a.batch_size[:, None] > _DUST):
        lots = np.flatnonzero(batches[i, : t + 1])
        batches[i, lots[-1] if len(lots) else t] += missing[i, t]
    carried[:, 0] *= a.running
    return snapshot(batches, overtime, carried * a.continuous)


def _fill(a: Arrays, waiting: np.ndarray, time: float) -> np.ndarray:
    lots = np.zeros_like(waiting)
    order = np.argsort(-waiting * a.batch_time / (a.changeover_time + 1e-9), kind="stable")
    for i in order[waiting[order] > 0]:
        fits = (time - a.changeover_time[i]) / a.batch_time[i]
        lot = min(waiting[i], np.floor(fits + 1e-9) if a.whole_batches else fits)
        if lot > 0:
            lots[i] = lot
            time -= a.changeover_time[i] + lot * a.batch_time[i]
    return lots
