"""Bounds that need no model of every changeover in every period.

Unless the line is discrete, the bound is a cutting-plane method on a facility-location relaxation
whose periods are aggregated.
"""

import random
from collections.abc import Iterator

import numpy as np

from ...core.run import Run
from ...single_line.arrays import Arrays
from ...solver.matrix import Builder
from ..cutting_planes import Cut, cut_in_rounds
from ..rounding import less_rounding, shortage_allowed, stretched
from ..route import Route
from .discrete import as_discrete, cheapest_chains, offer_bound, priced
from .search import open_part, usual_changeovers

_PRICING_STEPS = 1_200  # after which the bound gains less than a tenth of a percent
_MOST_PRODUCTS = 700  # the cheapest chains take the cube of this, which is then a second


def bound(run: Run) -> None:
    """Prices for a discrete line, and for any other a linear program over blocks of periods."""
    if (line := open_part(run)) is None:
        run.offer_bound(run.objective)
        return
    run.offer_bound(counting_bound(wide := lenient(line)))
    if run.done() or not line.demand.any():
        return
    if discrete := as_discrete(line):
        chained = discrete._replace(changeover=cheapest_chains(discrete.changeover))
        offer_bound(run, line, discrete, priced(run, chained, _PRICING_STEPS)[0])
    elif wide.demand.any() and len(line.products) <= _MOST_PRODUCTS:
        cutting_planes(run, wide)


def lenient(line: Arrays) -> Arrays:
    """The line with the time and the shortage that `evaluate` allows, and no useless capacity."""
    spare = shortage_allowed(line.ordered.sum(axis=1, keepdims=True))
    excused = np.diff(np.minimum(line.demand.cumsum(axis=1), spare), prepend=0)
    useful = line.setup_time[line.allowed].max(initial=0) + line.total.sum() / line.rate
    time = stretched(np.minimum(line.time, useful))
    return line.replace(time=time, ordered=(line.ordered - excused).clip(0))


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
    held = less_rounding(stock.sum(), size=abs(excess).sum())
    return line.fixed_cost + float(least.sum() + line.holding_cost.min() * max(held, 0))


# --- A relaxation of the tight model that merges periods into blocks.
#
# A block knows which changeovers happen in it, but not when. It has the capacity of its periods
# and room for one changeover in each. The demand of a product in a block is one order, with shares
# and credit as in the tight model, and a share is charged the least that it can cost.
#
# A changeover takes the cost and the time of the best chain between its ends, so a block never
# needs to enter a product twice. R3 and R13 are left out.

_NEIGHBOURS = 24  # cheapest changeovers into and out of a product. With few, the hub is a short cut
_COLUMNS_A_SECOND = 13_000  # of the time given, which then lasts for about ten rounds
_LEAST_COLUMNS, _MOST_COLUMNS = 20_000, 300_000  # fewer lose due dates, and more take memory
_MOST_SPLIT = 20_000  # columns, up to which blocks are cut between due dates, which adds less
_SEEKING = 0.8  # seconds for the cuts of a round, which is what its steps take on a large line
_LITTLE = 0.1  # of a due date's mean demand: spare capacity that halves the need for a block's end


def cutting_planes(run: Run, line: Arrays, columns: float | None = None) -> None:
    columns = columns or np.clip(_COLUMNS_A_SECOND * run.remaining(), _LEAST_COLUMNS, _MOST_COLUMNS)
    blocks = Blocks(line, block_starts(line, columns))
    matrix, typical = blocks.lp.matrix(), usual_changeovers(line).mean()
    cut_in_rounds(run, matrix, np.ones(len(matrix.cost)), typical, blocks.cuts, run.offer_bound)


def block_starts(line: Arrays, columns: float) -> np.ndarray:
    """The first periods of as many blocks as fit into about so many columns.

    Blocks end on due dates. Where there are too many, those go that leave the most time to spare.
    """
    products, counts = len(line.products), np.arange(1, line.horizon + 1)
    orders = np.minimum(np.count_nonzero(line.demand), products * counts)
    sizes = counts * (products * (min(_NEIGHBOURS, products) + 2) + 2 * orders)
    count = max(int((sizes <= columns).sum()), 1)
    edges = np.union1d([0, line.horizon], np.flatnonzero(line.demand.any(axis=0)) + 1)
    parts = max(int((sizes <= min(columns, _MOST_SPLIT)).sum()) // (len(edges) - 1), 1)
    quickest = np.nan_to_num(line.setup_time.min(axis=0), posinf=0)
    work = line.demand.sum(axis=0) + quickest @ (line.demand > 0) * line.rate
    spare = (line.capacity - work).cumsum() / (_LITTLE * line.total.sum() / len(edges) or 1)
    need = 1 / (1 + spare.clip(0)) - spare.clip(max=0)
    while len(edges) > count + 1:
        edges = np.delete(edges, 1 + ((edges[2:] - edges[:-2]) * need[edges[1:-1] - 1]).argmin())
    return np.unique(edges[:-1] + np.arange(parts)[:, None] * np.diff(edges) // parts)


class Blocks:
    """The linear program, in `lp`. The arrays of its columns have the block as their last index."""

    def __init__(self, line: Arrays, starts: np.ndarray) -> None:
        self.line, self.starts, self.lp = line, starts, Builder()
        self.lp.offset, self._chance = line.fixed_cost, random.Random(0)
        self.capacity = self.lp.rows(len(starts), upper=np.add.reduceat(line.capacity, starts))
        self._add_route()
        self._add_orders()
        self._add_credit()

    def cuts(self, x: np.ndarray, run: Run) -> Iterator[Cut]:
        nodes, ones = self.route.nodes[self.product], np.ones(self.shares.shape)
        orders = list(zip(nodes, self.shares, ones, strict=True))
        self._chance.shuffle(orders)  # the time may not last for all
        return self.route.cuts(x, run.part(_SEEKING), orders)

    def _add_route(self) -> None:
        line, starts, lp = self.line, self.starts, self.lp
        cost = cheapest_chains(np.where(line.allowed, line.setup_cost, np.inf))
        first = np.array([line.initial in (None, i) for i in range(len(cost))])
        time, free = cheapest_chains(line.setup_time), np.zeros(len(starts))
        self.route = route = Route(lp, cost, time, free, first, _NEIGHBOURS)
        room = np.add.reduceat((line.time >= line.setup_time.min()).astype(float), starts)
        lp.terms(lp.rows(len(starts), upper=room), route.entered)
        lp.terms(self.capacity, route.changes, route.time * np.minimum.reduceat(line.rate, starts))

    def _add_orders(self) -> None:
        line, starts, lp = self.line, self.starts, self.lp
        periods, ends = np.arange(line.horizon), np.append(starts[1:], line.horizon) - 1
        sizes = np.add.reduceat(line.demand, starts, axis=1)
        self.product, block = orders = np.nonzero(sizes)
        first = np.minimum.reduceat(np.where(line.demand, periods, line.horizon), starts, 1)[orders]
        last = np.maximum.reduceat(np.where(line.demand, periods, 0), starts, 1)[orders]
        size, owing = sizes[orders], np.append(0, line.backlog_cost.cumsum())
        early, late = (op(np.arange(len(starts)), block[:, None]) for op in (np.less, np.greater))
        unit_cost = early * line.holding_cost[self.product, None] * (first[:, None] - ends)
        unit_cost += late * (owing[starts] - owing[last, None])
        self.shares = lp.variables(
            late.shape, size[:, None] * unit_cost, upper=~late | line.allows_backlog
        )
        for_good = line.backlog_cost[::-1].cumsum()[::-1]
        never = lp.variables(len(size), size * for_good[last], upper=line.allows_backlog)
        made_once = lp.rows(len(size), 1, 1)
        lp.terms(made_once[:, None], self.shares)
        lp.terms(made_once, never)
        lp.terms(self.capacity, self.shares, size[:, None])

        own = np.searchsorted(starts, periods, side="right") - 1
        self._add_waiting(own, size[:, None] * late, owing[:-1] - owing[starts[own]])
        self._add_waiting(
            own, size[:, None] * early, line.holding_cost.min() * (ends[own] - periods)
        )

    def _add_waiting(self, block: np.ndarray, units: np.ndarray, cost: np.ndarray) -> None:
        """Not all late units fit a block's first period, nor all early ones its last."""
        if cost.any():
            made = self.lp.variables(len(cost), cost * self.line.capacity, upper=1)
            spread_out = self.lp.rows(len(self.starts), 0, 0)
            self.lp.terms(spread_out[block], made, self.line.capacity)
            self.lp.terms(spread_out, self.shares, -units)

    def _add_credit(self) -> None:
        lp = self.lp
        credit = lp.variables(self.shares.shape, upper=1)
        takes_credit = lp.rows(credit.shape, upper=0)
        lp.terms(takes_credit, self.shares)
        lp.terms(takes_credit, credit)
        lp.terms(takes_credit, self.route.entered[self.product], -1)
        lp.terms(takes_credit[:, 1:], credit[:, :-1], -1)
        lp.terms(takes_credit[:, 0], self.route.before[self.product, 0], -1)
        ends_with_the_visit = lp.rows(credit.shape, upper=0)
        lp.terms(ends_with_the_visit, credit)
        lp.terms(ends_with_the_visit, self.route.after[self.product], -1)
