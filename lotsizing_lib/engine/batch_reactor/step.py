"""A step of the search: a move, then a chain of transfers that mends the periods it has touched."""

import math

import numpy as np

from ...core.compiled.chance import below, pick, uniform
from ...core.compiled.compiling import inlined, inner, kernel
from ...core.tuning import ACCEPTED, TRIED
from .cost import (
    SLACK,
    carry,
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
from .moves import fitting, member, open_lot, partner, propose
from .state import NOBODY, Snapshot, State
from .tuning import RELINK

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
    before, least = -idle(s, slot), s.totals[0].least_breach
    after = before + time
    rise = (after + least) * (after > SLACK) - (before + least) * (before > SLACK)
    return rise * s.periods[slot].weight


@inlined
def _estimate(s: State, i: int, source: int, target: int, amount: float) -> float:
    """What a transfer between existing lots would cost, storage and carry-over aside."""
    family, end = s.families[i], horizon(s)
    rise = family.holding * amount * (period_of(s, source) - period_of(s, target))
    overtime_price = s.totals[0].overtime_cost - s.totals[0].rebate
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
    least = np.inf if s.periods[t].breach > 0 else 0.0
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
    for entry in range(s.totals[0].changes - 1, -1, -1):
        change = s.journal[entry]
        other = change.target - 1 if change.family == NOBODY else change.source
        for t in (change.target, other):
            if 0 <= t < horizon(s) and s.periods[t].breach > 0:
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
def _step(s: State, rng: np.ndarray, move: int, ladder: np.ndarray, temperature: float) -> bool:
    """Take one step, by the Metropolis rule on cost plus penalty. Says whether it stands."""
    totals = s.totals[0]
    cost, penalty, totals.changes = totals.cost, totals.penalty, 0
    propose(s, rng, move, ladder)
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


@kernel
def anneal(
    s: State,
    best: Snapshot,
    rng: np.ndarray,
    ladder: np.ndarray,
    counts: np.ndarray,
    temperature: float,
    steps: int,
    interval: int,
    leniency: float,
) -> bool:
    """Take steps at one temperature, and keep the cheapest plan that breaks no rule in `best`.

    Every `interval` steps the weights adapt, until a period breaks its rules `leniency` times as
    often as it keeps them. `ladder` and `counts` are those of a `Tuning`. Says whether any
    plan on the way was valid.
    """
    totals = s.totals[0]
    recount(s)
    keep_if_best(s, best)
    valid = False
    for _ in range(steps):
        move = pick(rng, ladder)
        if move != RELINK or totals.continuous:
            counts[TRIED, move] += 1
            if _step(s, rng, move, ladder, temperature):
                counts[ACCEPTED, move] += 1
                keep_if_best(s, best)
        valid |= totals.faults == 0
        totals.steps += 1
        if totals.steps % interval == 0:
            reweigh(s, 1 + _ADAPTATION, 1 - _ADAPTATION * leniency)
    return valid
