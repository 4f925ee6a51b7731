"""Bounds that need no model of every changeover in every period."""

import numpy as np

from ...core.run import Run
from ...single_line.arrays import Arrays
from .bound_cuts import cutting_planes
from .discrete import as_discrete
from .remainder import open_part

_MOST_PRODUCTS = 1_500  # with more, only to sort the changeovers takes longer than a short run has


def bound(run: Run) -> None:
    """Prices for a discrete line, and for any other a linear program over blocks of periods."""
    if (line := open_part(run)) is None:
        run.offer_bound(run.objective)
        return
    run.offer_bound(counting_bound(line))
    if run.done() or not line.demand.any():
        return
    if discrete := as_discrete(line):
        from .bound_prices import priced_bound  # loads numba

        priced_bound(run, line, discrete)
    elif len(line.products) <= _MOST_PRODUCTS:
        cutting_planes(run, line)


def counting_bound(line: Arrays) -> float:
    """A changeover to each product, and the stock or the backlog that capacity forces."""
    excess = line.demand.sum(axis=0).cumsum() - line.capacity.cumsum()
    never = line.demand.cumsum(axis=1) @ line.backlog_cost if line.allows_backlog else np.inf
    entry = np.where(line.allowed, line.setup_cost, np.inf).min(axis=0)
    least = np.where(line.total > 0, np.minimum(entry, never), 0)
    least[line.must_visit] = entry[line.must_visit]
    least[least.argmax() if line.initial is None else line.initial] = 0
    if line.allows_backlog:  # `least` may count the same backlog, so the two do not add up
        return line.fixed_cost + float(max(np.maximum(excess, 0) @ line.backlog_cost, least.sum()))
    stock = np.maximum.accumulate(excess[::-1])[::-1] - excess
    return line.fixed_cost + float(least.sum() + line.holding_cost.min() * stock.sum())
