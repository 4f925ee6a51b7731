"""A facility-location relaxation (Krarup and Bilde) that grows linearly with the capabilities.

The axes are c for capabilities (a product on a machine), t for periods, and u for the period of a
demand. It is built from arrays, since Pyomo is too slow for it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.run import Run
from ...parallel_machines.arrays import Arrays
from ...parallel_machines.sales import Trade
from ...solver.matrix import Builder, Matrix
from ..cutting_planes import Cut
from ..route import LEAST_VIOLATION, Route

_LEAST_LACK = 0.005  # of a minimum batch, for a cut on it


class Relaxation:
    """A MIP whose optimum no plan's profit exceeds.

    Each product keeps its cheapest `neighbours` changeovers in and out. With `shares`, lots are
    split by the demand that they serve.
    """

    def __init__(self, data: Arrays, neighbours: int, shares: bool) -> None:
        self.data, self.lp, self.splits = data, Builder("max"), shares
        self.machine, self.product = np.nonzero(data.capable.T)  # [c]
        self.shape = len(self.product), data.periods
        self.trade = trade = Trade(self.lp, data)
        self._by_product = [trade.stock, trade.sales, trade.backorder, trade.shortfall]
        self._work_fits = self.lp.rows(data.capacity.shape, upper=data.capacity)
        self.routes = {m: self._route(m, neighbours) for m in np.unique(self.machine).tolist()}
        self._add_lots()
        self._add_minimum_batches()
        if shares:
            self._add_shares()

    def matrix(self) -> Matrix:
        """Every column is bounded, by what a plan without waste can reach."""
        data, trade, matrix = self.data, self.trade, self.lp.matrix()
        ordered = data.initial_backorder[:, :, None] + data.demand.cumsum(axis=2)
        supply = data.initial_inventory[:, None] + data.largest_lot.sum(axis=1).cumsum(axis=1)
        for columns, most in (
            (trade.stock, supply),
            (trade.sales, ordered),
            (trade.backorder, ordered),
            (trade.shortfall, data.target + ordered.sum(axis=1)),
        ):
            matrix = matrix.bounded(columns, 0, most)
        return matrix

    def units(self, matrix: Matrix) -> np.ndarray:
        """The typical size of each column: for a quantity, a period's demand for its product."""
        data = self.data
        unit = (data.demand.sum(axis=(1, 2)) + data.initial_backorder.sum(axis=1)) / data.periods
        unit = np.where(unit > 0, unit, np.maximum(data.target.max(axis=1), 1))
        units = np.ones(len(matrix.cost))
        units[self.made] = unit[self.product, None]
        for columns in self._by_product:
            units[columns.T] = unit
        return units

    def _at_most(self, small: np.ndarray, large: np.ndarray, factor: Any = 1) -> np.ndarray:
        """Rows that say `small <= factor * large`, to which further terms may be added."""
        rows = self.lp.rows(small.shape, upper=0)
        self.lp.terms(rows, small)
        self.lp.terms(rows, large, -factor)
        return rows

    def _route(self, m: int, neighbours: int) -> Route:
        data, own = self.data, self.product[self.machine == m]
        square: Any = (m, *np.ix_(own, own))
        cost = np.where(data.allowed[square], data.setup_cost[square], np.inf)
        first = (own == data.initial_product[m]) | (data.initial_product[m] < 0)
        route = Route(self.lp, cost, data.setup_time[square], data.time_cost[m], first, neighbours)
        self.lp.terms(self._work_fits[m], route.changes, route.time)
        return route

    def _add_lots(self) -> None:
        data, lp, i, m = self.data, self.lp, self.product, self.machine
        largest, hours = data.largest_lot[i, m], 1 / data.rate[i, m, None]
        cost = data.unit_cost[i, m, None] + hours * data.time_cost[m]
        self.made = lp.variables(self.shape, cost=-cost, upper=largest)
        lp.terms(self.trade.supply[i], self.made)
        lp.terms(self._work_fits[m], self.made, hours)
        self.row = lp.variables(self.shape, upper=1, integer=True)  # the plan has this row
        states = [(route.before, route.entered, route.after) for route in self.routes.values()]
        before, self.entered, after = np.concatenate(states, axis=1)

        self._at_most(self.made, self.row, largest)  # a lot needs a row
        row_is_kept_or_entered = self._at_most(self.row, before)
        lp.terms(row_is_kept_or_entered, self.entered, -1)
        self._at_most(self.entered, self.row)  # a changeover makes a row
        self._at_most(after, self.row)  # a period ends on a row
        few_enough_rows = lp.rows(data.capacity.shape, upper=data.max_lots)
        lp.terms(few_enough_rows[m], self.row)

    def _add_minimum_batches(self) -> None:
        """`batch` is 1 where a lot alone must reach the minimum batch."""
        lp, made, entered, rule = self.lp, self.made, self.entered, self.data.min_batch_rule
        self.least = least = self.data.min_batch[self.product, self.machine, None]
        self.batch = self.row if rule == "period" else entered
        if not least.any():
            return

        def reaches_batch(lots: np.ndarray, share: np.ndarray) -> np.ndarray:
            rows = lp.rows(lots.shape, upper=0)
            lp.terms(rows, share, least)
            lp.terms(rows, lots, -1)
            return rows

        def unless_it_goes_on(rows: np.ndarray) -> None:
            lp.terms(rows[:, :-1], self.row[:, 1:], -1)
            lp.terms(rows[:, :-1], entered[:, 1:])

        if rule in ("run", "pair"):
            self.batch = lp.variables(self.shape, upper=1)
            unless_it_goes_on(self._at_most(entered, self.batch))
        reaches_batch(made, self.batch)
        if rule == "pair":
            two_periods_make_a_batch = reaches_batch(made[:, 1:], self.row[:, 1:])
            lp.terms(two_periods_make_a_batch, made[:, :-1], -1)
            lp.terms(two_periods_make_a_batch, entered[:, 1:], -least)
        elif rule == "run":
            owed = lp.variables(self.shape, upper=1)  # the part of its batch that a run still owes
            run_makes_its_batch = reaches_batch(made, entered)
            lp.terms(run_makes_its_batch[:, 1:], owed[:, :-1], least)
            lp.terms(run_makes_its_batch, owed, -least)
            nothing_is_owed = lp.rows(self.shape, upper=0)
            lp.terms(nothing_is_owed, owed)
            unless_it_goes_on(nothing_is_owed)

    def _add_shares(self) -> None:
        """Facility location with backlog: `share[c, t, u]` of the net demand of u is made in t."""
        data, lp, i, last = self.data, self.lp, self.product, self.data.periods
        due = np.column_stack([data.required, data.required[:, -1] + data.target[:, -1]])
        net = np.diff(due.clip(0), axis=1, prepend=0)  # [i, u]; the final target is a period more
        size, product, (t, u) = net[i, None, :], i[:, None, None], np.ogrid[:last, : last + 1]
        self.size = size
        self.share = share = lp.variables((*self.shape, last + 1), upper=size > 0)
        late = lp.variables(net.shape, upper=net.cumsum(axis=1))  # due up to u, not made by then
        self._by_product.append(late)

        lot_holds_its_shares = lp.rows(self.shape, upper=0)
        lp.terms(lot_holds_its_shares[:, :, None], share, size)
        lp.terms(lot_holds_its_shares, self.made, -1)
        demand_is_met_once = lp.rows(net.shape, upper=1)
        lp.terms(demand_is_met_once[product, u], share)
        backlog_balance = lp.rows(net.shape, net, net)
        lp.terms(backlog_balance, late)
        lp.terms(backlog_balance[:, 1:], late[:, :-1], -1)
        lp.terms(backlog_balance[product, np.maximum(t, u)], share, size)
        self._at_most(late[:, :-1], self.trade.backorder.swapaxes(0, 1))  # in some market
        self._at_most(late[:, -1], self.trade.shortfall[:, -1])  # unmade demand falls short

    def cuts(self, x: np.ndarray, run: Run) -> Iterator[Cut]:
        """Those that `x` violates: for each demand, and for each period's capacity."""
        if not self.splits:
            return
        data, ones = self.data, np.ones(self.data.periods)
        for m, route in self.routes.items():
            own = self.machine == m
            share, made, rate = self.share[own], self.made[own], data.rate[self.product[own], m]
            served = np.argwhere(x[share].sum(axis=1) > LEAST_VIOLATION)
            wholes = [(route.nodes[c], share[c, :, u], ones) for c, u in served]
            for t in np.flatnonzero(data.capacity[m]):
                wholes.append((route.nodes[:, t], made[:, t], 1 / (rate * data.capacity[m, t])))
            yield from route.cuts(x, run, wholes)
        for c, t, u in np.argwhere(x[self.share] > x[self.row][:, :, None] + LEAST_VIOLATION):
            yield np.array([self.share[c, t, u], self.row[c, t]]), np.array([1.0, -1.0])
        yield from self._batch_cuts(x)

    def _batch_cuts(self, x: np.ndarray) -> Iterator[Cut]:
        """For any set of demands: lot >= minimum x batch + the sum of size x (share - batch).

        Where `batch` is 1, no term of the sum is positive. Where it is 0, the lot holds its shares.
        """
        share, batch, least = self.share, self.batch, self.least
        beyond = self.size * (x[share] - x[batch][:, :, None]).clip(0)
        lacking = least * x[batch] + beyond.sum(axis=2) - x[self.made]
        for c, t in np.argwhere((lacking > _LEAST_LACK * least) & (least > 0) & beyond.any(axis=2)):
            sizes = self.size[c, 0, demands := beyond[c, t] > 0]
            coefficients = np.append(sizes, (least[c, 0] - sizes.sum(), -1)) / least[c]
            yield np.append(share[c, t, demands], (batch[c, t], self.made[c, t])), coefficients
