"""The tight formulation, and both models as users get them and as we solve them.

In the tight one, the line's state is a flow through time, and each order is traced to the periods
that make it.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..core.errors import MOST_TERMS, InputError
from ..core.evaluation import exceeds
from ..core.modelling import Model, Row, grouped
from . import model
from .arrays import Arrays, arrays
from .instance import Instance

_TERMS_OF_AN_ARC = 6  # nonzeros of a changeover variable in the tight model, roughly


def build_model(instance: Instance, formulation: str, lean: bool = False) -> Model:
    """A model in which each rule is a constraint that can be dropped, unless it is `lean`.

    That one lacks the changeovers that cannot happen, and the rules that its optimum keeps unasked.
    HiGHS's path depends on the order of its rows, and the experiments rest on this order.
    """
    line, settings, published = arrays(instance), instance.settings, formulation == "published"
    count = len(instance._frames["changeovers"]) * line.horizon
    if not lean and _TERMS_OF_AN_ARC * count > MOST_TERMS:  # `model_terms` counts a lean model's
        raise InputError(
            f"the model would have {count:,} changeover variables, which is above the limit on "
            "model size: leave out the products without demand, or use longer periods"
        )
    if published and not lean:
        return model.build(instance)
    m = pyo.ConcreteModel(f"single_line, {formulation}")
    model.add_data(m, instance)
    arcs = _possible_changeovers(line) if lean else None
    model.add_variables(m, arcs, pyo.Binary if published else pyo.UnitInterval)
    model.add_cost_and_balance(m)
    model.add_capacity(m)
    model.add_minimum(m, settings)
    model.add_initial_setup(m, settings)
    if lean and not line.allows_backlog:
        m.backlog.setub(0)
    if published:
        model.add_production(m, started := model.setups_into(m), settings)
        model.add_carry_over(m, started)
        return m
    for (_, t), most in m.largest_lot.items() if lean else ():
        most.value = min(most.value, float(line.capacity[t - 1]))
    _add_flow(m)
    model.add_production(m, m.start, settings)
    _add_orders(m, line, _unmade(m) if line.allows_backlog and not lean else m.backlog)
    if not lean:
        model.add_unstated_rules(m, settings)
    return m


def model_terms(instance: Instance, formulation: str = "tight") -> int:
    """Roughly how many nonzeros the model has."""
    line = arrays(instance)
    products, arcs = len(line.products), int(line.allowed.sum())
    if formulation == "published":
        return line.horizon * (arcs * (7 + 2 * products) + products * (products + 12))
    due = np.nonzero(line.demand)[1]
    shares = len(due) * line.horizon if line.allows_backlog else int((due + 1).sum())
    return line.horizon * (_TERMS_OF_AN_ARC * arcs + 25 * products) + 9 * shares


def _possible_changeovers(line: Arrays) -> list[tuple[str, str, int]]:
    pairs = [(line.products[j], line.products[i]) for j, i in np.argwhere(line.allowed)]
    fits = ~exceeds(line.setup_time[line.allowed], line.time[:, None])
    return [(*pairs[n], t + 1) for t, n in np.argwhere(fits).tolist()]


def _add_flow(m: Model) -> None:
    """Whole states at both ends of a period make its changeover whole, so only they are binary."""
    into = model.setups_into(m)
    out_of = grouped((((j, t), setup) for (j, _, t), setup in m.setup.items()), m.make)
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
        return m.start[i, t] == into[i, t]

    @m.Constraint(m.products, m.periods)
    def state_leaves(m: Model, i: str, t: int) -> Row:
        """(R5, R9) The line stays on its product, or changes to one other."""
        return m.carry[i, t] == m.stay[i, t] + sum(out_of[i, t])

    @m.Constraint(m.products, list(m.periods)[:-1])
    def state_arrives(m: Model, i: str, t: int) -> Row:
        """(R7, R8) A period starts on the product that the one before ended on."""
        return m.carry[i, t + 1] == m.stay[i, t] + m.start[i, t]


def _add_orders(m: Model, line: Arrays, unmade: Any) -> None:
    """`share[i, u, t]` is the part of the demand of period u that period t makes.

    Demand here is what the initial inventory leaves open, and `unmade` is the variable that gets
    what the shares leave of it.

    One visit to a product makes at most the whole of an order, however many periods it lasts.
    `credit[i, u, t]` is the part that the visit under way may still make after period t. These
    rows imply the (l, S) inequalities with start-ups, for every interval.
    """
    rows = zip(line.products, line.demand.tolist(), strict=True)
    size = {(i, u): units for i, row in rows for u, units in enumerate(row, 1) if units}
    last = {(i, u): line.horizon if line.allows_backlog else u for i, u in size}
    due, sources = grouped(size, m.products), [(*at, t + 1) for at in size for t in range(last[at])]
    m.orders = pyo.Set(dimen=2, initialize=list(size))
    m.sources = pyo.Set(dimen=3, initialize=sources)
    m.share = pyo.Var(m.sources, bounds=(0, 1), doc="The part of an order that a period makes.")
    meaning = "The part of an order that the visit under way may still make."
    m.credit = pyo.Var(m.sources, bounds=(0, 1), doc=meaning)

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
