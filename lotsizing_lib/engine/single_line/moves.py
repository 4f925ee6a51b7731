"""Compiled: random changes to a window of the sequence.

A move keeps each product's quantity within the window, so lots outside it serve the same orders
as before. No move leaves a lot below the one unit that R3 asks for.
"""

import numpy as np

from ...core.compiled.chance import below, uniform
from ...core.compiled.compiling import inlined
from . import tuning
from .cost import Line, Record

SPARE = 4  # lots that one move can add


@inlined
def propose(
    line: Line,
    lots: np.ndarray,
    count: int,
    trial: np.ndarray,
    move: int,
    ladder: np.ndarray,
    rng: np.ndarray,
) -> tuple[int, int, int]:
    """Write a changed copy of `lots[low:high]` to `trial`. Gives low, high and the new length.

    The length is 0 where the move does not apply to the lot that was drawn.
    """
    a, pours = below(rng, count), move in (tuning.POUR, tuning.POUR_AND_SHIFT)
    b = _sibling(lots, count, a, rng) if pours else _neighbour(count, a, rng)
    if b < 0 or (a == b and move not in (tuning.SPLIT, tuning.DETOUR)):
        return 0, 0, 0
    low, high = min(a, b), max(a, b) + 1
    size = high - low
    for k in range(size):
        trial[k] = lots[low + k]
    a, b = a - low, b - low
    if pours:
        _pour(line, trial, a, b, rng)
        if move == tuning.POUR_AND_SHIFT:
            _relocate(trial, b, below(rng, size))
    elif move == tuning.SPLIT:
        size = _split(trial, size, a, b, _portion(line, trial[a], b < a, rng))
    elif move == tuning.DETOUR:
        size = _detour(line, trial, size, a, b, rng)
    else:
        _exchange(trial, size, move, rng)
    if uniform(rng) < tuning.SECOND_CHANCE:
        size = _follow_up(line, trial, size, ladder, rng)
    return low, high, size


@inlined
def _follow_up(
    line: Line, trial: np.ndarray, size: int, ladder: np.ndarray, rng: np.ndarray
) -> int:
    """A second change in the same window, by a move that is in use. It counts with the first."""
    a = below(rng, size)
    b = _sibling(trial, size, a, rng)
    if b >= 0 and trial[b].quantity > 0 and _in_use(ladder, tuning.POUR):
        _pour(line, trial, a, b, rng)
    elif uniform(rng) < tuning.SECOND_SPLIT_CHANCE and _in_use(ladder, tuning.SPLIT):
        b = below(rng, size)
        return _split(trial, size, a, b, _portion(line, trial[a], b < a, rng))
    elif _in_use(ladder, tuning.SHIFT):
        _relocate(trial, a, below(rng, size))
    return size


@inlined
def _in_use(ladder: np.ndarray, move: int) -> bool:
    return ladder[move] > (ladder[move - 1] if move else 0.0)


@inlined
def _neighbour(count: int, a: int, rng: np.ndarray) -> int:
    """A lot on either side of lot a, and more often a near one."""
    reach = count if uniform(rng) < tuning.FAR_CHANCE else tuning.NEAR
    distance = 1 + int(reach * uniform(rng) * uniform(rng))
    return min(a + distance, count - 1) if below(rng, 2) else max(a - distance, 0)


@inlined
def _mostly_small(rng: np.ndarray) -> float:
    """A number in [0, 1) that is below 1/8 half of the time."""
    return uniform(rng) ** 3


@inlined
def _sibling(lots: np.ndarray, count: int, a: int, rng: np.ndarray) -> int:
    """The next or the previous lot of the same product, or -1."""
    step = 1 if below(rng, 2) else -1
    b = a + step
    while 0 <= b < count and lots[b].product != lots[a].product:
        b += step
    return b if b < count else -1


@inlined
def _portion(line: Line, lot: Record, head: bool, rng: np.ndarray) -> float:
    """How much to take off one end of a lot: up to the edge of an order, or any amount."""
    if lot.product > line.idle or (lot.product == line.idle and not line.holds):
        return lot.quantity
    if lot.product == line.idle:
        amount = tuning.LONGEST_PAUSE * line.typical_units * _mostly_small(rng)
    else:
        edges = 0
        while line.orders[lot.order + edges].end < lot.rank + lot.quantity - 1e-6:
            edges += 1
        if edges and uniform(rng) < tuning.ORDER_EDGE_CHANCE:
            cut = line.orders[lot.order + below(rng, edges)].end - lot.rank
            return cut if head else lot.quantity - cut
        small = uniform(rng) < tuning.SMALL_CUT_CHANCE
        amount = lot.quantity * (_mostly_small(rng) if small else uniform(rng))
    return np.ceil(amount) if line.whole else amount


@inlined
def _take(lot: Record, amount: float) -> float:
    """Take that much from a lot, or all of it where less than a unit would be left."""
    if amount > lot.quantity - 1 or amount == np.inf:
        amount, lot.quantity = lot.quantity, 0.0
    else:
        lot.quantity -= amount
    return amount


@inlined
def _pour(line: Line, trial: np.ndarray, a: int, b: int, rng: np.ndarray) -> None:
    whole = uniform(rng) < tuning.WHOLE_LOT_CHANCE
    amount = np.inf if whole else _portion(line, trial[a], b < a, rng)
    trial[b].quantity += _take(trial[a], max(amount, 0.0))


@inlined
def _split(trial: np.ndarray, size: int, a: int, b: int, amount: float) -> int:
    """Make a part of lot a into a new lot on the far side of lot b."""
    amount = _take(trial[a], max(amount, 1.0))
    trial[size] = trial[a]
    trial[size].quantity = amount
    _relocate(trial, size, b if b < a else b + 1)
    return size + 1


@inlined
def _detour(line: Line, trial: np.ndarray, size: int, a: int, b: int, rng: np.ndarray) -> int:
    """Add or drop a detour or, under R3, part one unit of lot a from the rest."""
    if trial[a].product > line.idle:
        trial[a].quantity = 0.0
        return size
    if not len(line.passable) or (line.first_unit and below(rng, 2)):
        return _split(trial, size, a, b, 1.0 if below(rng, 2) else trial[a].quantity - 1)
    through = line.passable[below(rng, len(line.passable))]
    trial[size].product, trial[size].quantity = line.idle + 1 + through, 1.0
    _relocate(trial, size, a + below(rng, 2))
    return size + 1


@inlined
def _exchange(trial: np.ndarray, size: int, move: int, rng: np.ndarray) -> None:
    """Let the rows at the two ends of the window change places. In a shift, one is empty."""
    front = min(1 + int(tuning.LONGEST_ROW * _mostly_small(rng)), size - 1)
    back = min(1 + int(tuning.LONGEST_ROW * _mostly_small(rng)), size - front)
    if move == tuning.SHIFT:
        front, back = (0, back) if below(rng, 2) else (front, 0)
    _reverse(trial, 0, size)
    if move != tuning.REVERSE:
        _reverse(trial, 0, back)
        _reverse(trial, back, size - front)
        _reverse(trial, size - front, size)


@inlined
def _relocate(trial: np.ndarray, a: int, b: int) -> None:
    step = 1 if b > a else -1
    for k in range(a, b, step):
        _swap(trial, k, k + step)


@inlined
def _reverse(trial: np.ndarray, low: int, high: int) -> None:
    for k in range((high - low) // 2):
        _swap(trial, low + k, high - 1 - k)


@inlined
def _swap(trial: np.ndarray, a: int, b: int) -> None:
    x, y = trial[a], trial[b]
    x.quantity, y.quantity = y.quantity, x.quantity
    x.rank, y.rank = y.rank, x.rank
    x.product, y.product = y.product, x.product
    x.order, y.order = y.order, x.order
