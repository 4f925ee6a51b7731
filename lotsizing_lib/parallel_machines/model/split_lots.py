"""Lots split by the demand that they serve, which is far stronger than the big M of (A8)."""

import numpy as np
import pyomo.environ as pyo

from ...core.modelling import Model, Row
from .common import Mill, amount
from .min_batch import Continues

# The constraints grow with the square of the horizon, and are left out of a longer one.
LONGEST_SPLIT = 60
_INTEGER_TOLERANCE = 1e-6  # HiGHS takes a binary variable this near to 0 for 0
NetDemands = dict[str, dict[int, float]]


def net_demands(mill: Mill) -> NetDemands:
    """What the initial stock leaves to make by period. The final target is one period more."""
    data = mill.data
    due = np.column_stack([data.required, data.required[:, -1] + data.target[:, -1]])
    net = np.diff(due.clip(0), axis=1, prepend=0)
    return {
        i: {u: quantity for u, quantity in enumerate(row, 1) if quantity > 0}
        for i, row in zip(data.products, net.tolist(), strict=True)
    }


def dwarfed_demands(mill: Mill) -> NetDemands:
    """Those of the products with a demand so small that a setup within tolerance of 0 meets it."""
    largest = dict(zip(mill.data.products, mill.data.largest_lot.max(axis=(1, 2)), strict=True))
    return {
        i: due
        for i, due in net_demands(mill).items()
        if min(due.values(), default=np.inf) < _INTEGER_TOLERANCE * largest[i]
    }


def add_split_lots(m: Model, mill: Mill, net: NetDemands, stays: Continues) -> None:
    """Facility location with backlog: `share[i, k, t, u]` of the net demand of u is made in t."""
    last = mill.data.periods
    if last > LONGEST_SPLIT or not net:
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
        entered = m.setup[i, k, t] - stays(i, k, t)
        return m.share[i, k, t, u] + passed_on <= m.credit[i, k, t, u] + entered

    @m.Constraint(m.parts)
    def credit_needs_the_run(m: Model, i: str, k: str, t: int, u: int) -> Row:
        """What a changeover has paid for is lost when its run ends."""
        return m.credit[i, k, t, u] <= stays(i, k, t)

    @m.Constraint(lots)
    def lot_holds_its_shares(m: Model, i: str, k: str, t: int) -> Row:
        """A lot holds its shares, and may be larger for a minimum batch or an earlier target."""
        return m.make[i, k, t] >= sum(d * m.share[i, k, t, u] for u, d in net[i].items())

    @m.Constraint(m.demands, m.periods)
    def shares_meet_demand(m: Model, i: str, u: int, t: int) -> Row:
        """What is left of a demand falls by the shares that are made."""
        made = sum(m.share[i, k, t, u] for k in mill.machines_of[i])
        return m.unmet[i, u, t] == (m.unmet[i, u, t - 1] if t > 1 else 1) - made

    @m.Constraint(list(net), m.periods)
    def late_shares_are_owed(m: Model, i: str, t: int) -> Row:
        """Demand that is due and not yet made is on backorder."""
        late = [d * m.unmet[i, u, t] for u, d in net[i].items() if u <= t]
        owed = sum(m.backorder[i, c, t] for c in mill.markets_of[i])
        return owed >= sum(late) if late else pyo.Constraint.Skip

    @m.Constraint(list(net))
    def unmet_shares_fall_short(m: Model, i: str) -> Row:
        """What is never made is missing from the final target."""
        return m.shortfall[i, last] >= sum(d * m.unmet[i, u, last] for u, d in net[i].items())
