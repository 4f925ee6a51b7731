"""A facility-location relaxation (Krarup and Bilde) that grows linearly with the capabilities.

A machine's setup state flows through the periods, as in the tight model. Only the cheapest
changeovers are kept. Any other goes by way of a hub, at the least that it takes to leave the one
product and to enter the other. Nothing here forbids subtours: `bound.py` does.

The axes are c for capabilities (a product on a machine), a for the changeovers that are kept, t for
periods, and u for the period of a demand.
"""

from typing import Any, NamedTuple

import numpy as np

from ...parallel_machines.arrays import Arrays
from ...parallel_machines.trade import add_trade
from ...solver.matrix import Builder, Matrix

# --- Whole arrays of constraints, written as inequalities. Pyomo is too slow for the relaxations.


class _Term(NamedTuple):
    columns: np.ndarray
    factor: Any
    place: Any  # an index into the rows, which then broadcast against the columns


class Sum:
    """An array of linear expressions. Its terms broadcast against the rows of a constraint."""

    __array_ufunc__ = None  # so that `array * Sum` is left to this class

    def __init__(self, terms: list[_Term], constant: Any = 0.0) -> None:
        self.terms, self.constant = terms, constant

    def __add__(self, other: Any) -> "Sum":
        if isinstance(other, Sum):
            return Sum(self.terms + other.terms, self.constant + other.constant)
        return Sum(self.terms, self.constant + other)

    def __mul__(self, factor: Any) -> "Sum":
        terms = [term._replace(factor=term.factor * factor) for term in self.terms]
        return Sum(terms, self.constant * factor if np.any(self.constant) else 0.0)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Any) -> "Sum":
        return self + -1.0 * other

    def __le__(self, other: Any) -> "Relation":
        return Relation(self - other, is_equation=False)

    def __ge__(self, other: Any) -> "Relation":
        return Relation(-1.0 * self + other, is_equation=False)

    def __eq__(self, other: Any) -> "Relation":  # type: ignore[override]
        return Relation(self - other, is_equation=True)

    def by(self, *groups: Any) -> "Sum":
        """Summed by group: each entry goes to the row that `groups` index for it."""
        return Sum([term._replace(place=groups) for term in self.terms])

    def total(self) -> "Sum":
        """Summed over the last axis."""
        return self.by(..., None)


class Variables(Sum):
    """An array of variables, which can be indexed like its `columns`."""

    def __init__(self, columns: np.ndarray) -> None:
        super().__init__([_Term(columns, 1.0, ...)])
        self.columns, self.shape = columns, columns.shape

    def __getitem__(self, index: Any) -> "Variables":
        return Variables(self.columns[index])


class Relation(NamedTuple):
    """`excess` is 0, or at most 0."""

    excess: Sum
    is_equation: bool


class Program(Builder):
    """A `Builder` that takes inequalities.

    >>> lp = Program()
    >>> made, setup = lp.new(3), lp.new(3, upper=1)
    >>> lp.require(3, made <= 50 * setup)
    >>> lp.matrix().coefficient[:2].tolist()
    [1.0, -50.0]
    """

    @property
    def width(self) -> int:
        return self._width

    def new(self, shape: Any, **properties: Any) -> Variables:
        return Variables(self.variables(shape, **properties))

    def require(self, shape: Any, relation: Relation) -> None:
        limit = -relation.excess.constant
        rows = self.rows(shape, limit if relation.is_equation else -np.inf, limit)
        for columns, factor, place in relation.excess.terms:
            self.terms(rows[place], columns, factor)


# --- The relaxation.


class Relaxation:
    """A MIP whose optimum no plan's profit exceeds.

    Each product keeps its cheapest `neighbours` changeovers in and out. With `shares`, lots are
    split by the demand that they serve.
    """

    def __init__(self, data: Arrays, neighbours: int, shares: bool) -> None:
        self.data, self.lp = data, Program("max")
        self.product, self.machine = np.nonzero(data.capable)  # [c]
        self.shape = len(self.product), data.periods
        self.trade = add_trade(self.lp, data)
        trade = self.trade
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

    def units(self) -> np.ndarray:
        """The typical size of each column: for a quantity, a period's demand for its product."""
        data = self.data
        unit = (data.demand.sum(axis=(1, 2)) + data.initial_backorder.sum(axis=1)) / data.periods
        unit = np.where(unit > 0, unit, np.maximum(data.target.max(axis=1), 1))
        units = np.ones(self.lp.width)
        units[self.made.columns] = unit[self.product, None]
        for columns in self._by_product:
            units[columns.T] = unit
        return units

    def _add_lots(self) -> None:
        data, lp, i, m, lots = self.data, self.lp, self.product, self.machine, self.shape
        largest, hours = data.largest_lot[i, m], 1 / data.rate[i, m, None]
        cost = data.unit_cost[i, m, None] + hours * data.time_cost[m]
        self.made = made = lp.new(lots, cost=-cost, upper=largest)
        self.running = hours * made
        lp.terms(self.trade.supply[i], made.columns)
        self.row = row = lp.new(lots, upper=1, integer=True)  # the plan has this row
        self.entered = entered = lp.new(lots, upper=1, integer=True)  # by a changeover
        may_be = np.ones((len(i), data.periods + 1))
        may_be[:, 0] = (data.initial_product[m] == i) | (data.initial_product[m] < 0)
        state = lp.new(may_be.shape, upper=may_be, integer=True)  # the machine is on the product
        self.before, self.after = before, after = state[:, :-1], state[:, 1:]

        one_state_at_a_time = state.by(m) == 1
        lot_needs_a_row = made <= largest * row
        row_is_kept_or_entered = row <= before + entered
        changeover_makes_a_row = entered <= row
        period_ends_on_a_row = after <= row
        few_enough_rows = row.by(m) <= data.max_lots
        lp.require((len(data.machines), data.periods + 1), one_state_at_a_time)
        lp.require(lots, lot_needs_a_row)
        lp.require(lots, row_is_kept_or_entered)
        lp.require(lots, changeover_makes_a_row)
        lp.require(lots, period_ends_on_a_row)
        lp.require(data.capacity.shape, few_enough_rows)

    def _add_minimum_batches(self) -> None:
        """`batch` is 1 where a lot alone must reach the minimum batch."""
        lp, lots, made, rule = self.lp, self.shape, self.made, self.data.min_batch_rule
        least = self.data.min_batch[self.product, self.machine, None]
        self.batch = self.row if rule == "period" else self.entered
        if not least.any():
            return
        stays = self.row[:, 1:] - self.entered[:, 1:]  # a run goes on from the period before
        goes_on = stays.by(*np.s_[:, :-1])
        if rule in ("run", "pair"):
            self.batch = lp.new(lots, upper=1)
            run_has_one_period = self.batch >= self.entered - goes_on
            lp.require(lots, run_has_one_period)
        lot_reaches_its_batch = made >= least * self.batch
        lp.require(lots, lot_reaches_its_batch)
        if rule == "pair":
            two_periods_make_a_batch = made[:, :-1] + made[:, 1:] >= least * stays
            lp.require(made[:, 1:].shape, two_periods_make_a_batch)
        elif rule == "run":
            owed = lp.new(lots, upper=1)  # the part of its batch that a run has yet to make
            inherited = owed[:, :-1].by(*np.s_[:, 1:])
            run_makes_its_batch = made >= least * (self.entered + inherited - owed)
            only_a_run_that_goes_on_owes = owed <= goes_on
            lp.require(lots, run_makes_its_batch)
            lp.require(lots, only_a_run_that_goes_on_owes)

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

        def changeovers(m: np.ndarray, cost: np.ndarray, time: np.ndarray, most: Any) -> Variables:
            price = cost[:, None] + time[:, None] * data.time_cost[m]
            return lp.new(price.shape, cost=-price, upper=most)

        arc = m[tail], i[tail], i[head]
        self.change = change = changeovers(m[tail], data.setup_cost[arc], data.setup_time[arc], 1)
        self.to_hub, self.from_hub = to_hub, from_hub = (
            changeovers(m, hub_cost[0], hub_time[0], 2 * hub_open[0, :, None]),
            changeovers(m, hub_cost[1], hub_time[1], hub_open[1, :, None]),
        )
        direct = data.setup_time[arc][:, None] * change
        by_the_hub = hub_time[0, :, None] * to_hub + hub_time[1, :, None] * from_hub

        entered_by_a_changeover = self.entered == change.by(head) + from_hub
        state_flows = self.before + self.entered == change.by(tail) + to_hub + self.after
        hub_passes_on = to_hub.by(m) == from_hub.by(m)
        work_fits = (self.running + by_the_hub).by(m) + direct.by(m[tail]) <= data.capacity
        lp.require(self.shape, entered_by_a_changeover)
        lp.require(self.shape, state_flows)
        lp.require(data.capacity.shape, hub_passes_on)
        lp.require(data.capacity.shape, work_fits)

    def _add_shares(self) -> None:
        """Facility location with backlog: `share[c, t, u]` of the net demand of u is made in t."""
        data, lp, i, last = self.data, self.lp, self.product, self.data.periods
        due = np.column_stack([data.required, data.required[:, -1] + data.target[:, -1]])
        net = np.diff(due.clip(0), axis=1, prepend=0)  # [i, u]; the final target is a period more
        self.size = size = net[i, None, :]
        self.share = share = lp.new((*self.shape, last + 1), upper=size > 0)
        late = lp.new(net.shape, upper=net.cumsum(axis=1))  # due up to u and not made by then
        self._by_product.append(late.columns)
        t, u = np.ogrid[:last, : last + 1]
        product = i[:, None, None]

        lot_holds_its_shares = (size * share).total() <= self.made
        demand_is_met_once = share.by(product, u) <= 1
        delivered = (size * share).by(product, np.maximum(t, u))
        backlog_balance = late == late[:, :-1].by(*np.s_[:, 1:]) + net - delivered
        backorder = Variables(self.trade.backorder.swapaxes(1, 2))
        late_demand_is_owed = late[:, :-1] <= backorder.total()
        unmade_demand_falls_short = late[:, -1] <= Variables(self.trade.shortfall[:, -1])
        lp.require(self.shape, lot_holds_its_shares)
        lp.require(net.shape, demand_is_met_once)
        lp.require(net.shape, backlog_balance)
        lp.require(data.target.shape, late_demand_is_owed)
        lp.require(len(net), unmade_demand_falls_short)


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
