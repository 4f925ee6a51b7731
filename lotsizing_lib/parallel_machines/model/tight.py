"""The same optimum with a better bound, and half as many arcs.

The setup state is a flow through the periods, so one variable stands for a changeover within a
period or into it. A second flow replaces the ranks, and lots are split by the demand they serve.
"""

from typing import Any

import pyomo.environ as pyo

from ...core.modelling import Model, Row
from .common import Mill, add_profit, amount, binary, lot_model
from .min_batch import add_min_batch
from .split_lots import add_split_lots, net_demands


def build(mill: Mill) -> Model:
    m = lot_model(mill, "parallel machines, tight")
    m.arcs = pyo.Set(initialize=mill.arcs, dimen=3, doc="from, to, machine")
    m.boundaries = pyo.RangeSet(0, mill.data.periods, doc="the start, and each period's end")
    m.change = binary(m.arcs, m.periods, doc="j follows i, within the period or into it")
    m.state = binary(m.capabilities, m.boundaries, doc="the machine is on i when period t ends")
    m.stays = binary(m.capabilities, m.periods, doc="the lot goes on from the last period's state")
    _add_state_flow(m, mill)
    _add_connection(m, mill)
    add_split_lots(m, mill, net_demands(mill), lambda i, k, t: m.stays[i, k, t])
    add_min_batch(m, mill, lambda i, k, t: m.stays[i, k, t])
    add_profit(m, mill, lambda k, t: [(i, j, m.change[i, j, k, t]) for i, j in mill.arcs_of[k]])
    return m


def _entered(m: Model, i: str, k: str, t: int) -> Any:
    """1 where a changeover leads into the lot."""
    return m.setup[i, k, t] - m.stays[i, k, t]


def _add_state_flow(m: Model, mill: Mill) -> None:
    @m.Constraint(m.machines)
    def one_state_at_first(m: Model, k: str) -> Row:
        """(A11) A machine starts on one product."""
        return sum(m.state[i, k, 0] for i in mill.products_of[k]) == 1

    @m.Constraint(m.capabilities)
    def first_state(m: Model, i: str, k: str) -> Row:
        """(A11) A machine starts on its initial product, or else on that of its first lot."""
        if mill.initial[k] is None:
            return m.state[i, k, 0] == m.stays[i, k, 1]
        return m.state[i, k, 0] == int(i == mill.initial[k])

    @m.Constraint(m.capabilities, m.periods)
    def state_flows(m: Model, i: str, k: str, t: int) -> Row:
        """(A9) The state comes from the last period or a changeover, and goes on likewise."""
        left = sum(m.change[i, j, k, t] for j in mill.after[i, k])
        return m.state[i, k, t - 1] + _entered(m, i, k, t) == left + m.state[i, k, t]

    @m.Constraint(m.capabilities, m.periods)
    def row_is_kept_or_entered(m: Model, j: str, k: str, t: int) -> Row:
        """(A10) A lot keeps the last period's state, or follows one changeover."""
        return _entered(m, j, k, t) == sum(m.change[i, j, k, t] for i in mill.before[j, k])

    @m.Constraint(m.capabilities, m.periods)
    def stays_on_the_state(m: Model, i: str, k: str, t: int) -> Row:
        """Only the product that the machine was left on needs no changeover."""
        return m.stays[i, k, t] <= m.state[i, k, t - 1]

    @m.Constraint(m.capabilities, m.periods)
    def ends_on_a_row(m: Model, i: str, k: str, t: int) -> Row:
        """A period ends on the product of one of its own lots."""
        return m.state[i, k, t] <= m.setup[i, k, t]


def _add_connection(m: Model, mill: Mill) -> None:
    """In place of (A13): the opening state sends one token to each product that is entered."""
    m.tokens = amount(m.arcs, m.periods, doc="the tokens that travel along a changeover")
    most = {k: min(len(mill.products_of[k]), mill.data.max_lots) for k in m.machines}

    @m.Constraint(m.arcs, m.periods)
    def tokens_follow_changeovers(m: Model, i: str, j: str, k: str, t: int) -> Row:
        """In place of (A13): tokens travel only along the changeovers that are made."""
        return m.tokens[i, j, k, t] <= most[k] * m.change[i, j, k, t]

    @m.Constraint(m.capabilities, m.periods)
    def entered_products_get_a_token(m: Model, i: str, k: str, t: int) -> Row:
        """In place of (A13): each product entered keeps a token from the opening state."""
        received = sum(m.tokens[j, i, k, t] for j in mill.before[i, k])
        passed_on = sum(m.tokens[i, j, k, t] for j in mill.after[i, k])
        return most[k] * m.state[i, k, t - 1] + received - passed_on >= _entered(m, i, k, t)

    @m.Constraint(m.arcs, m.periods)
    def no_loop_of_two(m: Model, i: str, j: str, k: str, t: int) -> Row:
        """Changeovers from i to j and back need the period to open on one, or a way in to i."""
        if (j, i, k) not in mill.setup_time:
            return pyo.Constraint.Skip
        opening = m.state[i, k, t - 1] + m.state[j, k, t - 1] - m.stays[j, k, t]
        return m.change[i, j, k, t] + m.change[j, i, k, t] <= _entered(m, i, k, t) + opening
