"""Bounds that need no model of every changeover in every period.

Unless the line is discrete, the bound is a cutting-plane method with subtour cuts (Dantzig,
Fulkerson and Johnson) on a facility-location relaxation whose periods are aggregated.
"""

import sys
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.run import Run
from ...single_line.arrays import Arrays
from ...solver.highs import optimize
from ...solver.highs_worker import Simplex
from ...solver.matrix import Builder
from ..cuts import Cut, minimum_cut, residual, with_cuts
from ..rounding import dual_bound, less_rounding, shortage_allowed, stretched
from .discrete import as_discrete, priced_bound
from .search import open_part

_MOST_PRODUCTS = 1_500  # with more, only to sort the changeovers takes longer than a short run has


def bound(run: Run) -> None:
    """Prices for a discrete line, and for any other a linear program over blocks of periods."""
    if (line := open_part(run)) is None:
        run.offer_bound(run.objective)
        return
    run.offer_bound(counting_bound(wide := lenient(line)))
    if run.done() or not line.demand.any():
        return
    if discrete := as_discrete(line):
        priced_bound(run, line, discrete)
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


# --- A relaxation of the tight model that merges periods into blocks, and rare changeovers into a
# hub.
#
# A block knows how often each changeover happens in it, but not when. It has the capacity of
# its periods and room for one changeover in each. The demand of a product in a block is one
# order, with shares and credit as in the tight model, and a share is charged the least that
# it can cost.
#
# Only the changeovers between near products are listed. Any other goes through a hub, for no
# more cost and time than it really takes. R3 and R13 are left out. So every plan has a
# solution here that costs no more than it does.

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


# --- Cuts that connect each order to the line's start, like a salesman's subtour cuts.
#
# Without them, a fraction of the line circles among near products, and never pays for the way
# there. Take any set of pairs of a product and a block. If a plan makes part of an order
# within the set, the line enters the set at least once. So the entries are at least the
# order's shares in the set. For each order, a maximum flow from the start to its shares finds
# the set that lacks the most entries.

_COLUMNS_A_SECOND = 3_000  # of the time given, which then lasts for ten rounds or more
_LEAST_COLUMNS, _MOST_COLUMNS = 15_000, 40_000  # fewer lose due dates, and more slow the rounds
_VIOLATION = 0.01  # of an order; a cut that lacks less moves the bound too little
_NOISE = 1e-6  # a flow, or a cut's slack, that counts as none
_STALLED, _ROUNDS_TO_STALL = 0.002, 4  # a gain below this share in so many rounds ends the work
_SLICE = 0.3  # seconds between two looks at whether the run is done
_PATIENCE = 2  # solves in a row in which a cut may be slack before it is dropped


def cutting_planes(run: Run, line: Arrays, columns: float | None = None) -> None:
    """Solve the relaxation, offer its value, add the cuts that it breaks, and repeat."""
    if columns is None:
        columns = min(max(_COLUMNS_A_SECOND * run.remaining(), _LEAST_COLUMNS), _MOST_COLUMNS)
    arcs = near_arcs(line)
    blocks = Blocks(line, arcs, block_starts(line, arcs, columns))
    matrix = blocks.lp.matrix()
    if "ortools" in sys.modules:  # its copy of HiGHS and highspy's cannot share a process
        if (duals := optimize(matrix, run).duals) is not None:
            run.offer_bound(dual_bound(matrix, duals))
        return
    lp, first_cut, values = Simplex(matrix), len(matrix.row_lower), []
    slack_for = np.zeros(first_cut)  # [row], in solves
    while not run.done():
        answer = lp.solve(min(_SLICE, run.remaining()))
        if answer.duals is not None and len(answer.duals) == len(slack_for):
            run.offer_bound(dual_bound(matrix, answer.duals))
        if answer.status == "stopped":
            continue
        if answer.x is None:
            return
        values.append(value := matrix.objective(answer.x))
        gain = value - values[-1 - _ROUNDS_TO_STALL] if len(values) > _ROUNDS_TO_STALL else np.inf
        if gain <= _STALLED * value or not (cuts := list(_broken_cuts(run, blocks, answer.x))):
            return
        slack_for[first_cut:] += 1
        slack_for *= matrix.levels(answer.x) < -_NOISE
        stays = slack_for < _PATIENCE
        lp.renew(stays, cuts)
        matrix = with_cuts(matrix, stays, cuts)
        slack_for = np.append(slack_for[stays], np.zeros(len(cuts)))


def _broken_cuts(run: Run, blocks: Blocks, x: np.ndarray) -> Iterator[Cut]:
    """For each order, the cut of the least set, and one whose products stay the same over time.

    The second kind is harder to evade by moving a subtour to another block.
    """
    arcs, nodes = blocks.arcs, np.arange(blocks.entries.size).reshape(blocks.entries.shape)
    earlier = np.pad(nodes, ((0, 0), (1, 0)), constant_values=nodes.size)[:, :-1]
    tail, head = np.append(nodes[arcs.origin], earlier), np.append(nodes[arcs.target], nodes)
    flow = x[np.append(blocks.changes, blocks.carry[:, :-1])]
    graph = residual(nodes.size + 1, tail, head, np.where(flow > _NOISE, flow, 0))
    for product, shares in zip(blocks.product, blocks.shares, strict=True):
        if run.done():
            return
        least = minimum_cut(graph, nodes[product], x[shares])[1][nodes]
        if not (cut := _broken_cut(blocks, x, shares[least[product]], least)):
            continue
        yield cut
        products, used = least.any(axis=1, keepdims=True), np.asarray(least.any(axis=0))
        since, until = np.maximum.accumulate(used), np.maximum.accumulate(used[::-1])[::-1]
        for chosen in (products & span for span in (since | until, until, since & until)):
            if cut := _broken_cut(blocks, x, shares[chosen[product]], chosen):
                if (chosen != least).any():
                    yield cut
                break


def _broken_cut(blocks: Blocks, x: np.ndarray, made: np.ndarray, chosen: np.ndarray) -> Cut | None:
    """The entries into a set are those into its pairs, less the changeovers within it."""
    within = blocks.changes[chosen[blocks.arcs.origin] & chosen[blocks.arcs.target]]
    carried_in = chosen & ~np.pad(chosen, ((0, 0), (1, 0)))[:, :-1]
    entering = np.append(blocks.entries[chosen], blocks.carry[:, :-1][carried_in])
    columns = np.concatenate([made, within, entering])
    signs = np.repeat([1.0, -1.0], [len(made) + len(within), len(entering)])
    return (columns, signs) if signs @ x[columns] > _VIOLATION else None
