"""Random edits of the machines' changeovers. They may break rules: `lay_out` finds that out."""

import numpy as np

from ...core.search.chance import below, uniform
from ...core.search.compiling import inlined, inner
from .state import PAIR, PERIOD, START, Sequences, Shop

_MOST_EDITS = 3
_LONGEST_BLOCK = 4
Random = np.ndarray


@inlined
def _one_of(rng: Random, lists: np.ndarray, row: int) -> int:
    return lists[row, 1 + below(rng, lists[row, 0])]


@inlined
def _near(rng: Random, centre: int, reach: int, end: int) -> int:
    """A number within `reach` of `centre`, from 0 and below `end`."""
    low, high = max(min(centre, end - 1) - reach, 0), min(centre + reach + 1, end)
    return low + below(rng, high - low)


@inlined
def _first_from(plan: Sequences, m: int, period: int) -> int:
    """The position of the first run that starts in `period` or later."""
    k = 0
    while k < plan.lines[m].count and plan.runs[m, k].period < period:
        k += 1
    return k


@inlined
def _before(shop: Shop, plan: Sequences, m: int, k: int) -> int:
    """The product that the machine is on ahead of position `k`, or -1."""
    return plan.runs[m, k - 1].product if k > 0 else shop.initial_product[m]


@inlined
def _start(plan: Sequences, m: int, k: int, period: int) -> None:
    """Start a run in `period`, and take along the runs that are in the way."""
    runs = plan.runs[m]
    runs[k].period = period = min(max(period, 0), plan.cells.shape[1] - 1)
    for n in range(k - 1, -1, -1):
        if runs[n].period <= period:
            break
        runs[n].period = period
    for n in range(k + 1, plan.lines[m].count):
        if runs[n].period >= period:
            break
        runs[n].period = period


@inner
def _put(plan: Sequences, m: int, k: int, product: int, period: int) -> None:
    runs, line = plan.runs[m], plan.lines[m]
    for n in range(line.count, k, -1):
        runs[n] = runs[n - 1]
    line.count, line.edited, runs[k].product = line.count + 1, True, product
    _start(plan, m, k, period)


@inlined
def _take(plan: Sequences, m: int, k: int) -> None:
    runs, line = plan.runs[m], plan.lines[m]
    line.count -= 1
    for n in range(k, line.count):
        runs[n] = runs[n + 1]


@inlined
def _detour(shop: Shop, plan: Sequences, m: int, k: int, product: int) -> float:
    """What a run at position `k` adds to the changeover costs."""
    before, cost = _before(shop, plan, m, k), 0.0
    if before >= 0:
        cost += shop.setup_cost[m, before, product] if shop.allowed[m, before, product] else np.inf
    if k < plan.lines[m].count:
        after = plan.runs[m, k].product
        cost += shop.setup_cost[m, product, after] if shop.allowed[m, product, after] else np.inf
        cost -= shop.setup_cost[m, before, after] if before >= 0 else 0.0
    return cost


@inner
def _add(shop: Shop, plan: Sequences, rng: Random, m: int, product: int, period: int) -> None:
    """Add a run to a period. If it cuts a long run short, that or the next one may take over."""
    first, last = _first_from(plan, m, period), _first_from(plan, m, period + 1)
    k = first + below(rng, last - first + 1)
    for _ in range((last - first) // 2 * 2):
        other = first + below(rng, last - first + 1)
        if _detour(shop, plan, m, other, product) < _detour(shop, plan, m, k, product):
            k = other
    before = _before(shop, plan, m, k)
    _put(plan, m, k, product, period)
    follows = k + 1 < plan.lines[m].count
    length = (plan.runs[m, k + 1].period if follows else plan.cells.shape[1]) - period
    chance = uniform(rng)
    if length > 0 and before >= 0 and chance < (0.4 if length > 1 else 0.1):
        _put(plan, m, k + 1, before, period + (1 if length < 3 else 1 + below(rng, 2)))
    elif length > 0 and follows and chance > 0.7:
        _start(plan, m, k + 1, period + below(rng, min(length, 2)))


@inner
def _remove(plan: Sequences, rng: Random, m: int, k: int) -> None:
    """Drop a run. Its time goes to the run before it, the run after it, or both."""
    period = plan.runs[m, k].period
    _take(plan, m, k)
    if k < plan.lines[m].count:
        run = plan.runs[m, k]
        run.period = period + below(rng, run.period - period + 1)


@inner
def _shift(plan: Sequences, rng: Random, m: int, k: int) -> None:
    """Start one run, or a few in a row, a period earlier or later."""
    step = 2 * below(rng, 2) - 1
    length = 1 if uniform(rng) < 0.6 else 2 + below(rng, _LONGEST_BLOCK)
    for n in range(length):
        at = k - n * step
        if 0 <= at < plan.lines[m].count:
            _start(plan, m, at, plan.runs[m, at].period + step)


@inlined
def _reverse(plan: Sequences, m: int, first: int, stop: int) -> None:
    for n in range((stop - first) // 2):
        one, other = plan.runs[m, first + n], plan.runs[m, stop - 1 - n]
        one.product, other.product = other.product, one.product


@inlined
def _reorder(plan: Sequences, rng: Random, m: int, k: int) -> None:
    """Swap two runs, reverse a stretch, or swap its two parts. The periods stay in their places."""
    runs, count = plan.runs[m], plan.lines[m].count
    reach = 1 + below(rng, 3 + 2 * count // plan.cells.shape[1])
    other = min(max(k + reach * (2 * below(rng, 2) - 1), 0), count - 1)
    first, stop, chance = min(k, other), max(k, other) + 1, uniform(rng)
    if chance < 0.3:
        runs[k].product, runs[other].product = runs[other].product, runs[k].product
    else:
        _reverse(plan, m, first, stop)
    if chance > 0.45 and stop - first > 2:
        cut = first + 1 + below(rng, stop - first - 1)
        _reverse(plan, m, first, cut)
        _reverse(plan, m, cut, stop)
    if stop - first > 1 and uniform(rng) < 0.4:
        _shift(plan, rng, m, first + 1 + below(rng, stop - first - 1))


@inlined
def _relocate(shop: Shop, plan: Sequences, rng: Random, m: int, k: int) -> None:
    """Move a run to a period nearby, on any machine that can make it."""
    product, period = plan.runs[m, k].product, plan.runs[m, k].period
    _remove(plan, rng, m, k)
    target = m if uniform(rng) < 0.5 else _one_of(rng, shop.machines_of, product)
    period = _near(rng, period, 1 + below(rng, 3), plan.cells.shape[1])
    _add(shop, plan, rng, target, product, period)


@inlined
def _exchange(shop: Shop, plan: Sequences, rng: Random, m: int, k: int) -> None:
    """Trade runs with another machine, for as many in a row as chance and capability allow."""
    other = _one_of(rng, shop.machines_of, plan.runs[m, k].product)
    if plan.lines[other].count == 0:
        return
    at = _near(rng, _first_from(plan, other, plan.runs[m, k].period), 2, plan.lines[other].count)
    plan.lines[other].edited = True
    while k < plan.lines[m].count and at < plan.lines[other].count:
        ours, theirs = plan.runs[m, k], plan.runs[other, at]
        if shop.ability[other, ours.product].arc < 0:
            return
        if shop.ability[m, theirs.product].arc < 0:
            theirs.product = ours.product
            _remove(plan, rng, m, k)
            return
        ours.product, theirs.product = theirs.product, ours.product
        if uniform(rng) < 0.6:
            return
        k, at = k + 1, at + 1


@inlined
def _other_run(shop: Shop, plan: Sequences, rng: Random, product: int, t: int) -> tuple[int, int]:
    """Machine and position of a run of the product near period `t`. The position is -1 if none."""
    machine, position, nearest = 0, -1, np.inf
    for n in range(shop.machines_of[product, 0]):
        m = shop.machines_of[product, 1 + n]
        for k in range(plan.lines[m].count):
            if plan.runs[m, k].product == product:
                distance = (1 + abs(plan.runs[m, k].period - t)) * uniform(rng)
                if distance < nearest:
                    machine, position, nearest = m, k, distance
    return machine, position


@inlined
def _rebatch(shop: Shop, plan: Sequences, rng: Random, m: int) -> None:
    """Change how a run meets its minimum batch across the end of a period."""
    cell, plan.lines[m].edited = plan.cells[m, below(rng, plan.cells.shape[1])], True
    if shop.rule == PERIOD or (shop.rule == PAIR and uniform(rng) < 0.5):
        cell.resumes = not cell.resumes
    else:
        cell.share = min(max(3 * uniform(rng) - 1, 0.0), 1.0)


@inner
def _edit(shop: Shop, plan: Sequences, rng: Random, m: int, k: int) -> None:
    """One edit at a run."""
    chance, run = uniform(rng), plan.runs[m, k]
    plan.lines[m].edited = True
    if chance < 0.12:
        _remove(plan, rng, m, k)
    elif chance < 0.2:
        run.product = _one_of(rng, shop.products_of, m)
    elif chance < 0.3:
        product = _one_of(rng, shop.products_of, m)
        _add(shop, plan, rng, m, product, _near(rng, run.period, 1, plan.cells.shape[1]))
    elif chance < 0.52:
        _relocate(shop, plan, rng, m, k)
    elif chance < 0.6:
        _exchange(shop, plan, rng, m, k)
    elif chance < 0.72:
        _shift(plan, rng, m, k)
    else:
        _reorder(plan, rng, m, k)


@inlined
def _tidy(shop: Shop, plan: Sequences, m: int) -> None:
    """Join neighbours of one product, and have a machine without a setup start at once."""
    state, count, runs = shop.initial_product[m], 0, plan.runs[m]
    for k in range(plan.lines[m].count):
        if runs[k].product != state:
            state, runs[count] = runs[k].product, runs[k]
            count += 1
    plan.lines[m].count = count
    if shop.initial_product[m] < 0:
        runs[0].period = 0


@inlined
def _follow_up(
    shop: Shop, plan: Sequences, rng: Random, m: int, k: int, product: int, period: int
) -> None:
    """Perhaps go on from an edit, with a run next to it or another run of its product."""
    for _ in range(_MOST_EDITS - 1):
        if uniform(rng) > 0.35 or plan.lines[m].count == 0:
            return
        if uniform(rng) < 0.5:
            k = _near(rng, k, 2, plan.lines[m].count)
        else:
            m, k = _other_run(shop, plan, rng, product, period)
            if k < 0:
                return
        product, period = plan.runs[m, k].product, plan.runs[m, k].period
        _edit(shop, plan, rng, m, k)


@inner
def move(shop: Shop, plan: Sequences, rng: Random) -> None:
    """Edit the plan, more often on a machine with many runs. Mark the machines as edited."""
    m, rival = below(rng, len(plan.lines)), below(rng, len(plan.lines))
    if plan.lines[rival].count > plan.lines[m].count and uniform(rng) < 0.7:
        m = rival
    if shop.rule != START and uniform(rng) < 0.07:
        _rebatch(shop, plan, rng, m)
        if uniform(rng) < 0.5:
            return
    if plan.lines[m].count == 0 or uniform(rng) < 0.15:
        product, period = _one_of(rng, shop.products_of, m), below(rng, plan.cells.shape[1])
        _add(shop, plan, rng, m, product, period)
        k = _first_from(plan, m, period)
    else:
        k = below(rng, plan.lines[m].count)
        product, period = plan.runs[m, k].product, plan.runs[m, k].period
        _edit(shop, plan, rng, m, k)
    _follow_up(shop, plan, rng, m, k, product, period)
    for m in range(len(plan.lines)):
        if plan.lines[m].edited:
            _tidy(shop, plan, m)
