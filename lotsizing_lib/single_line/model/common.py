"""The Pyomo model: what both formulations share. R1 to R15 are the slides' restrictions."""

import numpy as np
import pyomo.environ as pyo

from ...core.modelling import Model, Row
from ..arrays import Arrays


def declare(m: Model, line: Arrays, binary_setups: bool) -> None:
    """Sets, parameters and variables (R14, R15).

    A changeover has a variable only where it is listed and fits the period. None leads from a
    product to itself (R10).
    """
    names = line.products
    m.products = pyo.Set(initialize=names)
    m.periods = pyo.RangeSet(line.horizon)
    pairs = [(names[j], names[i], line.setup_time[j, i]) for j, i in np.argwhere(line.allowed)]
    m.arcs = pyo.Set(
        dimen=3,
        initialize=[
            (j, i, t)
            for t, available in enumerate(line.time.tolist(), 1)
            for j, i, time in pairs
            if time <= available
        ],
    )
    cells, amounts = (m.products, m.periods), pyo.NonNegativeReals
    m.make = pyo.Var(*cells, domain=amounts, doc="X: the units of a product that a period makes.")
    m.stock = pyo.Var(*cells, domain=amounts, doc="I: the units in stock at the end of a period.")
    m.backlog = pyo.Var(
        *cells,
        bounds=(0, None if line.allows_backlog else 0),
        doc="B: the units that are owed at the end of a period.",
    )
    m.setup = pyo.Var(
        m.arcs,
        domain=pyo.Binary if binary_setups else pyo.UnitInterval,
        doc="Z: 1 if a period changes over from the first product to the second.",
    )
    m.carry = pyo.Var(
        *cells,
        domain=pyo.Binary,
        doc="ZA: 1 if the line is set up for a product as a period starts.",
    )


def add_shared_rows(m: Model, line: Arrays) -> None:
    at = {name: i for i, name in enumerate(line.products)}
    demand, setup_time = line.ordered.tolist(), line.setup_time.tolist()
    holding_cost, initial_inventory = line.holding_cost.tolist(), line.stock.tolist()
    setup_cost, rate = line.setup_cost.tolist(), line.rate.tolist()
    changing: dict[int, list] = {t: [] for t in m.periods}
    for (j, i, t), setup in m.setup.items():
        changing[t].append(rate[t - 1] * setup_time[at[j]][at[i]] * setup)

    @m.Objective(sense=pyo.minimize)
    def cost(m: Model) -> Row:
        """(Objective) The cost of backlog, stock and changeovers is as low as possible.

        The slides number neither of their two objectives. The settings choose between them.
        """
        return pyo.quicksum(
            float(line.backlog_cost[t - 1]) * m.backlog[i, t] + holding_cost[at[i]] * m.stock[i, t]
            for i, t in m.stock
        ) + pyo.quicksum(setup_cost[at[j]][at[i]] * setup for (j, i, _), setup in m.setup.items())

    @m.Constraint(m.products, m.periods)
    def demand_balance(m: Model, i: str, t: int) -> Row:
        """(R1, R11) Demand is made, taken from stock or owed. Only stock precedes period 1."""
        opening = m.stock[i, t - 1] - m.backlog[i, t - 1] if t > 1 else initial_inventory[at[i]]
        return m.make[i, t] + opening - m.stock[i, t] + m.backlog[i, t] == demand[at[i]][t - 1]

    @m.Constraint(m.periods)
    def capacity(m: Model, t: int) -> Row:
        """(R4) Production and the changeover fit the period, counted in units."""
        made = sum(m.make[i, t] for i in m.products)
        return made + sum(changing[t]) <= float(line.capacity[t - 1])

    @m.Constraint(m.products)
    def min_production(m: Model, i: str) -> Row:
        """(R13) Every product with demand is made in some quantity."""
        if not line.minimum[at[i]]:
            return pyo.Constraint.Skip
        return sum(m.make[i, t] for t in m.periods) >= float(line.minimum[at[i]])

    if line.must_visit.any():
        into: dict[str, list] = {i: [] for i in m.products}
        for (_, i, _), setup in m.setup.items():
            into[i].append(setup)

        @m.Constraint([i for i in m.products if line.must_visit[at[i]]])
        def every_product_set_up(m: Model, i: str) -> Row:
            """(R13, second form) Every product with demand is once set up or carried over."""
            return sum(into[i]) + sum(m.carry[i, t] for t in m.periods) >= 1

    if line.initial is not None:

        @m.Constraint(m.products)
        def initial_setup(m: Model, i: str) -> Row:
            """(R12) The line starts on its initial product."""
            return m.carry[i, 1] == int(at[i] == line.initial)
