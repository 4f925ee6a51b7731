"""Simulated annealing over transfers of batches, with ejection chains and adaptive penalties.

A step is a move, then a chain of transfers that mends the periods which the move has touched. No
move makes a batch late, and any may overload a period.
"""

import math
from typing import NamedTuple

import numpy as np

from ...batch_reactor.arrays import Arrays
from ...core.compiled.chance import below, pick, uniform
from ...core.compiled.compiling import entry, inlined, inner
from ...core.run import Run
from ...core.tuning import ACCEPTED, TRIED
from ..annealing import Annealer, Draws
from . import NUDGE, OPEN, RELINK, SPLIT, SWAP
from .search import NOBODY, Snapshot
from .state import (
    SLACK,
    State,
    build_state,
    carry,
    cost_scale,
    horizon,
    idle,
    keep_if_best,
    movable,
    period_of,
    recount,
    reweigh,
    runs_through_others,
    transfer,
    undo,
)

ALL = np.inf

# The chances of the choices within a move. They were set by trial on generated units.
_FURTHER = 0.4  # that a period nearby lies one further away
_OWN_OVERTIME = 0.6  # that weekly overtime is the period's own, and not a neighbour's
_WITH_START, _WITH_WEEKLY = 0.08, 0.3  # that a lot trades with overtime of either kind
_AMONG_OVERTIME = 0.3  # that a nudge moves weekly overtime to another week
_FILL, _PART = 0.25, 0.5  # that a nudge fills its target, or else moves only a part
_FROM_BEFORE = 0.7  # that a new or earlier lot takes over batches of the one before
_ALL_IT_CAN = 0.65  # that a new lot then takes all that can wait, whether it fits or not
_JOIN = 0.7  # that lots in successive periods are joined by a carry-over


@inlined
def member(s: State, rng: np.ndarray, t: int) -> int:
    """A family that is set up in the period, or any if none is."""
    while True:
        i = below(rng, len(s.families))
        if s.cells[i, t].setup or not s.periods[t].setups:
            return i


@inner
def _near(s: State, rng: np.ndarray, t: int) -> int:
    """Another period, most often a neighbour."""
    distance = 1
    while uniform(rng) < _FURTHER:
        distance += 1
    return min(max(t + distance if uniform(rng) < 0.5 else t - distance, 0), horizon(s) - 1)


@inner
def overtime_slot(s: State, rng: np.ndarray, t: int) -> int:
    """Overtime in or near the period; where there is none, the period itself."""
    periods = s.totals[0].overtime_periods
    if periods <= 1:
        return horizon(s) + 1 if periods else t
    return horizon(s) + 1 + (t if uniform(rng) < _OWN_OVERTIME else _near(s, rng, t))


@inner
def lot_before(s: State, rng: np.ndarray, i: int, t: int) -> int:
    """The slot of the family's last setup before the period, or else of overtime."""
    for u in range(t - 1, -1, -1):
        if s.cells[i, u].setup:
            return u
    return overtime_slot(s, rng, t)


@inlined
def lot_after(s: State, i: int, t: int) -> int:
    """The slot of the family's next setup, or else of the batches that are never made."""
    u = t + 1
    while u < horizon(s) and not s.cells[i, u].setup:
        u += 1
    return u


@inner
def partner(s: State, rng: np.ndarray, i: int, t: int) -> int:
    """A slot with which the family's lot in the period can trade batches."""
    periods = s.totals[0].overtime_periods
    if periods and uniform(rng) < (_WITH_START if periods == 1 else _WITH_WEEKLY):
        return overtime_slot(s, rng, t)
    return lot_before(s, rng, i, t) if uniform(rng) < 0.5 else lot_after(s, i, t)


@inlined
def fitting(s: State, i: int, t: int) -> float:
    """How many more batches of the family fit into the period."""
    changeover = 0.0 if s.cells[i, t].setup else s.families[i].changeover_time
    return (idle(s, t) - changeover + 1e-9) / s.families[i].batch_time


@inner
def _nudge(s: State, rng: np.ndarray, i: int, t: int) -> None:
    """Move some batches between a lot and a neighbouring one. No other move takes back waste."""
    source, target = t, partner(s, rng, i, t)
    if s.totals[0].overtime_periods > 1 and uniform(rng) < _AMONG_OVERTIME:
        i, source = below(rng, len(s.families)), overtime_slot(s, rng, t)
        target = overtime_slot(s, rng, t)
    if uniform(rng) < 0.5:
        source, target = target, source
    wish = ALL
    if target < horizon(s) and uniform(rng) < _FILL:
        wish = fitting(s, i, target)
    elif uniform(rng) < _PART:
        if s.families[i].grain == 1:
            wish = 1.0 + below(rng, 2) * below(rng, 3)  # most often one batch, and three at most
        else:
            wish = uniform(rng) * movable(s, i, source, target, ALL)
    transfer(s, i, source, target, wish)


@inner
def open_lot(s: State, rng: np.ndarray, i: int, t: int) -> None:
    """Start a lot, with batches of the one before or after."""
    if uniform(rng) < _FROM_BEFORE:
        wish = ALL if uniform(rng) < _ALL_IT_CAN else fitting(s, i, t)
        transfer(s, i, lot_before(s, rng, i, t), t, wish)
    else:
        transfer(s, i, lot_after(s, i, t), t, fitting(s, i, t) * min(1.0, 2 * uniform(rng)))
    _join(s, rng, i, t)


@inner
def _relocate(s: State, rng: np.ndarray, i: int, t: int, u: int) -> None:
    """Move a lot to another period, and let the lot before it shrink or grow to match."""
    for end in range(t, t + 2):
        if s.periods[end].carried == i:
            carry(s, NOBODY, end)
    transfer(s, i, t, u, ALL)
    if u > t:
        transfer(s, i, t, lot_before(s, rng, i, t), ALL)
    elif uniform(rng) < _FROM_BEFORE:
        transfer(s, i, lot_before(s, rng, i, u), u, ALL)
    _join(s, rng, i, u)


@inner
def _join(s: State, rng: np.ndarray, i: int, t: int) -> None:
    """Often, join a new lot to one next door by a carry-over."""
    if s.totals[0].continuous:
        for u in range(max(t, 1), min(t + 2, horizon(s))):
            both = s.cells[i, u - 1].batches > 0 and s.cells[i, u].batches > 0
            if both and uniform(rng) < _JOIN:
                carry(s, i, u)


@inner
def _relink(s: State, rng: np.ndarray, t: int) -> None:
    """Carry another family into the period, or none, and give it batches on both sides."""
    i = member(s, rng, max(t - below(rng, 2), 0))
    if s.periods[t].carried == i:
        carry(s, NOBODY, t)
        return
    carry(s, i, t)
    if t == 0:
        return
    if s.cells[i, t].batches == 0:
        transfer(s, i, t - 1, t, ALL if uniform(rng) < 0.5 else fitting(s, i, t))
        after = lot_after(s, i, t)
        if after < horizon(s) and uniform(rng) < 0.5:
            _relocate(s, rng, i, after, t)
    transfer(s, i, t, t - 1, fitting(s, i, t - 1))


@inlined
def propose(s: State, rng: np.ndarray, move: int) -> None:
    """Make one of `MOVES` in a random period."""
    t = below(rng, horizon(s))
    i, u = member(s, rng, t), _near(s, rng, t)
    if move == NUDGE:
        _nudge(s, rng, i, t)
    elif move == OPEN:
        open_lot(s, rng, below(rng, len(s.families)), t)
    elif move == RELINK:
        _relink(s, rng, t)
    elif move == SPLIT:
        open_lot(s, rng, i, u)
    elif u != t:
        other = member(s, rng, u)
        _relocate(s, rng, i, t, u)
        if move == SWAP and other != i:
            _relocate(s, rng, other, u, t)


# --- The chain, and the compiled loop.

_LONGEST_CHAIN = 8
_SAMPLES = 5  # transfers that compete for each link of a chain
_ADAPTATION = 0.04  # the share by which the weight of a broken rule rises
_MOST_MISSES = 2  # links that change nothing, after which a chain is given up
# The chances with which a period that is too idle loses its carry-over, or else gets a new lot
_UNLINK, _NEW_LOT = 0.2, 0.25


@inlined
def _overload_rise(s: State, slot: int, time: float) -> float:
    """What `time` more in a slot adds to the penalty for overload."""
    if slot >= horizon(s):
        return 0.0
    before, least = -idle(s, slot), s.totals[0].least_violation
    after = before + time
    rise = (after + least) * (after > SLACK) - (before + least) * (before > SLACK)
    return rise * s.periods[slot].weight


@inlined
def _estimate(s: State, i: int, source: int, target: int, amount: float) -> float:
    """What a transfer between existing lots would cost, storage and carry-over aside."""
    family, end = s.families[i], horizon(s)
    rise = family.holding * amount * (period_of(s, source) - period_of(s, target))
    overtime_price = s.totals[0].overtime_cost - s.totals[0].discount
    rise += overtime_price * amount * (int(target > end) - int(source > end))
    time = freed = amount * family.batch_time
    if source < end and amount == s.cells[i, source].batches:
        rise -= family.changeover_cost
        freed += family.changeover_time
    return rise + _overload_rise(s, target, time) + _overload_rise(s, source, -freed)


@inner
def _trade(s: State, rng: np.ndarray, t: int) -> bool:
    """Relieve an overloaded period, or fill another, by the best of a few sampled transfers."""
    relieve, last = idle(s, t) < -SLACK, s.journal[s.totals[0].changes - 1]
    least = np.inf if s.periods[t].violation > 0 else 0.0
    best = (NOBODY, 0, 0, 0.0)
    for _ in range(_SAMPLES):
        i = member(s, rng, t)
        other, family = partner(s, rng, i, t), s.families[i]
        if relieve:
            source, target = t, other
            wish = np.ceil((-idle(s, t) - 1e-9) / family.batch_time / family.grain) * family.grain
        else:
            source, target, wish = other, t, fitting(s, i, t)
        if i == last.family and source == last.target and target == last.source:
            continue
        amount = movable(s, i, source, target, wish)
        if amount * family.batch_time > SLACK:
            rise = _estimate(s, i, source, target, amount)
            if rise < least:
                least, best = rise, (i, source, target, amount)
    if best[0] != NOBODY:
        transfer(s, best[0], best[1], best[2], best[3])
    return best[0] != NOBODY


@inlined
def _broken_period(s: State) -> int:
    """The period that the step has touched last among those that break a rule, or NOBODY."""
    for number in range(s.totals[0].changes - 1, -1, -1):
        change = s.journal[number]
        other = change.target - 1 if change.family == NOBODY else change.source
        for t in (change.target, other):
            if 0 <= t < horizon(s) and s.periods[t].violation > 0:
                return t
    return NOBODY


@inner
def _follow_up(s: State, rng: np.ndarray) -> bool:
    """Mend a period, or else use time that the step has freed. Says whether it changed anything."""
    t = _broken_period(s)
    if t == NOBODY:
        change = s.journal[below(rng, s.totals[0].changes)]
        t = change.target if change.family == NOBODY else change.source
        return t < horizon(s) and _trade(s, rng, t)
    if runs_through_others(s, t):
        carry(s, NOBODY, t + below(rng, 2))
    elif idle(s, t) > 0 and uniform(rng) < _UNLINK:
        carry(s, NOBODY, t + 1)
    elif idle(s, t) > 0 and uniform(rng) < _NEW_LOT:
        open_lot(s, rng, below(rng, len(s.families)), t)
    else:
        return _trade(s, rng, t)
    return True


@inner
def _step(s: State, rng: np.ndarray, move: int, temperature: float) -> bool:
    """Take one step, by the Metropolis rule on cost plus penalty. Says whether it stands."""
    totals = s.totals[0]
    cost, penalty, totals.changes = totals.cost, totals.penalty, 0
    propose(s, rng, move)
    if totals.changes == 0:
        return False
    allowed = cost + penalty - temperature * math.log(1 - uniform(rng))
    misses = 0
    for _ in range(_LONGEST_CHAIN):
        if totals.cost + totals.penalty <= allowed or misses == _MOST_MISSES:
            break
        misses += not _follow_up(s, rng)
    if totals.cost + totals.penalty <= allowed:
        return True
    undo(s)
    totals.cost, totals.penalty = cost, penalty
    return False


@entry
def anneal(
    s: State, best: Snapshot, draws: Draws, temperature: float, steps: int, adapt: tuple[int, float]
) -> bool:
    """Take steps at one temperature, and keep the cheapest plan that breaks no rule in `best`.

    The weights `adapt` at an interval of steps, until a period breaks its rules `leniency` times as
    often as it keeps them. Says whether any plan on the way was valid.
    """
    totals, rng, cumulative, counts = s.totals[0], draws.rng, draws.cumulative, draws.counts
    recount(s)
    keep_if_best(s, best)
    (interval, leniency), valid = adapt, False
    for _ in range(steps):
        move = pick(rng, cumulative)
        if move != RELINK or totals.continuous:
            counts[TRIED, move] += 1
            if _step(s, rng, move, temperature):
                counts[ACCEPTED, move] += 1
                keep_if_best(s, best)
        valid |= totals.broken == 0
        totals.steps += 1
        if totals.steps % interval == 0:
            reweigh(s, 1 + _ADAPTATION, 1 - _ADAPTATION * leniency)
    return valid


# --- The rounds of annealing.


class Round(NamedTuple):
    """How a round starts.

    `hot` is the temperature and `overtime` the price of a batch in overtime, both as shares of a
    changeover's cost. That price rises to the true one: at the true price from the start, the
    crowded periods would freeze at once. `leniency` is towards broken rules (see `anneal`).
    """

    hot: float
    leniency: float
    overtime: float = math.inf


POLISH = Round(hot=0.08, leniency=0.3)
ROUNDS = Round(0.3, 0.5, 0.3), Round(1.0, 1.2, 1.0), Round(0.2, 1.0), Round(0.6, 1.2, 0.3)

_COLD = 0.02  # the last temperature of a round, as a share of a changeover's cost
_LAST_LENIENCY = 0.1  # of the first
# An overload can wander from period to period, so that no weight rises for long. Late in a round,
# all weights therefore rise for as long as no valid plan is met.
_LATE, _STERN = 0.35, -0.25  # the share of the round, and the leniency
_AT_TRUE_PRICE = 0.1  # the share of a round, at its end, in which overtime has no discount
_ADAPTATIONS = 4_000  # of the weights, in a round
_SHORTEST_INTERVAL = 8  # steps between two of them


class ReactorAnnealer(Annealer):
    """Loads or compiles the kernel on the `first` plan, before any time is shared out."""

    def __init__(self, run: Run, a: Arrays, first: Snapshot) -> None:
        super().__init__(run)
        self.a, self.scale = a, cost_scale(a)
        copy = Snapshot(*map(np.copy, first))
        anneal(build_state(a, copy), copy, self.draws, 1.0, 0, (1, 0.0))

    def round(self, start: Snapshot, how: Round, share: float, steps: int) -> None:
        """Offer the best valid plan of one round.

        The round takes `share` of the time left, which should be about `steps` steps. Under a
        budget of iterations it takes exactly those.
        """
        self.best = Snapshot(*map(np.copy, start))
        self.state = build_state(self.a, self.best)
        self.how, self.met_a_valid_plan = how, True
        self.interval = max(_SHORTEST_INTERVAL, steps // _ADAPTATIONS)
        hot, cold = self.run.tuning.temperatures(how.hot * self.scale, _COLD * self.scale)
        self.cool(hot, cold, share, self.run.iterations and steps)
        if self.state.totals["best"][0] < math.inf:
            self.offer()

    def advance(self, temperature: float, steps: int, left: float) -> bool:
        a, totals, objective = self.a, self.state.totals[0], self.run.objective
        leniency = self.how.leniency * _LAST_LENIENCY ** (1 - left)
        if left < _LATE and not self.met_a_valid_plan:
            leniency = _STERN
        first_price = min(self.how.overtime * self.scale, a.overtime_cost)
        cheap = max(0.0, left - _AT_TRUE_PRICE) / (1 - _AT_TRUE_PRICE)
        totals["discount"] = a.overtime_cost - first_price**cheap * a.overtime_cost ** (1 - cheap)
        adapt = self.interval, leniency
        self.met_a_valid_plan = anneal(self.state, self.best, self.draws, temperature, steps, adapt)
        return totals["best"] + a.fixed_cost < (math.inf if objective is None else objective)

    def offer(self) -> None:
        self.run.offer(self.best.to_plan(self.a))
