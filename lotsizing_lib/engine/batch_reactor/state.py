"""The annealer's plan with its running totals, as record arrays that compiled code can change.

Batches stand in slots. Of T periods, slot t is the regular time of period t, slot T holds the
batches that are never made, and slot T + 1 + t is the overtime of period t.
"""

from typing import NamedTuple

import numpy as np

from ...batch_reactor.arrays import Arrays
from ...core.compiled.compiling import inlined, inner
from ..rounding import excess_allowed
from .search import NOBODY, Snapshot

_LONGEST_STEP = 64  # entries of the journal: two swaps of lots and a chain stay well below it
_LEAST_VIOLATION = 0.3  # of a mean batch time, since a whole batch has to go for the least overload
SLACK = 1e-7  # of time or room; well inside what `evaluate` allows
_TOLERATED = 0.99  # of what it allows, so that rounding cannot take a load beyond that
GRAIN_BITS = 46  # of a float's 53, so that sums of amounts are exact


def _record(floats: str, integers: str = "") -> np.dtype:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


# `holding` is for one batch. Amounts are multiples of `grain`, which is 1 for whole batches and
# else a small power of two, so that moving an amount and moving it back is exact.
# A family that is `running` may be carried into the first period.
FAMILY = _record(
    "changeover_cost changeover_time batch_size batch_time holding grain", "storage running"
)
CELL = _record("batches overtime surplus", "setup")  # `surplus` is made ahead of need
# `violation` is the time by which the period breaks a rule, at `weight` a unit, if above `slack`.
# `carried` is the family that is carried into it.
PERIOD = _record("capacity slack load violation weight", "carried setups")
# `room` is negative where the storage overflows. A hard limit's `price` is a weight, not a cost.
STORE = _record("room price", "hard")
# A transfer between slots. With family NOBODY: `source` used to be carried into period `target`.
CHANGE = _record("amount", "family source target")
# `broken` counts the periods and stores that break a rule, and `penalty` is what they weigh.
# It is less by `discount` for each batch in overtime, and a violation adds `least_violation`.
TOTALS = _record(
    "cost penalty best overtime_cost discount usual_weight usual_price least_violation",
    "broken changes steps overtime_periods continuous",
)


class State(NamedTuple):
    families: np.ndarray
    cells: np.ndarray  # family x period
    periods: np.ndarray  # and one beyond the horizon, into which nothing is carried
    stores: np.ndarray  # storage x period
    journal: np.ndarray  # the changes of the move under way
    totals: np.ndarray  # one record


def build_state(a: Arrays, plan: Snapshot) -> State:
    """The state of a plan that meets all demand. `anneal` fills in its totals."""
    count, horizon = a.demand.shape
    families = _families(a)
    grain = families["grain"][:, None]
    cells = np.zeros((count, horizon), CELL)
    cells["batches"] = np.ceil(plan.batches / grain) * grain
    cells["overtime"] = np.ceil(plan.overtime / grain) * grain
    made = (cells["batches"] + cells["overtime"]).cumsum(axis=1)
    cells["surplus"] = np.maximum(made - np.ceil(a.due / grain) * grain, 0)
    cells["setup"] = plan.setups()

    periods = np.zeros(horizon + 1, PERIOD)
    periods["capacity"][:horizon] = a.capacity
    # Whole batches may need the tolerance of `evaluate`, and fractions must not live on it.
    periods["slack"][:horizon] = SLACK + 1e-11 * a.capacity
    if a.whole_batches:
        periods["slack"][:horizon] = _TOLERATED * excess_allowed(a.capacity)
    periods["setups"][:horizon] = cells["setup"].sum(axis=0)
    periods["carried"] = np.append(plan.carried, NOBODY)
    periods["weight"] = cost_scale(a) / (a.batch_time + a.changeover_time).mean()

    stores = np.zeros(a.storage_capacity.shape, STORE)
    stock = a.least_stock + cells["surplus"] * a.batch_size[:, None]
    stores["room"] = a.storage_capacity - a.stored(stock)
    stores["hard"] = np.isinf(a.storage_penalty)
    usual_price = cost_scale(a) / a.batch_size.mean()
    stores["price"] = np.where(stores["hard"], usual_price, a.storage_penalty)

    totals = np.zeros(1, TOTALS)
    totals["best"] = np.inf
    totals["usual_weight"] = periods["weight"][0]
    totals["usual_price"] = usual_price
    totals["overtime_cost"] = a.overtime_cost
    totals["overtime_periods"] = len(a.overtime_periods)
    totals["continuous"] = a.continuous
    totals["least_violation"] = _LEAST_VIOLATION * a.batch_time.mean() * a.whole_batches
    return State(families, cells, periods, stores, np.zeros(_LONGEST_STEP, CHANGE), totals)


def _families(a: Arrays) -> np.ndarray:
    families = np.zeros(len(a.families), FAMILY)
    for name in ("changeover_cost", "changeover_time", "batch_size", "batch_time", "running"):
        families[name] = getattr(a, name)
    families["holding"] = a.holding_cost * a.batch_size
    filling = a.most_batches.max(axis=1) * a.continuous  # a lot may be made only to fill a period
    largest = np.maximum(a.due[:, -1], filling).clip(1e-9)
    families["grain"] = 1 if a.whole_batches else 2 ** (np.ceil(np.log2(largest)) - GRAIN_BITS)
    limited = np.append(np.isfinite(a.storage_capacity).any(axis=1), False)
    families["storage"] = np.where(limited[a.storage_of], a.storage_of, NOBODY)
    return families


def cost_scale(a: Arrays) -> float:
    """What a typical move costs: a changeover, or holding one period's need for one period."""
    holding = (a.need.mean(axis=1) * a.holding_cost * a.batch_size).mean()
    return float(max(a.changeover_cost.mean(), 0.5 * holding)) or 1.0


# --- The elementary changes of the search's plan. Each keeps every total of the state up to date.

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
def _violation(s: State, t: int) -> float:
    """By how much time the period is overloaded, or too idle to carry a family out of it."""
    time = -idle(s, t)
    if time < 0 and s.periods[t + 1].carried != NOBODY:
        shortest = np.inf
        for i in range(len(s.families)):
            shortest = min(shortest, s.families[i].batch_time if s.cells[i, t].setup else np.inf)
        time = idle(s, t) - shortest
    if runs_through_others(s, t):
        time = max(time, 0.0) + s.periods[t].capacity + 1
    return time + s.totals[0].least_violation if time > s.periods[t].slack else 0.0


@inlined
def _review(s: State, t: int) -> None:
    period, totals, violation = s.periods[t], s.totals[0], _violation(s, t)
    totals.penalty += period.weight * (violation - period.violation)
    totals.broken += int(violation > 0) - int(period.violation > 0)
    period.violation = violation


@inlined
def _charge_changeovers(s: State, i: int, t: int, count: int) -> None:
    s.totals[0].cost += count * s.families[i].changeover_cost
    s.periods[t].load += count * s.families[i].changeover_time


@inner
def _settle(s: State, i: int, t: int) -> None:
    """Set a family up, or take its setup away, as its batches and carry-overs ask."""
    cell, period = s.cells[i, t], s.periods[t]
    wanted = cell.batches > 0 or period.carried == i or s.periods[t + 1].carried == i
    change, cell.setup = wanted - cell.setup, wanted
    period.setups += change
    _charge_changeovers(s, i, t, change)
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
        s.totals[0].penalty -= amount * s.totals[0].discount


@inlined
def _charge_store(s: State, storage: int, t: int, sign: int) -> None:
    store, totals = s.stores[storage, t], s.totals[0]
    if store.room < -SLACK and store.hard:
        totals.penalty -= sign * store.price * store.room
        totals.broken += sign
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
    if totals.broken == 0 and totals.cost < totals.best * (1 - 1e-10):
        totals.best = totals.cost
        for t in range(horizon(s)):
            best.carried[t] = s.periods[t].carried
            for i in range(len(s.families)):
                best.batches[i, t] = s.cells[i, t].batches
                best.overtime[i, t] = s.cells[i, t].overtime


@inner
def recount(s: State) -> None:
    """Compute loads, cost, penalty and broken afresh, which also clears rounding errors."""
    totals = s.totals[0]
    totals.cost, totals.penalty, totals.broken = 0.0, 0.0, 0
    for t in range(horizon(s)):
        period = s.periods[t]
        period.load, period.violation = 0.0, 0.0
        for i in range(len(s.families)):
            cell, family = s.cells[i, t], s.families[i]
            totals.cost += cell.surplus * family.holding + cell.overtime * totals.overtime_cost
            totals.penalty -= cell.overtime * totals.discount
            period.load += cell.batches * family.batch_time
            _charge_changeovers(s, i, t, cell.setup * (period.carried != i))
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
        factor = rise if period.violation > 0 else fall
        weight = _limited(period.weight * factor, totals.usual_weight)
        totals.penalty += (weight - period.weight) * period.violation
        period.weight = weight
        for storage in range(len(s.stores)):
            store = s.stores[storage, t]
            if store.hard:
                _charge_store(s, storage, t, -1)
                price = store.price * (rise if store.room < -SLACK else fall)
                store.price = _limited(price, totals.usual_price)
                _charge_store(s, storage, t, 1)
