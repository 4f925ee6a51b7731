"""A facility-location relaxation (Krarup and Bilde) that grows linearly with the capabilities.

A machine's setup state flows through the periods, as in the tight model. Only the cheapest
changeovers are kept. Any other goes by way of a hub, at the least that it takes to leave the one
product and to enter the other. Nothing here forbids subtours: `bound.py` does.

The axes are c for capabilities (a product on a machine), a for the changeovers that are kept, t for
periods, and u for the period of a demand. It is built from arrays, since Pyomo is too slow for it.
"""

from typing import Any

import numpy as np

from ...parallel_machines.arrays import Arrays
from ...parallel_machines.trade import add_trade
from ...solver.matrix import Builder, Matrix


class Relaxation:
    """A MIP whose optimum no plan's profit exceeds.

    Each product keeps its cheapest `neighbours` changeovers in and out. With `shares`, lots are
    split by the demand that they serve.
    """

    def __init__(self, data: Arrays, neighbours: int, shares: bool) -> None:
        self.data, self.lp = data, Builder("max")
        self.product, self.machine = np.nonzero(data.capable)  # [c]
        self.shape = len(self.product), data.periods
        self.trade = trade = add_trade(self.lp, data)
        self._by_product = [trade.stock, trade.sales, trade.backorder, trade.shortfall]
        self._add_lots()
        self._add_minimum_batches()
        self._add_changeovers(neighbours)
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

    def _add_lots(self) -> None:
        data, lp, i, m, lots = self.data, self.lp, self.product, self.machine, self.shape
        largest, self.hours = data.largest_lot[i, m], 1 / data.rate[i, m, None]
        cost = data.unit_cost[i, m, None] + self.hours * data.time_cost[m]
        self.made = lp.variables(lots, cost=-cost, upper=largest)
        lp.terms(self.trade.supply[i], self.made)
        self.row = lp.variables(lots, upper=1, integer=True)  # the plan has this row
        self.entered = lp.variables(lots, upper=1, integer=True)  # by a changeover
        may_be = np.ones((len(i), data.periods + 1))
        may_be[:, 0] = (data.initial_product[m] == i) | (data.initial_product[m] < 0)
        state = lp.variables(may_be.shape, upper=may_be, integer=True)  # the machine is on it
        self.before, self.after = state[:, :-1], state[:, 1:]

        one_state_at_a_time = lp.rows((len(data.machines), data.periods + 1), 1, 1)
        lp.terms(one_state_at_a_time[m], state)
        self._at_most(self.made, self.row, largest)  # a lot needs a row
        row_is_kept_or_entered = self._at_most(self.row, self.before)
        lp.terms(row_is_kept_or_entered, self.entered, -1)
        self._at_most(self.entered, self.row)  # a changeover makes a row
        self._at_most(self.after, self.row)  # a period ends on a row
        few_enough_rows = lp.rows(data.capacity.shape, upper=data.max_lots)
        lp.terms(few_enough_rows[m], self.row)

    def _add_minimum_batches(self) -> None:
        """`batch` is 1 where a lot alone must reach the minimum batch."""
        lp, made, entered, rule = self.lp, self.made, self.entered, self.data.min_batch_rule
        least = self.data.min_batch[self.product, self.machine, None]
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

        batch = self.row if rule == "period" else entered
        if rule in ("run", "pair"):
            batch = lp.variables(self.shape, upper=1)
            unless_it_goes_on(self._at_most(entered, batch))
        reaches_batch(made, batch)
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

    def _add_changeovers(self, neighbours: int) -> None:
        data, lp, i, m = self.data, self.lp, self.product, self.machine
        arcs, (hub_cost, hub_time, hub_open) = [], np.zeros((3, 2, len(i)))
        for machine in range(len(data.machines)):
            own = np.flatnonzero(m == machine)
            square: Any = (machine, *np.ix_(i[own], i[own]))
            cost, time = data.setup_cost[square], data.setup_time[square]
            allowed = data.allowed[square] & ~np.eye(len(own), dtype=bool)
            effort = np.where(allowed, cost + time * data.time_cost[machine].mean(), np.inf)
            kept = allowed & _among_the_cheapest(effort, time, neighbours)
            arcs.append(own[np.argwhere(kept)])
            others = allowed & ~kept
            hub_cost[:, own], hub_time[:, own] = _halves(cost, others), _halves(time, others)
            hub_open[:, own] = others.any(axis=1), others.any(axis=0)
        self.tail, self.head = tail, head = np.vstack(arcs).T  # [a], as capabilities

        enters, leaves = lp.rows((2, *self.shape), 0, 0)  # the state flows through each lot
        hub_passes_on = lp.rows(data.capacity.shape, 0, 0)
        work_fits = lp.rows(data.capacity.shape, upper=data.capacity)

        def changeovers(m: np.ndarray, cost: np.ndarray, time: np.ndarray, most: Any) -> np.ndarray:
            price = cost[:, None] + time[:, None] * data.time_cost[m]
            columns = lp.variables(price.shape, cost=-price, upper=most)
            lp.terms(work_fits[m], columns, time[:, None])
            return columns

        arc = m[tail], i[tail], i[head]
        self.change = changeovers(m[tail], data.setup_cost[arc], data.setup_time[arc], 1)
        self.to_hub = changeovers(m, hub_cost[0], hub_time[0], 2 * hub_open[0, :, None])
        self.from_hub = changeovers(m, hub_cost[1], hub_time[1], hub_open[1, :, None])
        lp.terms(work_fits[m], self.made, self.hours)
        lp.terms(enters, self.entered)
        lp.terms(enters[head], self.change, -1)
        lp.terms(enters, self.from_hub, -1)
        lp.terms(leaves, [self.before, self.entered])
        lp.terms(leaves[tail], self.change, -1)
        lp.terms(leaves, [self.to_hub, self.after], -1)
        lp.terms(hub_passes_on[m], self.to_hub)
        lp.terms(hub_passes_on[m], self.from_hub, -1)

    def _add_shares(self) -> None:
        """Facility location with backlog: `share[c, t, u]` of the net demand of u is made in t."""
        data, lp, i, last = self.data, self.lp, self.product, self.data.periods
        due = np.column_stack([data.required, data.required[:, -1] + data.target[:, -1]])
        net = np.diff(due.clip(0), axis=1, prepend=0)  # [i, u]; the final target is a period more
        size, product, (t, u) = net[i, None, :], i[:, None, None], np.ogrid[:last, : last + 1]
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


def _among_the_cheapest(effort: np.ndarray, time: np.ndarray, count: int) -> np.ndarray:
    """[i, j]: whether a changeover is one of the `count` cheapest out of i, or into j."""
    ranks = [np.lexsort((time, effort), axis).argsort(axis) for axis in (0, 1)]
    return np.minimum(*ranks) < count


def _halves(table: np.ndarray, arcs: np.ndarray) -> np.ndarray:
    """[2, i]: for leaving and for entering, such that no arc takes less than its two ends."""
    entries = np.where(arcs, table, np.inf)
    entering = np.nan_to_num(entries.min(axis=0), posinf=0) / 2
    leaving = np.nan_to_num((entries - entering).min(axis=1), posinf=0)
    entering = np.nan_to_num((entries - leaving[:, None]).min(axis=0), posinf=0)
    return np.stack([leaving, entering])
