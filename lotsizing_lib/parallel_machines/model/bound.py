"""Bounds on profit for mills whose tight model is too large.

The relaxations keep only the cheapest arcs. Any other changeover is charged the least that it
takes to leave the one product and to enter the other. Subtours are ruled out only for some sets of
products. So the size grows linearly with the capabilities.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.run import Run
from ...core.solver.highs import optimize
from ...core.solver.matrix import Builder, Matrix
from ..arrays import Arrays, arrays
from .trade import Trade, add_trade

_MOST_LOTS = 100_000
_MOST_SHARES = 20_000
_MOST_FOR_SIMPLEX = 2_000  # lots
_INTERIOR = {"solver": "ipx", "run_crossover": "off"}
_INTERIOR_ERROR = 1e-7  # relative; ten times the tolerance at which that method stops
_NO_HEURISTICS = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class _Lots(NamedTuple):
    """Columns [capability, t], with the product and the machine of each capability."""

    product: np.ndarray
    machine: np.ndarray
    made: np.ndarray
    row: np.ndarray  # the plan has this row
    entered: np.ndarray  # by a changeover
    before: np.ndarray  # the machine is on the product when the period begins
    after: np.ndarray  # and when it ends


class Detail(NamedTuple):
    """How much of the problem a relaxation keeps."""

    neighbours: int  # the cheapest arcs into and out of each product
    shares: bool
    carry_over: bool


LADDER = (Detail(0, False, False), Detail(0, True, True), Detail(5, True, False))
FINEST = Detail(6, True, True)


def bound(run: Run) -> None:
    """Offer the bounds of ever larger LPs and then of a MIP, while the next one may end in time."""
    data = arrays(run.instance)
    lots = int(data.capable.sum()) * data.periods
    if lots > _MOST_LOTS:
        return

    def offer(profit: float | None) -> None:
        run.offer_bound(-profit if profit and data.must_meet_demand else profit)

    options, error = (_INTERIOR, _INTERIOR_ERROR) if lots > _MOST_FOR_SIMPLEX else ({}, 0.0)
    for detail in LADDER:
        begun = run.elapsed()
        solution = optimize(relaxation(data, detail).relaxed(), run, options=options)
        if solution.status != "optimal" or solution.objective is None:
            return
        offer(solution.objective + error * abs(solution.objective))
        too_slow = 2 * (run.elapsed() - begun) > run.remaining()
        if too_slow or lots * (data.periods + 1) > _MOST_SHARES or run.done():
            return
    model = relaxation(data, FINEST)
    offer(optimize(model, run, options=_NO_HEURISTICS, on_bound=offer).bound)


def relaxation(data: Arrays, detail: Detail) -> Matrix:
    """A MIP whose optimum no plan exceeds."""
    lp = Builder("max")
    lots, trade = _add_lots(lp, data), add_trade(lp, data)
    lp.terms(trade.supply[lots.product], lots.made)
    _add_states(lp, data, lots)
    for m in range(len(data.machines)):
        _add_changeovers(lp, data, lots, m, detail.neighbours)
    if detail.shares:
        share = _add_shares(lp, data, lots, trade)
        if detail.carry_over:
            _add_carry_over_limits(lp, data, lots, share)
    return lp.matrix()


def _at_most(lp: Builder, limit: float, *terms: tuple[np.ndarray, np.ndarray | float]) -> None:
    """One row for each column of the first term."""
    rows = lp.rows(terms[0][0].shape, upper=limit)
    for columns, coefficient in terms:
        lp.terms(rows, columns, coefficient)


def _add_lots(lp: Builder, data: Arrays) -> _Lots:
    i, m = np.nonzero(data.capable)
    shape = (len(i), data.periods)
    made = lp.variables(shape, cost=-data.unit_cost[i, m, None])
    row, entered, after = (lp.variables(shape, upper=1, integer=True) for _ in range(3))
    may_open = (data.initial_product[m] == i) | (data.initial_product[m] < 0)
    before = np.column_stack([lp.variables(len(i), upper=may_open), after[:, :-1]])
    least = data.min_batch[i, m, None]
    _at_most(lp, 0, (made, 1), (row, -data.largest_lot[i, m]))
    if data.min_batch_rule in ("period", "start"):
        _at_most(lp, 0, (made, -1), (row if data.min_batch_rule == "period" else entered, least))
    else:  # a run that starts and ends within the period
        _at_most(lp, 0, (made, -1), (entered, least), (after, -least))
    lp.terms(lp.rows(data.capacity.shape, upper=data.max_lots)[m], row)
    return _Lots(i, m, made, row, entered, before, after)


def _add_states(lp: Builder, data: Arrays, lots: _Lots) -> None:
    """A row needs a changeover or the last period's state, and a period ends on one of its rows."""
    states = np.column_stack([lots.before[:, 0], lots.after])
    lp.terms(lp.rows((len(data.machines), data.periods + 1), 1, 1)[lots.machine], states)
    _at_most(lp, 0, (lots.row, 1), (lots.entered, -1), (lots.before, -1))
    _at_most(lp, 0, (lots.entered, 1), (lots.row, -1))
    _at_most(lp, 0, (lots.after, 1), (lots.row, -1))


def _add_changeovers(lp: Builder, data: Arrays, lots: _Lots, m: int, neighbours: int) -> None:
    """A machine's changeovers as a flow: on the cheapest arcs, or else by way of a hub."""
    own = _Lots(*(columns[lots.machine == m] for columns in lots))
    square = np.ix_(own.product, own.product)
    cost, time = data.setup_cost[m][square], data.setup_time[m][square]
    allowed = data.allowed[m][square] & ~np.eye(len(cost), dtype=bool)
    effort = np.where(allowed, cost + time * data.time_cost[m].mean(), np.inf)
    ranks = [np.lexsort((time, effort), axis).argsort(axis) for axis in (0, 1)]
    kept = allowed & (np.minimum(*ranks) < neighbours)
    i, j = np.nonzero(kept)
    others = allowed & ~kept
    change = lp.variables((len(i), data.periods), cost=-cost[kept][:, None])
    reachable = np.stack([others.any(axis=1), others.any(axis=0)])[:, :, None]
    hub = lp.variables((2, *own.row.shape), cost=-_halves(cost, others), upper=reachable)

    busy = lp.variables(data.periods, cost=-data.time_cost[m], upper=data.capacity[m])
    running = 1 / data.rate[own.product, m, None]
    parts = (change, time[kept][:, None]), (hub, _halves(time, others)), (own.made, running)
    _at_most(lp, 0, (busy, -1), *parts)

    leaves, enters = flow = lp.rows(hub.shape, 0, 0)
    lp.terms(flow, hub)
    lp.terms(flow, own.entered, -1)
    lp.terms(enters[j], change)
    lp.terms(leaves[i], change)
    lp.terms(leaves, own.before, -1)
    lp.terms(leaves, own.after)
    for inside in _clusters(effort) if neighbours else ():
        reached = lp.variables(data.periods)
        within = change[inside[i] & inside[j]]
        _at_most(
            lp, 0, (reached, 1), (own.before[inside], -1), (own.entered[inside], -1), (within, 1)
        )
        _at_most(lp, 0, (own.row[inside], 1), (reached, -1))


def _halves(table: np.ndarray, arcs: np.ndarray) -> np.ndarray:
    """[2, i, 1]: for leaving and for entering, such that no arc takes less than its two ends."""
    entries = np.where(arcs, table, np.inf)
    entering = np.nan_to_num(entries.min(axis=0), posinf=0) / 2
    leaving = np.nan_to_num((entries - entering).min(axis=1), posinf=0)
    entering = np.nan_to_num((entries - leaving[:, None]).min(axis=0), posinf=0)
    return np.stack([leaving, entering])[:, :, None]


def _clusters(effort: np.ndarray) -> Iterator[np.ndarray]:
    """Sets of products with cheap changeovers among them, by average linkage.

    A subtour hides in such a set, so each must be reached from outside or by the opening state.
    """
    distance, members = effort + effort.T, np.eye(len(effort), dtype=bool)
    finite = np.isfinite(distance)
    distance = np.where(finite, distance, 2 * distance.max(initial=1, where=finite))
    np.fill_diagonal(distance, np.inf)
    for _ in range(len(effort) - 2):
        a, b = np.unravel_index(distance.argmin(), distance.shape)
        weights = members[[a, b]].sum(axis=1)
        distance[a] = distance[:, a] = np.average(distance[[a, b]], axis=0, weights=weights)
        distance[b] = distance[:, b] = np.inf
        members[a] |= members[b]
        yield members[a].copy()


def _add_shares(lp: Builder, data: Arrays, lots: _Lots, trade: Trade) -> np.ndarray:
    """Facility location with backlog, on net demand. The final target is one period more."""
    due = np.column_stack([data.required, data.required[:, -1] + data.target[:, -1]])
    net = np.diff(due.clip(0), axis=1, prepend=0)[:, None, :]  # [i, 1, u]
    share = lp.variables((*lots.row.shape, data.periods + 1), upper=net[lots.product] > 0)
    _at_most(lp, 0, (share, 1), (lots.row[:, :, None], -1))
    held = lp.rows(lots.made.shape, upper=0)
    lp.terms(held, lots.made, -1)
    lp.terms(held[:, :, None], share, net[lots.product])

    unmet = lp.variables((*data.target.shape, data.periods + 1))  # [i, t, u]
    whole = (np.arange(data.periods) == 0)[:, None] * (net > 0)
    falls = lp.rows(unmet.shape, whole, whole)
    lp.terms(falls, unmet)
    lp.terms(falls[:, 1:], unmet[:, :-1], -1)
    lp.terms(falls[lots.product], share)

    late = lp.rows(data.target.shape, upper=0)
    lp.terms(late[:, :, None], unmet, net * np.tri(data.periods, data.periods + 1))
    lp.terms(late[:, None], trade.backorder, -1)
    short = lp.rows(len(data.products), upper=0)
    lp.terms(short[:, None], unmet[:, -1], net[:, 0])
    lp.terms(short, trade.shortfall[:, -1], -1)
    return share


def _add_carry_over_limits(lp: Builder, data: Arrays, lots: _Lots, share: np.ndarray) -> None:
    """Keep a fraction of the state from making a product in every period without a changeover."""
    unspent = lp.variables(share.shape)  # the part of the state that has not yet served a demand
    opening = np.broadcast_to(lots.before[:, :1, None], unspent[:, :1].shape)
    earlier = np.hstack([opening, unspent[:, :-1]])
    _at_most(lp, 0, (unspent, 1), (lots.after[:, :, None], -1))
    _at_most(lp, 0, (share, 1), (unspent, 1), (earlier, -1), (lots.entered[:, :, None], -1))

    # A period that ends on a product without entering it has no other row.
    alone, any_alone = lp.variables(lots.row.shape), lp.variables(data.capacity.shape)
    _at_most(lp, 0, (lots.after, 1), (lots.entered, -1), (alone, -1))
    total = lp.rows(any_alone.shape, 0, 0)
    lp.terms(total, any_alone, -1)
    lp.terms(total[lots.machine], alone)
    _at_most(lp, 1, (lots.row, 1), (any_alone[lots.machine], 1), (alone, -1))
