"""A relaxation of the tight model that merges periods into blocks, and rare changeovers into a hub.

A block knows how often each changeover happens in it, but not when. It has the capacity of its
periods and room for one changeover in each. The demand of a product in a block is one order, with
shares and credit as in the tight model, and a share is charged the least that it can cost.

Only the changeovers between near products are listed. Any other goes through a hub, for no more
cost and time than it really takes. R3 and R13 are left out. So every plan has a solution here that
costs no more than it does.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...single_line.arrays import Arrays
from ...solver.matrix import Builder

_NEIGHBOURS = 30  # cheapest changeovers into and out of a product. With few, the hub is a short cut
_SPLITTING = 0.5  # of the columns: blocks that end on no due date add less to the bound


class Arcs(NamedTuple):
    """Changeovers. The hub has the number after the last product."""

    origin: np.ndarray
    target: np.ndarray
    cost: np.ndarray
    time: np.ndarray


def near_arcs(line: Arrays) -> Arcs:
    hub, costs = len(line.products), np.where(line.allowed, line.setup_cost, np.inf)
    near, each = np.zeros_like(line.allowed), np.arange(hub)
    near[each[:, None], costs.argsort(axis=1)[:, :_NEIGHBOURS]] = True
    near[costs.argsort(axis=0)[:_NEIGHBOURS], each] = True
    origin, target = np.nonzero(near & line.allowed)
    far = np.where(near, np.inf, costs)
    arriving = far.min(axis=0) / 2
    leaving = (far - np.where(np.isfinite(arriving), arriving, 0)).min(axis=1)
    quickest = np.where(near, np.inf, line.setup_time).min(axis=0)
    into, out_of = each[np.isfinite(arriving)], each[np.isfinite(leaving)]
    return Arcs(
        np.concatenate([origin, out_of, np.full(len(into), hub)]),
        np.concatenate([target, np.full(len(out_of), hub), into]),
        np.concatenate([costs[origin, target], leaving[out_of], arriving[into]]),
        np.concatenate([line.setup_time[origin, target], np.zeros(len(out_of)), quickest[into]]),
    )


def block_starts(line: Arrays, arcs: Arcs, columns: float) -> np.ndarray:
    """The first periods of as many blocks as fit into about so many columns.

    Blocks end on due dates, as far as there are enough of them.
    """
    products, counts = len(line.products), np.arange(1, line.horizon + 1)
    orders = np.minimum(np.count_nonzero(line.demand), products * counts)
    sizes = counts * (len(arcs.cost) + 2 * products + 2 * orders)
    count = max(int((sizes <= columns).sum()), 1)
    edges = np.union1d([0, line.horizon], np.flatnonzero(line.demand.any(axis=0)) + 1)
    spans = len(edges) - 1
    if count < spans:
        return edges[np.arange(count) * spans // count]
    parts = max(int((sizes <= _SPLITTING * columns).sum()) // spans, 1)
    return np.unique([a + np.arange(parts) * (b - a) // parts for a, b in pairwise(edges)])


class Blocks:
    """The linear program, in `lp`. The arrays of its columns have the block as their last index."""

    def __init__(self, line: Arrays, arcs: Arcs, starts: np.ndarray) -> None:
        self.line, self.arcs, self.starts, self.lp = line, arcs, starts, Builder()
        self.lp.offset = line.fixed_cost
        self.capacity = self.lp.rows(len(starts), upper=np.add.reduceat(line.capacity, starts))
        self._add_flow()
        self._add_orders()
        self._add_credit()

    def _add_flow(self) -> None:
        line, arcs, starts, lp = self.line, self.arcs, self.starts, self.lp
        hub, blocks = len(line.products), len(starts)
        room = np.add.reduceat((line.time >= line.setup_time.min()).astype(float), starts)
        fits = arcs.time[:, None] <= np.maximum.reduceat(line.time, starts)
        self.changes = lp.variables(fits.shape, arcs.cost[:, None], upper=fits * room)
        self.entries = lp.variables((hub + 1, blocks), upper=room)
        possible = np.ones((hub + 1, blocks + 1))
        possible[hub] = 0
        if line.initial is not None:
            possible[:, 0] = np.arange(hub + 1) == line.initial
        self.carry = lp.variables(possible.shape, upper=possible)

        one_state = lp.rows(1, 1, 1)
        lp.terms(one_state, self.carry[:, 0])
        start_up = lp.rows(self.entries.shape, 0, 0)
        lp.terms(start_up, self.entries)
        lp.terms(start_up[arcs.target], self.changes, -1)
        state_flows = lp.rows(self.entries.shape, 0, 0)
        lp.terms(state_flows, self.carry[:, :-1])
        lp.terms(state_flows, self.entries)
        lp.terms(state_flows[arcs.origin], self.changes, -1)
        lp.terms(state_flows, self.carry[:, 1:], -1)

        one_setup = lp.rows(blocks, upper=room)
        lp.terms(one_setup, self.entries[:hub])
        slowest = np.minimum.reduceat(line.rate, starts)
        lp.terms(self.capacity, self.changes, arcs.time[:, None] * slowest)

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
        never = lp.variables(len(size), size * (owing[-1] - owing[last]), upper=line.allows_backlog)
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
            made = self.lp.variables(len(cost), cost, upper=self.line.capacity)
            spread_out = self.lp.rows(len(self.starts), 0, 0)
            self.lp.terms(spread_out[block], made)
            self.lp.terms(spread_out, self.shares, -units)

    def _add_credit(self) -> None:
        lp = self.lp
        credit = lp.variables(self.shares.shape, upper=1)
        takes_credit = lp.rows(credit.shape, upper=0)
        lp.terms(takes_credit, self.shares)
        lp.terms(takes_credit, credit)
        lp.terms(takes_credit, self.entries[self.product], -1)
        lp.terms(takes_credit[:, 1:], credit[:, :-1], -1)
        lp.terms(takes_credit[:, 0], self.carry[self.product, 0], -1)
        ends_with_the_visit = lp.rows(credit.shape, upper=0)
        lp.terms(ends_with_the_visit, credit)
        lp.terms(ends_with_the_visit, self.carry[self.product, 1:], -1)
