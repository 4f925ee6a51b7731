"""The elementary changes of the search's plan. Each keeps every total of the state up to date."""

import numpy as np

from ...core.compiled.compiling import inlined, inner
from .state import GRAIN_BITS, NOBODY, Snapshot, State

SLACK = 1e-7  # of time or room; well inside what `evaluate` allows
_LIGHTEST, _HEAVIEST = 0.01, 1e7  # times its usual weight, between which a rule's weight stays


@inlined
def horizon(s: State) -> int:
    """The number of periods, which is also the slot of the batches that are never made."""
    return s.cells.shape[1]


@inlined
def period_of(s: State, slot: int) -> int:
    return slot if slot <= horizon(s) else slot - horizon(s) - 1


@inlined
def idle(s: State, t: int) -> float:
    return s.periods[t].capacity - s.periods[t].load


@inlined
def runs_through_others(s: State, t: int) -> bool:
    family = s.periods[t].carried
    return family != NOBODY and family == s.periods[t + 1].carried and s.periods[t].setups > 1


@inlined
def _breach(s: State, t: int) -> float:
    """By how much time the period is overloaded, or too idle to carry a family out of it."""
    time = -idle(s, t)
    if time < 0 and s.periods[t + 1].carried != NOBODY:
        shortest = np.inf
        for position in range(s.periods[t].setups):
            shortest = min(shortest, s.families[s.members[t, position]].batch_time)
        time = idle(s, t) - shortest
    if runs_through_others(s, t):
        time = max(time, 0.0) + s.periods[t].capacity + 1
    return time + s.totals[0].least_breach if time > SLACK + 1e-11 * s.periods[t].capacity else 0.0


@inlined
def _review(s: State, t: int) -> None:
    period, totals, breach = s.periods[t], s.totals[0], _breach(s, t)
    totals.penalty += period.weight * (breach - period.breach)
    totals.faults += int(breach > 0) - int(period.breach > 0)
    period.breach = breach


@inlined
def _charge_changeovers(s: State, i: int, t: int, count: int) -> None:
    s.totals[0].cost += count * s.families[i].changeover_cost
    s.periods[t].load += count * s.families[i].changeover_time


@inner
def _settle(s: State, i: int, t: int) -> None:
    """Set a family up, or take its setup away, as its batches and carry-overs ask."""
    cell, period = s.cells[i, t], s.periods[t]
    wanted = cell.batches > 0 or period.carried == i or s.periods[t + 1].carried == i
    if wanted and cell.position == NOBODY:
        cell.position = period.setups
        s.members[t, period.setups] = i
        period.setups += 1
        _charge_changeovers(s, i, t, 1)
    elif not wanted and cell.position != NOBODY:
        period.setups -= 1
        last = s.members[t, period.setups]
        s.members[t, cell.position] = last
        s.cells[last, t].position = cell.position
        cell.position = NOBODY
        _charge_changeovers(s, i, t, -1)
    _review(s, t)


@inlined
def _add(s: State, i: int, slot: int, amount: float) -> None:
    if slot < horizon(s):
        s.cells[i, slot].batches += amount
        s.periods[slot].load += amount * s.families[i].batch_time
        _settle(s, i, slot)
    elif slot > horizon(s):
        s.cells[i, period_of(s, slot)].overtime += amount
        s.totals[0].cost += amount * s.totals[0].overtime_cost
        s.totals[0].penalty -= amount * s.totals[0].rebate


@inlined
def _charge_store(s: State, storage: int, t: int, sign: int) -> None:
    store, totals = s.stores[storage, t], s.totals[0]
    if store.room < -SLACK and store.hard:
        totals.penalty -= sign * store.price * store.room
        totals.faults += sign
    elif store.room < 0 and not store.hard:
        totals.cost -= sign * store.price * store.room


@inner
def _shift(s: State, i: int, source: int, target: int, amount: float) -> None:
    family, old, new = s.families[i], period_of(s, source), period_of(s, target)
    _add(s, i, source, -amount)
    _add(s, i, target, amount)
    s.totals[0].cost += family.holding * amount * (old - new)
    more = amount if new < old else -amount
    for t in range(min(old, new), max(old, new)):
        s.cells[i, t].surplus += more
        if family.storage != NOBODY:
            _charge_store(s, family.storage, t, -1)
            s.stores[family.storage, t].room -= more * family.batch_size
            _charge_store(s, family.storage, t, 1)


@inner
def _link(s: State, i: int, t: int) -> None:
    old, s.periods[t].carried = s.periods[t].carried, i
    for family, changeovers in ((old, 1), (i, -1)):
        if family != NOBODY:
            _charge_changeovers(s, family, t, changeovers)
    for family in (i, old):
        if family != NOBODY:
            for u in range(max(t - 1, 0), t + 1):
                _settle(s, family, u)


@inlined
def _note(s: State, family: int, source: int, target: int, amount: float) -> None:
    change = s.journal[s.totals[0].changes]
    change.family, change.source, change.target, change.amount = family, source, target, amount
    s.totals[0].changes += 1


@inlined
def movable(s: State, i: int, source: int, target: int, wish: float) -> float:
    """How much of `wish` can go from one slot to another without being late."""
    old, grain = period_of(s, source), s.families[i].grain
    if source == target or (source == horizon(s) and wish == np.inf):
        return 0.0
    if source != horizon(s):
        cell = s.cells[i, old]
        wish = min(wish, cell.batches if source == old else cell.overtime)
    elif grain < 1:
        wish = min(wish, grain * 2.0**GRAIN_BITS)
    for t in range(old, period_of(s, target)):
        wish = min(wish, s.cells[i, t].surplus)
    return np.floor(wish / grain) * grain


@inner
def transfer(s: State, i: int, source: int, target: int, wish: float) -> None:
    """Move up to `wish` batches of a family between two slots."""
    amount = movable(s, i, source, target, wish)
    if amount > 0:
        _note(s, i, source, target, amount)
        _shift(s, i, source, target, amount)


@inner
def carry(s: State, i: int, t: int) -> None:
    """Carry family i, or NOBODY, into period t."""
    possible = t > 0 or i == NOBODY or s.families[i].running
    if possible and t < horizon(s) and s.periods[t].carried != i:
        _note(s, NOBODY, s.periods[t].carried, t, 0.0)
        _link(s, i, t)


@inner
def undo(s: State) -> None:
    for entry in range(s.totals[0].changes - 1, -1, -1):
        change = s.journal[entry]
        if change.family == NOBODY:
            _link(s, change.source, change.target)
        else:
            _shift(s, change.family, change.target, change.source, change.amount)


@inner
def keep_if_best(s: State, best: Snapshot) -> None:
    totals = s.totals[0]
    if totals.faults == 0 and totals.cost < totals.best * (1 - 1e-10):
        totals.best = totals.cost
        for t in range(horizon(s)):
            best.carried[t] = s.periods[t].carried
            for i in range(len(s.families)):
                best.batches[i, t] = s.cells[i, t].batches
                best.overtime[i, t] = s.cells[i, t].overtime


@inner
def recount(s: State) -> None:
    """Compute loads, cost, penalty and faults afresh, which also clears rounding errors."""
    totals = s.totals[0]
    totals.cost, totals.penalty, totals.faults = 0.0, 0.0, 0
    for t in range(horizon(s)):
        period = s.periods[t]
        period.load, period.breach = 0.0, 0.0
        for i in range(len(s.families)):
            cell, family = s.cells[i, t], s.families[i]
            totals.cost += cell.surplus * family.holding + cell.overtime * totals.overtime_cost
            totals.penalty -= cell.overtime * totals.rebate
            period.load += cell.batches * family.batch_time
            _charge_changeovers(s, i, t, int(cell.position != NOBODY and period.carried != i))
        _review(s, t)
        for storage in range(len(s.stores)):
            _charge_store(s, storage, t, 1)


@inlined
def _limited(weight: float, usual: float) -> float:
    return min(max(weight, _LIGHTEST * usual), _HEAVIEST * usual)


@inner
def reweigh(s: State, rise: float, fall: float) -> None:
    """Raise the weight of each rule that is broken now, and lower the others."""
    totals = s.totals[0]
    for t in range(horizon(s)):
        period = s.periods[t]
        weight = _limited(
            period.weight * (rise if period.breach > 0 else fall), totals.usual_weight
        )
        totals.penalty += (weight - period.weight) * period.breach
        period.weight = weight
        for storage in range(len(s.stores)):
            store = s.stores[storage, t]
            if store.hard:
                _charge_store(s, storage, t, -1)
                price = store.price * (rise if store.room < -SLACK else fall)
                store.price = _limited(price, totals.usual_price)
                _charge_store(s, storage, t, 1)
