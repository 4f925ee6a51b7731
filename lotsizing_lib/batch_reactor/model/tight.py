"""The same problem with a stronger relaxation.

Demand is netted and rounded up to batches, stock has to cover the needs up to the next setup
(the (l,S) inequalities in their Wagner-Whitin form), and carry-over is stated without an order.
"""

import numpy as np
import pyomo.environ as pyo

from ...core.modelling import Model, Row
from ..arrays import Arrays
from .common import (
    add_shares,
    add_storage_and_cost,
    by_family,
    by_period,
    carried,
    changeover,
    decisions_model,
    delicate,
    overtime,
)

# How many periods the (l,S) inequalities span. Longer ones seldom bind, and slow the solver down.
_CYCLES_SPANNED = 1.5  # lots are often longer than a family's average cycle
_CARRY_OVER_SPAN = 4  # further periods in continuous operation, where one run can fill several
_SHORTEST_SPAN, _LONGEST_SPAN = 4, 12


def tight(a: Arrays) -> Model:
    m = decisions_model(a, "batch reactor, tight")
    _add_stock(m, a)
    _add_capacity(m, a)
    _add_covering(m, a)
    if a.continuous:
        _add_carry_over(m)
        _add_full_periods(m, a)
    add_storage_and_cost(m, a)
    add_shares(m, a, delicate(a))
    return m


def covering_terms(a: Arrays) -> int:
    reach = _reach(a)
    each = 1 + a.continuous + (a.overtime == "weekly")
    return int((a.need > 0).sum(axis=1) @ (reach * (reach * each + 3) // 2))


def _reach(a: Arrays) -> np.ndarray:
    """How many periods a family's inequalities span: somewhat more than a lot is likely to last.

    That is its economic cycle, or the cycle in which the spare time pays for all changeovers.
    """
    rate = a.need.mean(axis=1)
    holding = np.maximum(rate * a.holding_cost * a.batch_size, 1e-12)
    spare = max(a.capacity.mean() - rate @ a.batch_time, 1e-12)
    cycle = np.maximum(np.sqrt(2 * a.changeover_cost / holding), a.changeover_time.sum() / spare)
    reach = np.ceil(_CYCLES_SPANNED * cycle) + 1 + (_CARRY_OVER_SPAN if a.continuous else 0)
    return np.minimum(reach.clip(_SHORTEST_SPAN, _LONGEST_SPAN), len(a.capacity)).astype(int)


def _add_stock(m: Model, a: Arrays) -> None:
    m.surplus = pyo.Var(m.families, m.periods, bounds=(0, None), doc="batches made ahead of need")
    need, least_stock = by_period(a.families, a.need), by_period(a.families, a.least_stock)
    batch_size = by_family(a, a.batch_size)

    @m.Constraint(m.families, m.periods)
    def surplus_balances(m: Model, i: str, t: int) -> Row:
        """(2) of Model 1, (11) of Model 2, in batches: what is made and not yet due is surplus."""
        before = m.surplus[i, t - 1] if t > 1 else 0
        return m.surplus[i, t] == before + m.batches[i, t] + overtime(m, i, t) - need[i, t]

    @m.Expression(m.families, m.periods)
    def stock(m: Model, i: str, t: int) -> Row:
        """I: the stock that no plan can avoid, plus the surplus."""
        return least_stock[i, t] + batch_size[i] * m.surplus[i, t]


def _add_capacity(m: Model, a: Arrays) -> None:
    fits = a.fitting(a.capacity - a.changeover_time[:, None])
    if not a.continuous:  # in continuous operation, batches beyond all need can fill a period
        fits = np.minimum(fits, a.still_due)
    after_changeover, running = by_period(a.families, fits), by_period(a.families, a.most_batches)

    @m.Constraint(m.families, m.periods)
    def batches_need_a_setup(m: Model, i: str, t: int) -> Row:
        """(1), tightened. A changeover leaves time for fewer batches than a carry-over."""
        most = after_changeover[i, t] * changeover(m, i, t) + running[i, t] * carried(m, i, t)
        return m.batches[i, t] <= most

    @m.Constraint(m.periods)
    def work_fits_the_period(m: Model, t: int) -> Row:
        """(3) of Model 1, (7) of Model 2. Batches and changeovers fit into the period."""
        return m.time_used[t] <= float(a.capacity[t - 1])


def _add_covering(m: Model, a: Arrays) -> None:
    need = by_period(a.families, a.need)
    reach = by_family(a, np.where(delicate(a), 0, _reach(a)))  # delicate families have shares
    spans = [
        (i, first, last)
        for (i, last), batches in need.items()
        if batches > 0
        for first in range(max(1, last - reach[i] + 1), last + 1)
    ]
    m.spans = pyo.Set(initialize=spans, dimen=3)

    @m.Constraint(m.spans)
    def stock_lasts_until_a_setup(m: Model, i: str, first: int, last: int) -> Row:
        """What falls due before the span's first setup comes from stock or from overtime."""
        supply, ahead = m.surplus[i, first - 1] if first > 1 else 0, 0.0
        for t in range(last, first - 1, -1):
            ahead += need[i, t]
            starts = m.setup[i, t] if t == first else changeover(m, i, t)
            supply += ahead * starts + overtime(m, i, t)
        return supply >= ahead


def _add_carry_over(m: Model) -> None:
    m.through = pyo.Var(m.families, m.carry_periods, bounds=(0, 1), doc="carried in and out")

    @m.Expression(m.carry_periods)
    def carries(m: Model, t: int) -> Row:
        """1 if some family is carried into the period."""
        return sum(m.carried_over[i, t] for i in m.families)

    @m.Expression(m.carry_periods)
    def one_run(m: Model, t: int) -> Row:
        """1 if a single run goes through the whole period."""
        return sum(m.through[i, t] for i in m.families)

    @m.Constraint(m.carry_periods)
    def one_family_is_carried(m: Model, t: int) -> Row:
        """Part of (10). At most one family is carried into a period."""
        return m.carries[t] <= 1

    @m.Constraint(m.families, m.periods)
    def carried_is_set_up(m: Model, i: str, t: int) -> Row:
        """For (3) and (6). A run that is carried out began in the period, or goes through it."""
        through = m.through[i, t] if t in m.carry_periods else 0
        return carried(m, i, t + 1) <= changeover(m, i, t) + through

    @m.Constraint(m.families, m.carry_periods)
    def through_comes_in(m: Model, i: str, t: int) -> Row:
        """A run that goes through a period is carried into it."""
        return m.through[i, t] <= m.carried_over[i, t]

    @m.Constraint(m.families, m.carry_periods)
    def through_goes_out(m: Model, i: str, t: int) -> Row:
        """A run that goes through a period is carried out of it."""
        return m.through[i, t] <= carried(m, i, t + 1)

    @m.Constraint(m.families, m.carry_periods)
    def through_leaves_no_changeover(m: Model, i: str, t: int) -> Row:
        """For (4). A period through which one run goes has no changeover."""
        return changeover(m, i, t) + m.one_run[t] <= 1


def _add_full_periods(m: Model, a: Arrays) -> None:
    batch_time, longest = by_family(a, a.batch_time), float(a.batch_time.max())
    capacity = dict(enumerate(a.capacity.tolist(), 1))
    alone = np.maximum(a.capacity / a.batch_time[:, None] - 1, 0)
    filling = by_period(a.families, np.ceil(alone - 1e-9) if a.whole_batches else alone)

    @m.Constraint(m.families, m.carry_periods)
    def carry_over_needs_a_full_period(m: Model, i: str, t: int) -> Row:
        """For (8) to (10). The period before idles no longer than any of its batches takes."""
        both = m.setup[i, t - 1] + m.carries[t] - 1
        least = (capacity[t - 1] - longest) * m.carries[t] + (longest - batch_time[i]) * both
        return m.time_used[t - 1] >= least

    @m.Constraint(m.families, m.carry_periods)
    def through_fills_the_period(m: Model, i: str, t: int) -> Row:
        """A run that goes through a period has enough batches to fill it alone."""
        return m.batches[i, t] >= filling[i, t] * m.through[i, t]
