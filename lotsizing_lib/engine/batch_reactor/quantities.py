"""The cheapest fractional quantities for given setups and carry-overs: a linear program."""

import numpy as np
import pandas as pd

from ...batch_reactor.arrays import Arrays
from ...batch_reactor.model.translation import cleaned
from ...core.run import Run
from ...solver.highs import optimize
from ...solver.matrix import Builder
from .state import Snapshot


def offer_with_best_quantities(run: Run, a: Arrays, plan: Snapshot) -> None:
    """Offer a plan as it is and, where batches need not be whole, at its best."""
    run.offer(plan.to_plan(a))
    if not a.whole_batches and not run.done():
        better = best_quantities(run, a, plan.setups(), plan.carry_overs())
        if better is not None:
            run.offer(better)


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
    full = np.append(carried[:, 1:].any(axis=0), False)
    work = b.rows(time.shape, lower=np.where(full, time - shortest, -np.inf), upper=time)
    b.terms(work, batches, a.batch_time[:, None])

    _add_storage(b, a, surplus)
    x = optimize(b.matrix(), run).x
    return None if x is None else cleaned(a, x[batches], x[overtime], setup, carried)


def _add_storage(b: Builder, a: Arrays, surplus: np.ndarray) -> None:
    if not np.isfinite(a.storage_capacity).any():
        return
    hard, stored = np.isinf(a.storage_penalty), a.storage_of >= 0
    excess = b.variables(hard.shape, cost=a.soft_penalty, upper=np.where(hard, 0, np.inf))
    room = b.rows(hard.shape, upper=a.storage_capacity - a.stored(a.least_stock))
    b.terms(room, excess, -1)
    b.terms(room[a.storage_of[stored]], surplus[stored], a.batch_size[stored, None])
