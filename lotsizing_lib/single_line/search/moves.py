"""Compiled: random changes to a window of the sequence.

A move keeps each product's quantity within the window, so lots outside it serve the same orders
as before. No move leaves a lot below the one unit that R3 asks for.
"""

import numpy as np

from ...core.search.chance import below, uniform
from ...core.search.compiling import inlined
from .cost import Line, Record

SPARE = 4  # lots that one move can add
_POUR, _SPLIT, _SECOND = 0.35, 0.2, 0.3
_NEAR = 12


@inlined
def propose(
    line: Line, lots: np.ndarray, count: int, trial: np.ndarray, rng: np.ndarray
) -> tuple[int, int, int]:
    """Write a changed copy of `lots[low:high]` to `trial`. Gives low, high and the new length."""
    a, kind = below(rng, count), uniform(rng)
    b = _sibling(lots, count, a, rng) if kind < _POUR else -1
    pours = b >= 0
    if not pours:
        reach = count if uniform(rng) < 0.1 else _NEAR
        distance = 1 + int(reach * uniform(rng) * uniform(rng))
        b = min(a + distance, count - 1) if uniform(rng) < 0.5 else max(a - distance, 0)
    low, high = min(a, b), max(a, b) + 1
    size = high - low
    for k in range(size):
        trial[k] = lots[low + k]
    a, b = a - low, b - low
    if pours:
        _pour(line, trial, a, b, rng)
        if uniform(rng) < 0.3:
            _relocate(trial, b, below(rng, size))
    elif kind < _POUR + _SPLIT:
        size = _split(line, trial, size, a, b, rng)
    elif size > 1:
        _exchange(trial, size, rng)
    if uniform(rng) < _SECOND:
        size = _follow_up(line, trial, size, rng)
    return low, high, size


@inlined
def _follow_up(line: Line, trial: np.ndarray, size: int, rng: np.ndarray) -> int:
    """A second change in the same window, which can give back the time that the first took."""
    a = below(rng, size)
    b = _sibling(trial, size, a, rng)
    if b >= 0 and trial[b].quantity > 0:
        _pour(line, trial, a, b, rng)
    elif uniform(rng) < 0.3:
        return _split(line, trial, size, a, below(rng, size), rng)
    else:
        _relocate(trial, a, below(rng, size))
    return size


@inlined
def _sibling(lots: np.ndarray, count: int, a: int, rng: np.ndarray) -> int:
    """The next or the previous lot of the same product, or -1."""
    step = 1 if uniform(rng) < 0.5 else -1
    b = a + step
    while 0 <= b < count and lots[b].product != lots[a].product:
        b += step
    return b if b < count else -1


@inlined
def _portion(line: Line, lot: Record, head: bool, rng: np.ndarray) -> float:
    """How much to take off one end of a lot: up to the edge of an order, or any amount."""
    if lot.product == line.idle:
        if line.holding_cost == 0:
            return lot.quantity
        amount = 4 * line.typical_units * uniform(rng) ** 3
    else:
        edges, kind = 0, uniform(rng)
        while line.orders[lot.order + edges].end < lot.rank + lot.quantity - 1e-6:
            edges += 1
        if edges and kind < 0.5:
            cut = line.orders[lot.order + below(rng, edges)].end - lot.rank
            return cut if head else lot.quantity - cut
        amount = lot.quantity * uniform(rng) ** (3 if kind < 0.8 else 1)
        if kind > 0.97:
            amount = 1.0 if kind > 0.985 else lot.quantity - 1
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
    amount = np.inf if uniform(rng) < 0.3 else _portion(line, trial[a], b < a, rng)
    trial[b].quantity += _take(trial[a], max(amount, 0.0))


@inlined
def _split(line: Line, trial: np.ndarray, size: int, a: int, b: int, rng: np.ndarray) -> int:
    """Make a part of lot a into a new lot on the far side of lot b."""
    amount = _take(trial[a], max(_portion(line, trial[a], b < a, rng), 1.0))
    trial[size] = trial[a]
    trial[size].quantity = amount
    _relocate(trial, size, b if b < a else b + 1)
    return size + 1


@inlined
def _exchange(trial: np.ndarray, size: int, rng: np.ndarray) -> None:
    """Let a block at the front and one at the back change places. Either may be empty."""
    kind = uniform(rng)
    front = min(1 + int(6 * uniform(rng) ** 3), size - 1)
    back = min(1 + int(6 * uniform(rng) ** 3), size - front)
    if kind < 0.33:
        front = 0
    elif kind < 0.66:
        back = 0
    _reverse(trial, 0, size)
    if kind < 0.95:  # else the whole window stays reversed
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
