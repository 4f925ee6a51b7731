"""The same problem with a stronger relaxation, and the choice between the two formulations.

Demand is netted and rounded up to batches, stock has to cover the needs up to the next setup
(the (l,S) inequalities in their Wagner-Whitin form), and carry-over is stated without an order.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..core.evaluation import exceeds
from ..core.modelling import Model, Row, grouped
from . import model
from .arrays import Arrays, arrays
from .instance import Instance
from .model import carried, changeover, overtime

# How many periods the (l,S) inequalities span. Longer ones seldom bind, and slow the solver down.
_CYCLES_SPANNED = 1.5  # lots are often longer than a family's average cycle
_CARRY_OVER_SPAN = 4  # further periods in continuous operation, where one run can fill several
_SHORTEST_SPAN, _LONGEST_SPAN = 4, 12
_INTEGER_TOLERANCE = 1e-5  # of a batch: ten times what a solver may take for a whole number
_SMALL_SHARE = 1e-4  # of a period's batches: a setup that is nearly 0 would allow this much
_TERMS_PER_CELL = {False: 10, True: 30}  # for a family and a period, without and with carry-over


def build_model(instance: Instance, formulation: str, lean: bool = False) -> Model:
    """Every valid plan is a solution, unless the model is `lean`: then no lot exceeds all need."""
    a = arrays(instance)
    if formulation == "published":
        m = model.published(instance)
        forgiven = a.uncovered - a.due * a.batch_size[:, None]  # a shortage that `evaluate` allows
        for i, t in np.argwhere(forgiven > 1e-9 + 1e-14 * a.uncovered).tolist():
            stock = m.stock[a.families[i], t + 1]
            stock.domain, stock.lower = pyo.Reals, -float(forgiven[i, t])
    else:
        m = pyo.ConcreteModel("batch reactor, tight")
        model.add_data(m, instance)
        model.add_decisions(m, instance)
        _add_production(m, a, lean)
        model.add_capacity(m)
        _add_covering(m, a)
        if a.continuous:
            _add_carry_over(m, a)
        model.add_cost(m)
        model.add_storage(m)
    if lean or formulation == "tight":
        add_shares(m, a)  # not in the thesis, and empty at ordinary magnitudes
    return m


def model_terms(instance: Instance, formulation: str = "tight") -> int:
    """About how many coefficients the model has, without building it."""
    a = arrays(instance)
    count, horizon = a.demand.shape
    terms = count * horizon * _TERMS_PER_CELL[a.continuous]
    terms += 3 * horizon**2 * int(delicate(a).sum())
    if formulation == "published":
        return terms + count**2 * horizon * a.continuous
    reach, each = _reach(a), 1 + a.continuous + (a.overtime == "weekly")
    return terms + int((a.need > 0).sum(axis=1) @ (reach * (reach * each + 3) // 2))


def _by_period(a: Arrays, values: np.ndarray) -> dict[tuple[str, int], Any]:
    rows = zip(a.families, values.tolist(), strict=True)
    return {(name, t): value for name, row in rows for t, value in enumerate(row, 1)}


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


def _add_production(m: Model, a: Arrays, lean: bool) -> None:
    m.surplus = pyo.Var(m.families, m.periods, bounds=(0, None), doc="batches made ahead of need")
    need, least_stock = _by_period(a, a.need), _by_period(a, a.least_stock)

    @m.Constraint(m.families, m.periods)
    def surplus_balances(m: Model, i: str, t: int) -> Row:
        """(2) of Model 1, (11) of Model 2, in batches: what is made and not yet due is surplus."""
        before = m.surplus[i, t - 1] if t > 1 else 0
        return m.surplus[i, t] == before + m.batches[i, t] + overtime(m, i, t) - need[i, t]

    @m.Expression(m.families, m.periods)
    def stock(m: Model, i: str, t: int) -> Row:
        """I: the stock that no plan can avoid, plus the surplus."""
        return least_stock[i, t] + m.batch_size[i] * m.surplus[i, t]

    fits = a.fitting(a.changeover_time[:, None])
    if lean and not a.continuous:  # in continuous operation, a needless batch can fill a period
        fits = np.minimum(fits, a.still_due)
    after_changeover = _by_period(a, fits)

    @m.Constraint(m.families, m.periods)
    def batches_need_a_setup(m: Model, i: str, t: int) -> Row:
        """(1), tightened. A changeover leaves time for fewer batches than a carry-over."""
        running = m.most_batches[i, t] * carried(m, i, t)
        return m.batches[i, t] <= after_changeover[i, t] * changeover(m, i, t) + running


def _add_covering(m: Model, a: Arrays) -> None:
    need = _by_period(a, a.need)
    lengths = np.where(delicate(a), 0, _reach(a))  # delicate families have shares
    reach = dict(zip(a.families, lengths.tolist(), strict=True))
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


def _add_carry_over(m: Model, a: Arrays) -> None:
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

    longest = float(a.batch_time.max())
    full = np.maximum(a.capacity - a.batch_time[:, None], 0)
    alone = full / a.batch_time[:, None]
    if a.whole_batches:
        alone = alone.round() + exceeds(full, alone.round() * a.batch_time[:, None])
    filling = _by_period(a, alone)

    @m.Constraint(m.families, m.carry_periods)
    def carry_over_needs_a_full_period(m: Model, i: str, t: int) -> Row:
        """For (8) to (10). The period before idles no longer than any of its batches takes."""
        both = m.setup[i, t - 1] + m.carries[t] - 1
        least = (m.capacity[t - 1] - longest) * m.carries[t] + (longest - m.batch_time[i]) * both
        return m.time_used[t - 1] >= least

    @m.Constraint(m.families, m.carry_periods)
    def through_fills_the_period(m: Model, i: str, t: int) -> Row:
        """A run that goes through a period has enough batches to fill it alone."""
        return m.batches[i, t] >= filling[i, t] * m.through[i, t]


def delicate(a: Arrays) -> np.ndarray:
    """The families with a need so small that a solver's tolerance on integers could meet it."""
    smallest = np.where(a.need > 0, a.need, np.inf).min(axis=1)
    sliver = a.uncovered / a.batch_size[:, None] - (a.due - 1)
    hidden = a.whole_batches & ((a.need > 0) & (sliver < _INTEGER_TOLERANCE)).any(axis=1)
    small = np.maximum(_SMALL_SHARE * a.most_batches.max(axis=1), _INTEGER_TOLERANCE)
    return hidden | (smallest < small)


def add_shares(m: Model, a: Arrays) -> None:
    """Tie each need of the delicate families to a setup, or to overtime, without a big M.

    This is the facility location formulation.
    Time runs in halves: 2t - 1 is the overtime of period t, and 2t its regular time.
    """
    if not (chosen := delicate(a)).any():
        return
    names = {a.families[i] for i in np.flatnonzero(chosen)}
    need = {(i, 2 * t): n for (i, t), n in _by_period(a, a.need).items() if i in names and n > 0}
    halves = sorted([2 * t for t in m.periods] + [2 * t - 1 for t in m.overtime_periods])
    links = [(i, h, u) for i, u in need for h in halves if h <= u]
    serves = grouped((((i, h), u) for i, h, u in links), (link[:2] for link in links))
    m.shares = b = pyo.Block(concrete=True)
    b.share = pyo.Var(links, bounds=(0, 1), doc="the part of the need in u that is made in h")

    @b.Constraint(list(need))
    def demand_is_shared_out(b: Model, i: str, u: int) -> Row:
        """Each need is made in full, and in time."""
        return sum(b.share[i, h, u] for h in halves if h <= u) == 1

    @b.Constraint(links)
    def shares_need_a_setup(b: Model, i: str, h: int, u: int) -> Row:
        """A share in regular time needs that period's setup."""
        return b.share[i, h, u] <= (1 if h % 2 else m.setup[i, h // 2])

    @b.Constraint(list(serves))
    def shares_are_made(b: Model, i: str, h: int) -> Row:
        """The batches of a period, or its overtime, cover the shares that it has taken on."""
        made = m.overtime[i, (h + 1) // 2] if h % 2 else m.batches[i, h // 2]
        return sum(need[i, u] * b.share[i, h, u] for u in serves[i, h]) <= made
