"""The moves that open a step of the search. None makes a batch late; any may overload a period."""

import numpy as np

from ...core.compiled.chance import below, pick, uniform
from ...core.compiled.compiling import inlined, inner
from .cost import carry, horizon, idle, movable, transfer
from .state import NOBODY, State
from .tuning import DISSOLVE, NUDGE, OPEN, RELINK, SPLIT, SWAP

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
_FOLLOW_SUIT = 0.45  # that a second move is drawn for the family's last or next lot


@inlined
def member(s: State, rng: np.ndarray, t: int) -> int:
    """A family that is set up in the period, or any if none is."""
    count = s.periods[t].setups
    return s.members[t, below(rng, count)] if count else below(rng, len(s.families))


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
        if s.cells[i, u].position != NOBODY:
            return u
    return overtime_slot(s, rng, t)


@inlined
def lot_after(s: State, i: int, t: int) -> int:
    """The slot of the family's next setup, or else of the batches that are never made."""
    u = t + 1
    while u < horizon(s) and s.cells[i, u].position == NOBODY:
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
    family = s.families[i]
    changeover = family.changeover_time if s.cells[i, t].position == NOBODY else 0.0
    return (idle(s, t) - changeover + 1e-9) / family.batch_time


@inner
def _nudge(s: State, rng: np.ndarray, i: int, t: int) -> None:
    """Move some batches between a lot and a neighbouring one, or overtime."""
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
def _unlink(s: State, i: int, t: int) -> None:
    for u in (t, t + 1):
        if s.periods[u].carried == i:
            carry(s, NOBODY, u)


@inner
def _dissolve(s: State, rng: np.ndarray, i: int, t: int) -> None:
    """Give a lot up: what can wait joins the next one, and the rest the one before."""
    _unlink(s, i, t)
    transfer(s, i, t, lot_after(s, i, t), ALL)
    transfer(s, i, t, lot_before(s, rng, i, t), ALL)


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
    _unlink(s, i, t)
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


@inner
def _reshape(s: State, rng: np.ndarray, move: int, i: int, t: int) -> None:
    """Change where a family is set up, at or near its lot in the period."""
    u = _near(s, rng, t)
    if move == DISSOLVE:
        _dissolve(s, rng, i, t)
    elif move == SPLIT:
        open_lot(s, rng, i, u)
    elif u != t:
        other = member(s, rng, u)
        _relocate(s, rng, i, t, u)
        if move == SWAP and other != i:
            _relocate(s, rng, other, u, t)


@inner
def propose(s: State, rng: np.ndarray, move: int, ladder: np.ndarray) -> None:
    """Make one of `MOVES` in a random period."""
    t = below(rng, horizon(s))
    i = member(s, rng, t)
    if move == NUDGE:
        _nudge(s, rng, i, t)
    elif move == OPEN:
        open_lot(s, rng, below(rng, len(s.families)), t)
    elif move == RELINK:
        _relink(s, rng, t)
    else:
        _reshape(s, rng, move, i, t)
        if uniform(rng) < _FOLLOW_SUIT:
            second = pick(rng, ladder)
            u = lot_after(s, i, t) if uniform(rng) < 0.5 else lot_before(s, rng, i, t)
            if u < horizon(s) and SPLIT <= second <= SWAP:
                _reshape(s, rng, second, i, u)
