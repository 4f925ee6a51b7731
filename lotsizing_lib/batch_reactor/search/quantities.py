"""The cheapest fractional quantities for given setups and carry-overs: a linear program."""

import numpy as np
import pandas as pd

from ...core.run import Run
from ...core.solver.highs import optimize
from ...core.solver.matrix import Builder
from ..arrays import Arrays
from ..model.translation import cleaned


def best_quantities(
    run: Run, a: Arrays, setup: np.ndarray, carried: np.ndarray
) -> pd.DataFrame | None:
    """The plan, or None if the setups allow none or the time runs out."""
    b, shape = Builder(), a.need.shape
    allowed = np.arange(len(a.capacity)) < len(a.overtime_periods)
    batches = b.variables(shape, upper=np.where(setup, np.inf, 0))
    overtime = b.variables(shape, cost=a.overtime_cost, upper=np.where(allowed, np.inf, 0))
    surplus = b.variables(shape, cost=(a.holding_cost * a.batch_size)[:, None])

    balance = b.rows(shape, lower=a.need, upper=a.need)
    b.terms(balance, batches, 1)
    b.terms(balance, overtime, 1)
    b.terms(balance, surplus, -1)
    b.terms(balance[:, 1:], surplus[:, :-1], 1)

    time = a.capacity - a.changeover_time @ (setup & ~carried)
    shortest = np.where(setup, a.batch_time[:, None], np.inf).min(axis=0)
    full = np.roll(carried.any(axis=0), -1)
    work = b.rows(time.shape, lower=np.where(full, time - shortest, -np.inf), upper=time)
    b.terms(work, batches, a.batch_time[:, None])

    _add_storage(b, a, surplus)
    x = optimize(b.matrix(), run).x
    return None if x is None else cleaned(a, x[batches], x[overtime], setup, carried)


def _add_storage(b: Builder, a: Arrays, surplus: np.ndarray) -> None:
    if not np.isfinite(a.storage_capacity).any():
        return
    hard, stored = np.isinf(a.storage_penalty), a.storage_of >= 0
    excess = b.variables(
        hard.shape, cost=np.where(hard, 0, a.storage_penalty), upper=np.where(hard, 0, np.inf)
    )
    room = b.rows(hard.shape, upper=a.storage_capacity - a.stored(a.least_stock))
    b.terms(room, excess, -1)
    b.terms(room[a.storage_of[stored]], surplus[stored], a.batch_size[stored, None])
