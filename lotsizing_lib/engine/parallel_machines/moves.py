"""The moves of `tuning.MOVES`, at run k of machine m. They may break rules: `lay_out` finds out."""

import numpy as np

from ...core.compiled.chance import below, uniform
from ...core.compiled.compiling import inlined, inner
from . import tuning
from .runs import detour, first_from, product_before, put, reverse, start_in, take
from .state import PAIR, PERIOD, Sequences, Shop

Random = np.ndarray


@inlined
def one_of(rng: Random, lists: np.ndarray, row: int) -> int:
    """A member of one of the lists that begin with their length."""
    return lists[row, 1 + below(rng, lists[row, 0])]


@inlined
def near(rng: Random, centre: int, reach: int, end: int) -> int:
    """A number within `reach` of `centre`, from 0 and below `end`."""
    low, high = max(min(centre, end - 1) - reach, 0), min(centre + reach + 1, end)
    return low + below(rng, high - low)


@inlined
def _either_way(rng: Random) -> int:
    return 2 * below(rng, 2) - 1


@inner
def add(shop: Shop, plan: Sequences, rng: Random, m: int, product: int, period: int) -> None:
    """Add a run to a period, at the cheapest of some places.

    If it cuts a long run short, that run may resume after it, or the next one may start earlier.
    """
    first, last = first_from(plan, m, period), first_from(plan, m, period + 1)
    k = first + below(rng, last - first + 1)
    for _ in range((last - first) // 2 * 2):
        other = first + below(rng, last - first + 1)
        if detour(shop, plan, m, other, product) < detour(shop, plan, m, k, product):
            k = other
    before = product_before(shop, plan, m, k)
    put(plan, m, k, product, period)
    follows = k + 1 < plan.lines[m].count
    length = (plan.runs[m, k + 1].period if follows else plan.cells.shape[1]) - period
    chance = uniform(rng)
    returns = tuning.RETURN_AFTER_LONG if length > 1 else tuning.RETURN_AFTER_SHORT
    if length > 0 and before >= 0 and chance < returns:
        put(plan, m, k + 1, before, period + 1 + (below(rng, 2) if length > 2 else 0))
    elif length > 0 and follows and chance > 1 - tuning.NEXT_STARTS_EARLY:
        start_in(plan, m, k + 1, period + below(rng, min(length, 2)))


@inner
def remove(plan: Sequences, rng: Random, m: int, k: int) -> None:
    """Drop a run. Its time goes to the run before it, the run after it, or both."""
    period = plan.runs[m, k].period
    take(plan, m, k)
    if k < plan.lines[m].count:
        run = plan.runs[m, k]
        run.period = period + below(rng, run.period - period + 1)


@inner
def shift(plan: Sequences, rng: Random, m: int, k: int) -> None:
    """Start one run, or a few in a row, a period earlier or later."""
    step = _either_way(rng)
    length = 1 if uniform(rng) < tuning.SHIFT_ALONE else 2 + below(rng, tuning.LONGER_BLOCKS)
    for n in range(length):
        at = k - n * step
        if 0 <= at < plan.lines[m].count:
            start_in(plan, m, at, plan.runs[m, at].period + step)


@inlined
def reorder(plan: Sequences, rng: Random, move: int, m: int, k: int) -> None:
    """Swap two runs, reverse a stretch, or swap its two parts. The periods stay in their places."""
    runs, count = plan.runs[m], plan.lines[m].count
    reach = 1 + below(rng, tuning.LEAST_REACH + 2 * count // plan.cells.shape[1])
    other = min(max(k + reach * _either_way(rng), 0), count - 1)
    first, stop = min(k, other), max(k, other) + 1
    if move == tuning.SWAP:
        runs[k].product, runs[other].product = runs[other].product, runs[k].product
    else:
        reverse(plan, m, first, stop)
    if move == tuning.ROTATE and stop - first > 2:
        cut = first + 1 + below(rng, stop - first - 1)
        reverse(plan, m, first, cut)
        reverse(plan, m, cut, stop)
    if stop - first > 1 and uniform(rng) < tuning.SHIFT_AFTER_REORDER:
        shift(plan, rng, m, first + 1 + below(rng, stop - first - 1))


@inlined
def relocate(shop: Shop, plan: Sequences, rng: Random, m: int, k: int) -> None:
    """Move a run to a period nearby, on any machine that can make it."""
    product, period = plan.runs[m, k].product, plan.runs[m, k].period
    remove(plan, rng, m, k)
    target = m if uniform(rng) < tuning.SAME_MACHINE else one_of(rng, shop.machines_of, product)
    period = near(rng, period, 1 + below(rng, tuning.FARTHEST_PERIOD), plan.cells.shape[1])
    add(shop, plan, rng, target, product, period)


@inlined
def exchange(shop: Shop, plan: Sequences, rng: Random, m: int, k: int) -> None:
    """Trade runs with another machine, for as many in a row as chance and capability allow."""
    other = one_of(rng, shop.machines_of, plan.runs[m, k].product)
    if plan.lines[other].count == 0:
        return
    same_time = first_from(plan, other, plan.runs[m, k].period)
    at = near(rng, same_time, tuning.NEARBY_RUNS, plan.lines[other].count)
    plan.lines[other].edited = True
    while k < plan.lines[m].count and at < plan.lines[other].count:
        ours, theirs = plan.runs[m, k], plan.runs[other, at]
        if shop.ability[other, ours.product].arc < 0:
            return
        if shop.ability[m, theirs.product].arc < 0:
            theirs.product = ours.product
            remove(plan, rng, m, k)
            return
        ours.product, theirs.product = theirs.product, ours.product
        if uniform(rng) < tuning.EXCHANGE_ENDS:
            return
        k, at = k + 1, at + 1


@inlined
def rebatch(shop: Shop, plan: Sequences, rng: Random, m: int) -> None:
    """Change how a run meets its minimum batch across the end of a period."""
    cell, plan.lines[m].edited = plan.cells[m, below(rng, plan.cells.shape[1])], True
    if shop.rule == PERIOD or (shop.rule == PAIR and uniform(rng) < tuning.TOGGLE_RESUMING):
        cell.resumes = not cell.resumes
    else:
        cell.share = min(max(3 * uniform(rng) - 1, 0.0), 1.0)  # none, a part or all, equally often
