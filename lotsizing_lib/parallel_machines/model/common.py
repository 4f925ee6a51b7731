"""The part of the model that knows no sequence: lots, stock, sales, machine time and profit.

Both formulations and the assignment LP start from it. Numbers in brackets are the equations of
Shaikh et al., Appendix A.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...core.modelling import Model, Row
from ..arrays import Arrays


class Mill:
    """The data of `Arrays` under the user's names and with periods from 1, for the models."""

    def __init__(self, data: Arrays) -> None:
        self.data = data
        axes: dict[str, list] = {"i": data.products, "m": data.machines, "k": data.markets}
        axes["t"] = list(range(1, data.periods + 1))

        def named(array: np.ndarray, order: str, where: Any = True) -> dict[Any, float]:
            cells = np.nonzero(np.broadcast_to(where, array.shape))
            names = [[axes[x][n] for n in at] for x, at in zip(order, cells, strict=True)]
            keys = names[0] if len(order) == 1 else zip(*names, strict=True)
            return dict(zip(keys, array[cells].tolist(), strict=True))

        self.holding_cost = named(data.holding_cost, "i")
        self.initial_inventory = named(data.initial_inventory, "i")
        self.shortfall_cost = named(data.shortfall_cost, "i")
        self.target = named(data.target, "it")
        self.rate = named(data.rate, "im", data.capable)
        self.unit_cost = named(data.unit_cost, "im", data.capable)
        self.min_batch = named(data.min_batch, "im", data.capable)
        self.largest_lot = named(data.largest_lot, "imt", data.capable[:, :, None])
        self.capacity, self.time_cost = named(data.capacity, "mt"), named(data.time_cost, "mt")
        allowed = data.allowed.transpose(1, 2, 0)
        self.setup_time = named(data.setup_time.transpose(1, 2, 0), "iim", allowed)
        self.setup_cost = named(data.setup_cost.transpose(1, 2, 0), "iim", allowed)
        self.backorder_cost = named(data.backorder_cost, "ik", data.sold_in)
        self.initial_backorder = named(data.initial_backorder, "ik", data.sold_in)
        self.demand = named(data.demand, "ikt", data.sold_in[:, :, None])
        self.price = named(data.price, "ikt", data.sold_in[:, :, None])
        self.initial = {
            k: data.products[i] if i >= 0 else None
            for k, i in zip(data.machines, data.initial_product, strict=True)
        }
        self.arcs = [(i, j, k) for i, j, k in self.setup_time if i != j]
        self.machines_of = _groups(data.products, self.rate)
        self.products_of = _groups(data.machines, ((k, i) for i, k in self.rate))
        self.markets_of = _groups(data.products, self.backorder_cost)
        self.arcs_of = _groups(data.machines, ((k, (i, j)) for i, j, k in self.arcs))
        self.after = _groups(self.rate, (((i, k), j) for i, j, k in self.arcs))
        self.before = _groups(self.rate, (((j, k), i) for i, j, k in self.arcs))


def _groups(keys: Iterable, pairs: Iterable[tuple]) -> dict[Any, list]:
    groups: dict[Any, list] = {key: [] for key in keys}
    for key, member in pairs:
        groups[key].append(member)
    return groups


def amount(*sets: Any, doc: str) -> Any:
    """A variable that is continuous and not negative."""
    return pyo.Var(*sets, domain=pyo.NonNegativeReals, doc=doc)


def binary(*sets: Any, doc: str) -> Any:
    """A variable that is 1 where `doc` is true, and else 0."""
    return pyo.Var(*sets, domain=pyo.Binary, doc=doc)


def lot_model(mill: Mill, name: str) -> Model:
    """Lots, stock and sales. The indices are products i and j, machine k, market c, period t."""
    m = pyo.ConcreteModel(name)
    m.products = pyo.Set(initialize=mill.data.products)
    m.machines = pyo.Set(initialize=mill.data.machines)
    m.periods = pyo.RangeSet(mill.data.periods)
    m.capabilities = pyo.Set(initialize=list(mill.rate), dimen=2, doc="product, machine")
    m.outlets = pyo.Set(initialize=list(mill.backorder_cost), dimen=2, doc="product, market")
    m.make = amount(m.capabilities, m.periods, doc="x: the quantity of a lot")
    m.setup = binary(m.capabilities, m.periods, doc="y: the plan has this lot, even if it is empty")
    m.sales = amount(m.outlets, m.periods, doc="s: the quantity sold")
    m.backorder = amount(m.outlets, m.periods, doc="B: the demand unmet when the period ends")
    m.stock = amount(m.products, m.periods, doc="I: the stock when the period ends")
    m.overage = amount(m.products, m.periods, doc="I+: net stock above its target")
    m.shortfall = amount(m.products, m.periods, doc="I-: net stock below its target")
    m.busy = amount(m.machines, m.periods, doc="W: the time of production and changeovers")

    @m.Constraint(m.products, m.periods)
    def stock_balance(m: Model, i: str, t: int) -> Row:
        """(A2) Stock rises by what is made, and falls by what is sold."""
        opening = m.stock[i, t - 1] if t > 1 else mill.initial_inventory[i]
        made = sum(m.make[i, k, t] for k in mill.machines_of[i])
        return opening + made - sum(m.sales[i, c, t] for c in mill.markets_of[i]) == m.stock[i, t]

    @m.Constraint(m.outlets, m.periods)
    def demand_is_sold_or_owed(m: Model, i: str, c: str, t: int) -> Row:
        """(A3) Demand that is not sold joins the backorder."""
        owed = m.backorder[i, c, t - 1] if t > 1 else mill.initial_backorder[i, c]
        return m.sales[i, c, t] + m.backorder[i, c, t] - owed == mill.demand[i, c, t]

    @m.Constraint(m.products, m.periods)
    def distance_from_target(m: Model, i: str, t: int) -> Row:
        """(A4) Stock net of backorders lies above or below its target."""
        net = m.stock[i, t] - sum(m.backorder[i, c, t] for c in mill.markets_of[i])
        return net - m.overage[i, t] + m.shortfall[i, t] == mill.target[i, t]

    @m.Constraint(m.machines, m.periods)
    def capacity(m: Model, k: str, t: int) -> Row:
        """(A6) A machine is busy for no longer than it is available."""
        return m.busy[k, t] <= mill.capacity[k, t]

    @m.Constraint(m.capabilities, m.periods)
    def lot_needs_a_setup(m: Model, i: str, k: str, t: int) -> Row:
        """(A8) A product is made only where it is set up, and in no more than its largest lot."""
        return m.make[i, k, t] <= mill.largest_lot[i, k, t] * m.setup[i, k, t]

    _add_limits(m, mill)
    return m


def _add_limits(m: Model, mill: Mill) -> None:
    """The two settings that the paper does not have."""

    @m.Constraint(m.periods if np.isfinite(mill.data.warehouse_capacity) else [])
    def warehouse_capacity(m: Model, t: int) -> Row:
        """All stock fits in the warehouse."""
        return sum(m.stock[i, t] for i in m.products) <= mill.data.warehouse_capacity

    @m.Constraint(m.machines, m.periods)
    def max_lots(m: Model, k: str, t: int) -> Row:
        """A machine has at most so many lots in a period."""
        if len(mill.products_of[k]) <= mill.data.max_lots:
            return pyo.Constraint.Skip
        return sum(m.setup[i, k, t] for i in mill.products_of[k]) <= mill.data.max_lots


def add_profit(m: Model, mill: Mill, changes: Callable[[str, int], list[tuple]]) -> None:
    """Machine time and profit. `changes(k, t)` lists a period's changeovers: (i, j, used)."""

    @m.Constraint(m.machines, m.periods)
    def busy_time(m: Model, k: str, t: int) -> Row:
        """(A5) A machine is busy with changeovers and with production."""
        changing = sum(mill.setup_time[i, j, k] * used for i, j, used in changes(k, t))
        running = sum(m.make[i, k, t] / mill.rate[i, k] for i in mill.products_of[k])
        return changing + running == m.busy[k, t]

    if mill.data.must_meet_demand:
        _add_cost(m, mill, changes)
        return

    @m.Objective(sense=pyo.maximize)
    def profit(m: Model) -> Row:
        """(A1) Profit is income less costs. Machine time is paid once, not for each product."""
        return (
            sum(mill.price[i, c, t] * m.sales[i, c, t] for i, c, t in m.sales)
            - sum(mill.backorder_cost[i, c] * m.backorder[i, c, t] for i, c, t in m.backorder)
            - sum(mill.unit_cost[i, k] * m.make[i, k, t] for i, k, t in m.make)
            - sum(mill.time_cost[k, t] * m.busy[k, t] for k, t in m.busy)
            - sum(mill.holding_cost[i] * m.stock[i, t] for i, t in m.stock)
            - sum(mill.shortfall_cost[i] * m.shortfall[i, t] for i, t in m.shortfall)
            - sum(mill.setup_cost[i, j, k] * x for k, t in m.busy for i, j, x in changes(k, t))
        )


def _add_cost(m: Model, mill: Mill, changes: Callable[[str, int], list[tuple]]) -> None:
    """Without markets, the usual lot-sizing model takes the place of the paper's."""
    m.backorder.setub(0)

    @m.Objective(sense=pyo.minimize)
    def cost(m: Model) -> Row:
        """The costs of (A1), where nothing is earned and no demand may wait."""
        return (
            sum(mill.unit_cost[i, k] * m.make[i, k, t] for i, k, t in m.make)
            + sum(mill.time_cost[k, t] * m.busy[k, t] for k, t in m.busy)
            + sum(mill.holding_cost[i] * m.stock[i, t] for i, t in m.stock)
            + sum(mill.shortfall_cost[i] * m.shortfall[i, t] for i, t in m.shortfall)
            + sum(mill.setup_cost[i, j, k] * x for k, t in m.busy for i, j, x in changes(k, t))
        )
