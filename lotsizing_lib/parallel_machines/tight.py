"""The tight formulation, and both models as users get them and as we solve them.

The tight one has the same plans with a better bound, and half as many arcs. The setup state is a
flow through the periods, so one variable stands for a changeover within a period or into it. A
second flow replaces the ranks, and lots are split by the demand that they serve.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..core.modelling import Model, Row, amount, binary, grouped
from . import model
from .arrays import Arrays, arrays
from .instance import Instance, with_markets
from .model import Tables, Terms

_INTEGER_TOLERANCE = 1e-6  # HiGHS takes a binary variable this near to 0 for 0
# Split lots grow with the square of the horizon, and are left out of a longer one.
_LONGEST_SPLIT = 60
# What the initial stock leaves to make, by product and period. The last target is one period more.
NetDemands = dict[str, dict[int, float]]
_Neighbours = dict[tuple[str, str], list[str]]  # of a product among the arcs of a machine


def build_model(instance: Instance, formulation: str, data: Arrays | None = None) -> Model:
    """A model that admits every valid plan, or every one on the capabilities and arcs of `data`."""
    tables = with_markets(instance)
    settings = {**instance.settings, "must_meet_demand": instance._must_meet_demand}
    if data is not None:
        able, changes = tables["capabilities"], tables["changeovers"]
        tables["capabilities"] = able[data.capable[data.numbers(able, "product", "machine")]]
        arcs = data.numbers(changes, "machine", "from_product", "to_product")
        tables["changeovers"] = changes[data.allowed[arcs]]
    if formulation == "published":
        return model.build(tables, settings)
    return _tight(tables, settings, _net_demands(arrays(instance)))


def lean_model(instance: Instance, formulation: str, data: Arrays | None = None) -> Model:
    """The same optimum, with no lot larger than demand and targets have use for."""
    m, whole = build_model(instance, formulation, data), arrays(instance)
    if formulation == "published":
        _move_to_end(m, "min_batch", "min_batch_in_two_periods", "run_ends_complete")
        # A demand may be so small that a setup within the solver's tolerance of 0 meets it.
        leaks = _INTEGER_TOLERANCE * whole.largest_lot.max(axis=(1, 2))
        net = zip(_net_demands(whole).items(), leaks, strict=True)
        if dwarfed := {i: due for (i, due), leak in net if due and min(due.values()) < leak}:
            stays = {(i, k, t + 1): x for (i, j, k, t), x in m.between.items() if i == j}
            _add_split_lots(m, dwarfed, stays)
    return _made_lean(m, whole)


def lots_alone(instance: Instance) -> Model:
    """(A1) to (A6) and (A8) of the lean model, without changeovers."""
    m = model.lots_and_stock("without changeovers", with_markets(instance))
    strict = instance._must_meet_demand
    model.add_objective(m, [], strict)
    model.add_stock_and_time(m, [])
    model.add_limits(m, {**instance.settings, "must_meet_demand": strict, "max_lots": None})
    return _made_lean(m, arrays(instance))


def model_terms(instance: Instance, formulation: str = "tight") -> int:
    """Roughly how many nonzeros the model has."""
    rows = {name: len(table) for name, table in instance._frames.items()}
    periods = instance.horizon or 0
    arcs, lots = rows["changeovers"] * periods, rows["capabilities"] * periods
    goods = 8 * (rows["products"] + (rows["markets"] or rows["products"])) * periods
    if formulation == "published":
        return 11 * arcs + 15 * lots + goods
    split = 9 * lots * periods if periods <= _LONGEST_SPLIT else 0
    return 14 * arcs + 25 * lots + split + goods


def _made_lean(m: Model, data: Arrays) -> Model:
    for i, k in np.argwhere(data.capable):
        if (pair := (data.products[i], data.machines[k])) in m.capabilities:
            for t, most in enumerate(data.largest_lot[i, k].tolist(), 1):
                m.largest_lot[*pair, t] = most
    if data.must_meet_demand:
        m.no_backorder.deactivate()
        m.backorder.setub(0)
    _move_to_end(m, "busy_time")
    return m


def _move_to_end(m: Model, *names: str) -> None:
    """HiGHS's path depends on the order of the rows, and the experiments rest on this order."""
    for name in names:
        if (rows := m.component(name)) is not None:
            m.del_component(name)
            m.add_component(name, rows)


def _net_demands(data: Arrays) -> NetDemands:
    due = np.column_stack([data.required, data.required[:, -1] + data.target[:, -1]])
    net = np.diff(due.clip(0), axis=1, prepend=0)
    return {
        i: {u: quantity for u, quantity in enumerate(row, 1) if quantity > 0}
        for i, row in zip(data.products, net.tolist(), strict=True)
    }


def _tight(tables: Tables, settings: Mapping[str, Any], net: NetDemands) -> Model:
    m = model.lots_and_stock("tight", tables)
    m.boundaries = pyo.RangeSet(0, len(m.periods), doc="the start, and each period's end")
    m.change = binary(m.arcs, m.periods, doc="j follows i, within the period or into it")
    m.state = binary(m.capabilities, m.boundaries, doc="the machine is on i when period t ends")
    m.stays = binary(m.capabilities, m.periods, doc="the lot goes on from the last period's state")
    changeovers, stays = list(m.change.items()), dict(m.stays.items())
    initial = m.initial_product
    continues = {(i, k, t): x for (i, k, t), x in stays.items() if t > 1 or i == initial[k]}
    model.add_objective(m, changeovers, settings["must_meet_demand"])
    model.add_stock_and_time(m, changeovers)
    model.add_limits(m, settings)
    after = grouped((((i, k), j) for i, j, k in m.arcs), m.capabilities)
    before = grouped((((j, k), i) for i, j, k in m.arcs), m.capabilities)
    _add_state_flow(m, before, after)
    _add_connection(m, before, after, settings["max_lots"] or math.inf)
    _add_split_lots(m, net, stays)
    model.add_min_batch(m, continues, settings["min_batch_rule"])
    return m


def _entered(m: Model, i: str, k: str, t: int) -> Any:
    """1 where a changeover leads into the lot."""
    return m.setup[i, k, t] - m.stays[i, k, t]


def _add_state_flow(m: Model, before: _Neighbours, after: _Neighbours) -> None:
    @m.Constraint(m.machines)
    def one_state_at_first(m: Model, k: str) -> Row:
        """(A11) A machine starts on one product."""
        return sum(m.state[i, k, 0] for i in m.products_of[k]) == 1

    @m.Constraint(m.capabilities)
    def first_state(m: Model, i: str, k: str) -> Row:
        """(A11) A machine starts on its initial product, or else on that of its first lot."""
        if m.initial_product[k] is None:
            return m.state[i, k, 0] == m.stays[i, k, 1]
        return m.state[i, k, 0] == int(i == m.initial_product[k])

    @m.Constraint(m.capabilities, m.periods)
    def state_flows(m: Model, i: str, k: str, t: int) -> Row:
        """(A9) The state comes from the last period or a changeover, and goes on likewise."""
        left = sum(m.change[i, j, k, t] for j in after[i, k])
        return m.state[i, k, t - 1] + _entered(m, i, k, t) == left + m.state[i, k, t]

    @m.Constraint(m.capabilities, m.periods)
    def row_is_kept_or_entered(m: Model, j: str, k: str, t: int) -> Row:
        """(A10) A lot keeps the last period's state, or follows one changeover."""
        return _entered(m, j, k, t) == sum(m.change[i, j, k, t] for i in before[j, k])

    @m.Constraint(m.capabilities, m.periods)
    def stays_on_the_state(m: Model, i: str, k: str, t: int) -> Row:
        """Only the product that the machine was left on needs no changeover."""
        return m.stays[i, k, t] <= m.state[i, k, t - 1]

    @m.Constraint(m.capabilities, m.periods)
    def ends_on_a_row(m: Model, i: str, k: str, t: int) -> Row:
        """A period ends on the product of one of its own lots."""
        return m.state[i, k, t] <= m.setup[i, k, t]


def _add_connection(m: Model, before: _Neighbours, after: _Neighbours, most_lots: float) -> None:
    """In place of (A13): the opening state sends one token to each product that is entered."""
    m.tokens = amount(m.arcs, m.periods, doc="the tokens that travel along a changeover")
    most = {k: min(len(m.products_of[k]), most_lots) for k in m.machines}

    @m.Constraint(m.arcs, m.periods)
    def tokens_follow_changeovers(m: Model, i: str, j: str, k: str, t: int) -> Row:
        """In place of (A13): tokens travel only along the changeovers that are made."""
        return m.tokens[i, j, k, t] <= most[k] * m.change[i, j, k, t]

    @m.Constraint(m.capabilities, m.periods)
    def entered_products_get_a_token(m: Model, i: str, k: str, t: int) -> Row:
        """In place of (A13): each product entered keeps a token from the opening state."""
        received = sum(m.tokens[j, i, k, t] for j in before[i, k])
        passed_on = sum(m.tokens[i, j, k, t] for j in after[i, k])
        return most[k] * m.state[i, k, t - 1] + received - passed_on >= _entered(m, i, k, t)

    arcs = set(m.arcs)

    @m.Constraint(m.arcs, m.periods)
    def no_loop_of_two(m: Model, i: str, j: str, k: str, t: int) -> Row:
        """Changeovers from i to j and back need the period to open on one, or a way in to i."""
        if (j, i, k) not in arcs:
            return pyo.Constraint.Skip
        opening = m.state[i, k, t - 1] + m.state[j, k, t - 1] - m.stays[j, k, t]
        return m.change[i, j, k, t] + m.change[j, i, k, t] <= _entered(m, i, k, t) + opening


def _add_split_lots(m: Model, net: NetDemands, stays: Terms) -> None:
    """Facility location with backlog: `share[i, k, t, u]` of the net demand of u is made in t.

    This is far stronger than the big number of (A8), and a lot may still exceed its shares.
    """
    last = len(m.periods)
    if last > _LONGEST_SPLIT or not net:
        return
    lots = [(i, k, t) for i, k, t in m.make if i in net]
    m.demands = pyo.Set(initialize=[(i, u) for i in net for u in net[i]], dimen=2)
    m.parts = pyo.Set(initialize=[(i, k, t, u) for i, k, t in lots for u in net[i]], dimen=4)
    m.share = amount(m.parts, doc="the share of the net demand of period u that this lot makes")
    m.credit = amount(m.parts, doc="the share that a run may make without a new changeover")
    m.unmet = amount(m.demands, m.periods, doc="the share of that demand not made when t ends")

    @m.Constraint(m.parts)
    def share_needs_a_setup(m: Model, i: str, k: str, t: int, u: int) -> Row:
        """(A8) for each demand: a changeover pays for one share, however long its run lasts."""
        passed_on = m.credit[i, k, t + 1, u] if t < last else 0
        entered = m.setup[i, k, t] - stays.get((i, k, t), 0)
        return m.share[i, k, t, u] + passed_on <= m.credit[i, k, t, u] + entered

    @m.Constraint(m.parts)
    def credit_needs_the_run(m: Model, i: str, k: str, t: int, u: int) -> Row:
        """What a changeover has paid for is lost when its run ends."""
        return m.credit[i, k, t, u] <= stays.get((i, k, t), 0)

    @m.Constraint(lots)
    def lot_holds_its_shares(m: Model, i: str, k: str, t: int) -> Row:
        """A lot holds its shares, and may be larger."""
        return m.make[i, k, t] >= sum(d * m.share[i, k, t, u] for u, d in net[i].items())

    @m.Constraint(m.demands, m.periods)
    def shares_meet_demand(m: Model, i: str, u: int, t: int) -> Row:
        """What is left of a demand falls by the shares that are made."""
        made = sum(m.share[i, k, t, u] for k in m.machines_of[i])
        return m.unmet[i, u, t] == (m.unmet[i, u, t - 1] if t > 1 else 1) - made

    @m.Constraint(list(net), m.periods)
    def late_shares_are_owed(m: Model, i: str, t: int) -> Row:
        """Demand that is due and not yet made is on backorder."""
        late = [d * m.unmet[i, u, t] for u, d in net[i].items() if u <= t]
        owed = sum(m.backorder[i, c, t] for c in m.markets_of[i])
        return owed >= sum(late) if late else pyo.Constraint.Skip

    @m.Constraint(list(net))
    def unmet_shares_fall_short(m: Model, i: str) -> Row:
        """What is never made is missing from the final target."""
        return m.shortfall[i, last] >= sum(d * m.unmet[i, u, last] for u, d in net[i].items())
