"""The local search of `auto`: a dispatched plan at once, then annealing."""

import numpy as np

from ...core.run import Run
from ..arrays import Arrays, arrays
from ..paper.traditional import dispatch

_COVER = 3  # days of demand in a lot of the first plan, and days that it looks ahead


def search(run: Run) -> None:
    data = arrays(run.instance)
    sizes = lot_sizes(data)
    lots = dispatch(data, sizes, _COVER, run.done)
    run.offer(data.to_plan(lots))
    if not data.largest_lot.any():  # no lot is possible or of use, so this plan is the best
        run.offer_bound(run.objective)
    elif not run.done() and run.iterations != 0:
        from .annealer import Annealer  # loading numba takes longer than the first plan

        Annealer(run, data, sizes).improve(lots)


def lot_sizes(data: Arrays) -> np.ndarray:
    """A sensible lot for each product, before anything is known about the plan."""
    wanted = np.maximum(_COVER * data.demand.mean(axis=1), data.min_lot)
    return np.minimum(wanted, data.largest_lot.max(axis=1))
