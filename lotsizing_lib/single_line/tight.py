"""The line's state as a flow through time, and each order traced to the periods that make it."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..core.modelling import Model, Row
from . import model
from .arrays import Arrays, arrays
from .instance import Instance


def build(instance: Instance) -> Model:
    m, line = pyo.ConcreteModel("single_line, tight"), arrays(instance)
    model.add_data(m, instance)
    model.add_variables(m, setups=pyo.UnitInterval)
    model.add_cost_and_balance(m)
    model.add_capacity(m)
    model.add_minimum(m, instance.settings)
    model.add_initial_setup(m, instance.settings)
    add_flow(m)
    model.add_production(m, m.start, instance.settings)
    add_orders(m, line, _unmade(m) if line.allows_backlog else None)
    model.add_unstated_rules(m, instance.settings)
    return m


def add_flow(m: Model) -> None:
    """Whole states at both ends of a period make its changeover whole, so only they are binary."""
    into, out_of = defaultdict(list), defaultdict(list)
    for (j, i, t), setup in m.setup.items():
        into[i, t].append(setup)
        out_of[j, t].append(setup)
    cells = m.products, m.periods
    m.stay = pyo.Var(*cells, bounds=(0, 1), doc="1 if the line is on a product for a whole period.")
    m.start = pyo.Var(*cells, bounds=(0, 1), doc="1 if a period changes over to a product.")
    for i in m.products:
        m.start[i, len(m.periods)].domain = pyo.Binary  # no carry-over follows the last period

    @m.Constraint()
    def one_state(m: Model) -> Row:
        """(R6) The line starts on one product."""
        return sum(m.carry[i, 1] for i in m.products) == 1

    @m.Constraint(m.products, m.periods)
    def start_up(m: Model, i: str, t: int) -> Row:
        """(The sum of Z in R2 and R3) A product starts up with a changeover from any other."""
        return m.start[i, t] == sum(into[i, t])

    @m.Constraint(m.products, m.periods)
    def state_leaves(m: Model, i: str, t: int) -> Row:
        """(R5, R9) The line stays on its product, or changes to one other."""
        return m.carry[i, t] == m.stay[i, t] + sum(out_of[i, t])

    @m.Constraint(m.products, list(m.periods)[:-1])
    def state_arrives(m: Model, i: str, t: int) -> Row:
        """(R7, R8) A period starts on the product that the one before ended on."""
        return m.carry[i, t + 1] == m.stay[i, t] + m.start[i, t]


def add_orders(m: Model, line: Arrays, unmade: Any) -> None:
    """`share[i, u, t]` is the part of the demand of period u that period t makes.

    Demand here is what the initial inventory leaves open, and `unmade` is the variable that gets
    what the shares leave of it.

    One visit to a product makes at most the whole of an order, however many periods it lasts.
    `credit[i, u, t]` is the part that the visit under way may still make after period t. These
    rows imply the (l, S) inequalities with start-ups, for every interval.
    """
    size = {
        (line.products[i], int(u) + 1): float(line.demand[i, u])
        for i, u in np.argwhere(line.demand)
    }
    last = {(i, u): line.horizon if line.allows_backlog else u for i, u in size}
    due: dict[str, list[int]] = defaultdict(list)
    for i, u in size:
        due[i].append(u)
    m.orders = pyo.Set(dimen=2, initialize=list(size))
    m.sources = pyo.Set(
        dimen=3, initialize=[(i, u, t) for i, u in size for t in range(1, last[i, u] + 1)]
    )
    m.share = pyo.Var(m.sources, bounds=(0, 1), doc="The part of an order that a period makes.")
    m.credit = pyo.Var(
        m.sources,
        bounds=(0, 1),
        doc="The part of an order that the visit under way may still make.",
    )

    @m.Constraint(m.orders)
    def order_is_made_once(m: Model, i: str, u: int) -> Row:
        """(Tightens R1) An order is made in full, unless it may be owed."""
        made = sum(m.share[i, u, t] for t in range(1, last[i, u] + 1))
        return made <= 1 if line.allows_backlog else made == 1

    @m.Constraint(m.products, m.periods)
    def shares_are_made(m: Model, i: str, t: int) -> Row:
        """(Tightens R1) Production covers the shares. It may also make a surplus."""
        return m.make[i, t] >= sum(size[i, u] * m.share[i, u, t] for u in due[i] if t <= last[i, u])

    @m.Constraint(m.sources)
    def share_takes_credit(m: Model, i: str, u: int, t: int) -> Row:
        """(Tightens R2) A start-up gives credit, and a share uses it."""
        opening = m.credit[i, u, t - 1] if t > 1 else m.carry[i, 1]
        return m.credit[i, u, t] + m.share[i, u, t] <= opening + m.start[i, t]

    @m.Constraint(m.sources)
    def credit_ends_with_the_visit(m: Model, i: str, u: int, t: int) -> Row:
        """(Tightens R2) Credit lasts only while the line stays on the product."""
        return m.credit[i, u, t] <= m.stay[i, t] + m.start[i, t]

    if line.allows_backlog:

        @m.Constraint(m.products, m.periods)
        def backlog_follows_shares(m: Model, i: str, t: int) -> Row:
            """(Tightens R1) What is owed is the part of the orders due so far that is not made."""
            owed = unmade[i, t - 1] if t > 1 else 0
            if (i, t) in size:
                owed = owed + size[i, t] * (1 - sum(m.share[i, t, s] for s in range(1, t + 1)))
            caught_up = sum(size[i, u] * m.share[i, u, t] for u in due[i] if u < t)
            return unmade[i, t] == owed - caught_up


def _unmade(m: Model) -> Any:
    """As in R1, backlog may be more than what is not yet made, if stock is held back."""
    m.unmade = pyo.Var(m.products, m.periods, bounds=(0, None), doc="What is due and in no share.")

    @m.Constraint(m.products, m.periods)
    def unmade_is_owed(m: Model, i: str, t: int) -> Row:
        """(Tightens R1) What is due and not made is backlog."""
        return m.backlog[i, t] >= m.unmade[i, t]

    return m.unmade
