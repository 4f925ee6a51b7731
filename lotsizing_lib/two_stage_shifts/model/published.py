"""The model of Gómez, Escobar and Figueroa, equations (1) to (14)."""

from collections import defaultdict

import pyomo.environ as pyo

from ...core.modelling import Model, Row, at_most
from ..arrays import Arrays


def published(data: Arrays, name: str) -> Model:
    m = pyo.ConcreteModel(name)
    _declare(m, data)
    _shift_rows(m, data)
    _lot_rows(m, data)
    _balance_rows(m, data)
    return m


def _declare(m: Model, data: Arrays) -> None:
    products, machines = data.products, data.machines
    pairs = {
        (products[i], machines[k]): (i, k) for i, k in zip(*data.routed.nonzero(), strict=True)
    }
    m.products = pyo.Set(initialize=products)
    m.packed_products = pyo.Set(initialize=[products[i] for i in data.two_stage.nonzero()[0]])
    m.machines = pyo.Set(initialize=machines)
    m.routings = pyo.Set(initialize=list(pairs), dimen=2)
    m.periods = pyo.RangeSet(data.periods)
    m.shifts = pyo.RangeSet(data.shifts)

    for name in ("unit_time", "largest_lot", "finishes"):
        values = {pair: getattr(data, name)[cell].item() for pair, cell in pairs.items()}
        m.add_component(name, pyo.Param(m.routings, initialize=values, within=pyo.Any))

    amount = pyo.NonNegativeReals
    m.make = pyo.Var(m.routings, m.periods, m.shifts, within=amount)
    m.setup = pyo.Var(m.routings, m.periods, m.shifts, within=pyo.Binary)
    m.open = pyo.Var(m.machines, m.periods, m.shifts, within=pyo.Binary)
    m.overtime = pyo.Var(m.machines, m.periods, m.shifts, within=amount)
    m.stock = pyo.Var(m.products, m.periods, within=amount)
    m.backorder = pyo.Var(m.products, m.periods, within=amount)
    m.work_in_process = pyo.Var(m.packed_products, m.periods, within=amount)

    holding = dict(zip(products, data.holding_cost.tolist(), strict=True))
    late = dict(zip(products, data.backorder_cost.tolist(), strict=True))
    wage = dict(zip(machines, data.overtime_cost.tolist(), strict=True))

    @m.Objective(sense=pyo.minimize)
    def cost(m: Model) -> Row:
        """(1) Holding, backorder and overtime cost."""
        stock = sum(holding[i] * m.stock[i, t] + late[i] * m.backorder[i, t] for i, t in m.stock)
        return stock + sum(wage[k] * m.overtime[k, t, s] for k, t, s in m.overtime)


def _shift_rows(m: Model, data: Arrays) -> None:
    crew = dict(zip(data.machines, data.crew.tolist(), strict=True))
    made_on = defaultdict(list)
    for i, k in m.routings:
        made_on[k].append(i)

    @m.Constraint(m.periods)
    def crews_within_workforce(m: Model, t: int) -> Row:
        """(2) The crews of all of a day's open shifts come from one workforce."""
        crews = sum(crew[k] * m.open[k, t, s] for k in m.machines for s in m.shifts if crew[k])
        return at_most(crews, data.workers)

    @m.Constraint(m.machines, m.periods, m.shifts)
    def lots_fit_their_shift(m: Model, k: str, t: int, s: int) -> Row:
        """(3) Lots and their setups take no more than the shift and its overtime."""
        busy = sum(
            m.unit_time[i, k] * m.make[i, k, t, s] + data.setup_time * m.setup[i, k, t, s]
            for i in made_on[k]
        )
        return busy <= data.shift_time * m.open[k, t, s] + m.overtime[k, t, s]

    @m.Constraint(m.machines, m.periods, m.shifts)
    def overtime_is_limited(m: Model, k: str, t: int, s: int) -> Row:
        """(4) Only an open shift has overtime, up to the limit."""
        return m.overtime[k, t, s] <= data.max_overtime * m.open[k, t, s]


def _lot_rows(m: Model, data: Arrays) -> None:
    @m.Constraint(m.routings, m.periods, m.shifts)
    def setup_opens_the_shift(m: Model, i: str, k: str, t: int, s: int) -> Row:
        """(5) A product is set up only in an open shift."""
        return m.setup[i, k, t, s] <= m.open[k, t, s]

    @m.Constraint(m.routings, m.periods, m.shifts)
    def lot_at_least_minimum(m: Model, i: str, k: str, t: int, s: int) -> Row:
        """(6) A setup is followed by at least the minimum lot."""
        return m.make[i, k, t, s] >= data.min_lot * m.setup[i, k, t, s]

    @m.Constraint(m.routings, m.periods, m.shifts)
    def lot_needs_a_setup(m: Model, i: str, k: str, t: int, s: int) -> Row:
        """(7) A lot needs a setup, and is at most the product's maximum."""
        return m.make[i, k, t, s] <= m.largest_lot[i, k] * m.setup[i, k, t, s]


def _balance_rows(m: Model, data: Arrays) -> None:
    row = {name: i for i, name in enumerate(data.products)}
    machines = defaultdict(list)
    for i, k in m.routings:
        machines[i, m.finishes[i, k]].append(k)

    def output(i: str, t: int, finished: bool) -> Row:
        return sum(m.make[i, k, t, s] for k in machines[i, finished] for s in m.shifts)

    @m.Constraint(m.products, m.periods)
    def stock_balance(m: Model, i: str, t: int) -> Row:
        """(8) to (11) What leaves a product's last stage meets demand, now or later."""
        opening = float(data.initial_inventory[row[i]])
        before = m.stock[i, t - 1] - m.backorder[i, t - 1] if t > 1 else opening
        demand = float(data.demand[row[i], t - 1])
        return before + output(i, t, finished=True) - demand == m.stock[i, t] - m.backorder[i, t]

    @m.Constraint(m.packed_products, m.periods)
    def work_in_process_balance(m: Model, i: str, t: int) -> Row:
        """(12), (13) What is produced waits until it is packed, which may be on the same day."""
        before = m.work_in_process[i, t - 1] if t > 1 else 0
        change = output(i, t, finished=False) - output(i, t, finished=True)
        return before + change == m.work_in_process[i, t]
