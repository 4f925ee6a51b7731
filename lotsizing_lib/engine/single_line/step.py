"""Compiled: simulated annealing over the sequence of lots."""

import math
from typing import NamedTuple

import numpy as np

from ...core.compiled.chance import pick, uniform
from ...core.compiled.compiling import entry, inlined
from ...core.tuning import ACCEPTED, TRIED
from .cost import Line, Log, Record, close, lay_out, place
from .moves import SPARE, propose

TALLY = np.dtype(
    [("count", np.int64), ("best_count", np.int64), ("best_cost", float), ("best_fault", float)]
)


class Walk(NamedTuple):
    """The current sequence with its timing, the best one so far, and room to try a move."""

    lots: np.ndarray
    clocks: np.ndarray
    best: np.ndarray
    tally: np.ndarray  # one TALLY
    trial: np.ndarray
    trial_clock: np.ndarray  # one CLOCK
    cursors: np.ndarray  # a LOT for each product


class Dice(NamedTuple):
    """The random stream, the weights of the moves summed up, and their counts."""

    rng: np.ndarray
    ladder: np.ndarray
    counts: np.ndarray


@entry
def anneal(
    line: Line, walk: Walk, log: Log, dice: Dice, steps: int, temperature: float, weight: float
) -> None:
    """Try so many moves, at a price of `weight` for each unit of fault."""
    tally, rng = walk.tally[0], dice.rng
    for _ in range(steps):
        move = pick(rng, dice.ladder)
        dice.counts[TRIED, move] += 1
        low, high, size = propose(line, walk.lots, tally.count, walk.trial, move, dice.ladder, rng)
        if size == 0 or tally.count + size - (high - low) + SPARE > len(walk.lots):
            continue
        limit = -temperature * math.log(1 - uniform(rng))
        if _rise(line, walk, log, low, high, size, weight, limit) > limit:
            continue
        dice.counts[ACCEPTED, move] += 1
        _commit(line, walk, log, low, high, size)
        end = walk.clocks[tally.count + 1]
        if (end.fault, end.cost) < (tally.best_fault, tally.best_cost):
            tally.best_fault, tally.best_cost, tally.best_count = end.fault, end.cost, tally.count
            for k in range(tally.count):
                walk.best[k] = walk.lots[k]


@inlined
def _rewind(lots: np.ndarray, cursors: np.ndarray, low: int, high: int) -> None:
    """Put the cursor of each product in a window back to its first lot there."""
    for k in range(high - 1, low - 1, -1):
        cursors[lots[k].product] = lots[k]


@inlined
def _rise(
    line: Line, walk: Walk, log: Log, low: int, high: int, size: int, weight: float, limit: float
) -> float:
    """What a move adds to the cost, or something above `limit` once it is clear that it fails.

    Past the window, timing goes on only until the line is back in step with the old sequence.
    """
    count, cursors = walk.tally[0].count, walk.cursors
    _rewind(walk.lots, cursors, low, high)
    walk.trial_clock[0] = walk.clocks[low]
    clock = walk.trial_clock[0]
    for k in range(size):
        lot = walk.trial[k]
        if lot.quantity > 0:
            place(line, clock, lot, cursors[lot.product], log)
    delay_never_pays = line.backward or not line.holds
    for k in range(high, count):
        old, lot = walk.clocks[k], walk.lots[k]
        if clock.product == old.product:
            rise = clock.cost - old.cost + weight * (clock.fault - old.fault)
            if _in_step(clock, old) or (delay_never_pays and rise > limit and _behind(clock, old)):
                return rise
        cursors[lot.product] = lot
        place(line, clock, lot, cursors[lot.product], log)
    close(line, clock, log)
    old = walk.clocks[count + 1]
    return clock.cost - old.cost + weight * (clock.fault - old.fault)


@inlined
def _in_step(clock: Record, old: Record) -> bool:
    return (
        clock.period == old.period
        and clock.changed == old.changed
        and (clock.left == old.left or abs(clock.left - old.left) < 1e-9)
        and min(clock.recent + clock.before, 1.0) == min(old.recent + old.before, 1.0)
    )


@inlined
def _behind(clock: Record, old: Record) -> bool:
    if clock.period != old.period:
        return clock.period > old.period
    return clock.left <= old.left + 1e-9 and clock.changed >= old.changed


@inlined
def _commit(line: Line, walk: Walk, log: Log, low: int, high: int, size: int) -> None:
    """Put the trial in place of the window, join neighbours of one product, and time the rest."""
    lots, trial, count = walk.lots, walk.trial, walk.tally[0].count
    first = max(low - 1, 0)
    _rewind(lots, walk.cursors, first, count)
    for k in range(high, count):
        trial[size + k - high] = lots[k]
    end = low
    for k in range(size + count - high):
        if end and lots[end - 1].product == trial[k].product:
            lots[end - 1].quantity += trial[k].quantity
        elif trial[k].quantity > 0:
            lots[end] = trial[k]
            end += 1
    walk.tally[0].count = end
    lay_out(line, lots, walk.clocks, walk.cursors, first, end, log)
