"""The local search of `auto`: a dispatched plan at once, then simulated annealing on the lots.

The annealer may overload a shift and pays a price for that (`staffing.py`). It first plans each
machine's days, with a knapsack for the crews, and then the single shifts. An LP turns its lots into
a valid plan (`quantities.py`). Under a freeze it plans the later days as a plant of their own.
"""

import numpy as np

from ...core.run import Run
from ...two_stage_shifts.arrays import Arrays, arrays
from ...two_stage_shifts.paper.traditional import dispatch
from .remainder import remainder

_COVER = 3  # days of demand in a lot of the first plan, and days that it looks ahead


def search(run: Run) -> None:
    """Offer ever better plans until the run is done."""
    rest = remainder(arrays(run.instance), run.frozen)
    if rest.data.periods == 0 or not rest.data.largest_lot.any():  # no lot is possible or of use
        run.offer_bound(run.offer(rest.to_plan({})).objective)
        return
    sizes = lot_sizes(rest.data)
    lots = dispatch(rest.data, sizes, _COVER, run.done)
    run.offer(rest.to_plan(lots))
    if not run.done() and run.iterations != 0:
        from .annealer import Annealer  # loading numba takes longer than the first plan

        Annealer(run, rest, sizes).work(lots)


def lot_sizes(data: Arrays) -> np.ndarray:
    """A sensible lot for each product, before anything is known about the plan."""
    wanted = np.maximum(_COVER * data.demand.mean(axis=1), data.min_lot)
    return np.minimum(wanted, data.largest_lot.max(axis=1))
