"""The moves that open a step of the search. None makes a batch late; any may overload a period."""

import numpy as np

from ...core.search.chance import below, uniform
from ...core.search.compiling import inlined, inner
from .cost import carry, horizon, idle, movable, transfer
from .state import NOBODY, State

ALL = np.inf


@inlined
def member(s: State, rng: np.ndarray, t: int) -> int:
    """A family that is set up in the period, or any if none is."""
    count = s.periods[t].setups
    return s.members[t, below(rng, count)] if count else below(rng, len(s.families))


@inner
def _near(s: State, rng: np.ndarray, t: int) -> int:
    """Another period, most often a neighbour."""
    distance = 1
    while uniform(rng) < 0.4:
        distance += 1
    return min(max(t + distance if uniform(rng) < 0.5 else t - distance, 0), horizon(s) - 1)


@inner
def overtime_slot(s: State, rng: np.ndarray, t: int) -> int:
    """Overtime in or near the period; where there is none, the period itself."""
    periods = s.totals[0].overtime_periods
    if periods <= 1:
        return horizon(s) + 1 if periods else t
    return horizon(s) + 1 + (t if uniform(rng) < 0.6 else _near(s, rng, t))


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
    if periods and uniform(rng) < (0.08 if periods == 1 else 0.3):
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
    if s.totals[0].overtime_periods > 1 and uniform(rng) < 0.3:
        i, source = below(rng, len(s.families)), overtime_slot(s, rng, t)
        target = overtime_slot(s, rng, t)
    if uniform(rng) < 0.5:
        source, target = target, source
    draw, wish = uniform(rng), ALL
    if draw < 0.25 and target < horizon(s):
        wish = fitting(s, i, target)
    elif draw < 0.7 and s.families[i].grain == 1:
        wish = 1.0 + below(rng, 2) * below(rng, 3)
    elif draw < 0.5:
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
    draw = uniform(rng)
    if draw < 0.7:
        transfer(s, i, lot_before(s, rng, i, t), t, ALL if draw < 0.45 else fitting(s, i, t))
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
    elif uniform(rng) < 0.7:
        transfer(s, i, lot_before(s, rng, i, u), u, ALL)
    _join(s, rng, i, u)


@inner
def _join(s: State, rng: np.ndarray, i: int, t: int) -> None:
    """Often, join a new lot to one next door by a carry-over."""
    if s.totals[0].continuous:
        for u in range(max(t, 1), min(t + 2, horizon(s))):
            if s.cells[i, u - 1].batches > 0 and s.cells[i, u].batches > 0 and uniform(rng) < 0.7:
                carry(s, i, u)


@inner
def _relink(s: State, rng: np.ndarray, t: int) -> None:
    """Carry another family into the period, or none, and give it batches on both sides."""
    if t == 0:
        return
    i = member(s, rng, t - below(rng, 2))
    if s.periods[t].carried == i:
        carry(s, NOBODY, t)
        return
    carry(s, i, t)
    if s.cells[i, t].batches == 0:
        transfer(s, i, t - 1, t, ALL if uniform(rng) < 0.5 else fitting(s, i, t))
        after = lot_after(s, i, t)
        if after < horizon(s) and uniform(rng) < 0.5:
            _relocate(s, rng, i, after, t)
    transfer(s, i, t, t - 1, fitting(s, i, t - 1))


@inner
def _reshape(s: State, rng: np.ndarray, i: int, t: int) -> None:
    """Change where a family is set up, at or near its lot in the period."""
    draw, u = uniform(rng), _near(s, rng, t)
    if draw < 0.2:
        _dissolve(s, rng, i, t)
    elif draw < 0.4:
        open_lot(s, rng, i, u)
    elif u != t:
        other = member(s, rng, u)
        _relocate(s, rng, i, t, u)
        if draw < 0.65 and other != i:
            _relocate(s, rng, other, u, t)


@inner
def propose(s: State, rng: np.ndarray) -> None:
    t = below(rng, horizon(s))
    i, draw = member(s, rng, t), uniform(rng)
    if draw < 0.25:
        _nudge(s, rng, i, t)
    elif draw < 0.32:
        open_lot(s, rng, below(rng, len(s.families)), t)
    elif draw < 0.45 and s.totals[0].continuous:
        _relink(s, rng, t)
    else:
        _reshape(s, rng, i, t)
        if uniform(rng) < 0.25:  # the family's next or last lot follows suit
            u = lot_after(s, i, t) if uniform(rng) < 0.5 else lot_before(s, rng, i, t)
            if u < horizon(s):
                _reshape(s, rng, i, u)
