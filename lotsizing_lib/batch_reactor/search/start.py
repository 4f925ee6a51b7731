"""A first plan, without compiled code."""

import numpy as np

from ..arrays import Arrays


def construct(a: Arrays) -> tuple[np.ndarray, np.ndarray]:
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
    return batches, overtime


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
