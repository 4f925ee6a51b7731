"""Discrete lot sizing and scheduling (DLSP), and its bound by Lagrangian decomposition.

A line is discrete if its open periods have one capacity, its orders are whole multiples of that,
its changeovers take no time and it allows no backlog. A discrete plan makes one whole batch in a
period or none, has no surplus, and changes over only in a period that makes the new product.

The model allows more, such as two products in one period. Still, no plan is cheaper than the best
discrete one if each changeover is priced as the cheapest chain of changeovers between its ends.
For take any plan, keep its changeovers, and drop R3, R13 and its surplus. The quantities are then
a transportation problem in whole batches, so a cheapest solution makes whole batches, and the
line's way from each batch to the next is such a chain.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...core.compiled.compiling import entry, inlined
from ...core.run import Record, Run
from ...single_line.arrays import Arrays
from ..rounding import less_rounding, shortage_allowed
from .search import usual_changeovers

NEVER = 1e7  # the cost of what is impossible, in units of `scale`. Unlike infinity, it subtracts
_MOST_CELLS = 6_000_000  # periods x slots, of which the prices keep two tables
_MOST_ARCS = 20_000_000  # periods x pairs of products, which each step of the prices visits
_MOST_PRODUCTS = 300  # the cheapest chains take the cube of this


class Discrete(NamedTuple):
    """Periods count from 1 here, and period 0 is the state before the horizon.

    Slot `first[i] + k` stands for k batches of product i made so far.
    """

    opened: np.ndarray  # [period]: how many periods up to this one can make a batch
    first: np.ndarray  # [product], and one more
    due: np.ndarray  # [slot]: the period in which its last batch is due
    lowest: np.ndarray  # [period, product]: the slot that meets the orders due so far
    highest: np.ndarray  # [period, product]: the last slot that leaves the other products room
    holding: np.ndarray  # [product], of a batch for a period
    changeover: np.ndarray  # [from, to]; 0 on the diagonal
    opening: np.ndarray  # [product]: 0 if the line may start on it
    scale: float  # the unit of all these costs


def as_discrete(line: Arrays) -> Discrete | None:
    """None for a line that is not discrete, is too large, or lacks the capacity for its orders."""
    batch = line.capacity.max()
    if line.allows_backlog or line.setup_time[line.allowed].any():
        return None
    if batch <= shortage_allowed(line.total.sum()):  # a plan may then leave a batch out
        return None
    parts = np.vstack([line.capacity, line.demand]) / batch
    if not np.allclose(parts, parts.round(), rtol=1e-12, atol=0) or not parts[1:].any():
        return None
    products, horizon = line.demand.shape
    cells, arcs = horizon * (parts[1:].sum() + products), horizon * products**2
    if cells > _MOST_CELLS or arcs > _MOST_ARCS or products > _MOST_PRODUCTS:
        return None
    so_far = np.pad(parts.round().astype(np.int64).cumsum(axis=1), ((0, 0), (1, 0)))
    opened, needed = so_far[0], so_far[1:]
    spare = opened - needed.sum(axis=0)
    if (spare < 0).any():
        return None
    first = np.append(0, np.cumsum(needed[:, -1] + 1))
    holding = batch * line.holding_cost
    scale = float(max(np.median(usual_changeovers(line)), holding.mean()) or 1)
    changeover = np.where(line.allowed, np.minimum(line.setup_cost / scale, NEVER), NEVER)
    np.fill_diagonal(changeover, 0)
    return Discrete(
        opened=opened.copy(),
        first=first,
        due=np.concatenate([np.searchsorted(row, np.arange(row[-1] + 1)) for row in needed]),
        lowest=(first[:-1] + needed.T).copy(),
        highest=(first[:-1] + np.minimum(needed + spare, needed[:, -1:]).T).copy(),
        holding=holding / scale,
        changeover=changeover,
        opening=np.array([0.0 if line.initial in (None, i) else NEVER for i in range(products)]),
        scale=scale,
    )


def cheapest_chains(costs: np.ndarray) -> np.ndarray:
    """[from, to]: the least sum over any chain of changeovers (Floyd and Warshall)."""
    for via in range(len(costs)):
        chains = costs[:, via, None] + costs[via]
        costs = np.where(chains < costs - 1e-12, chains, costs)
    return costs


# --- The shortest paths into which prices decompose a discrete line.
#
# Each product plans alone: when the line is on it, and when it makes its batches. The line
# plans alone too: which product it is on, at the cost of its changeovers. A product pays the
# price `[ON, t, i]` for having the line in period t, and `[START, t, i]` for a changeover to
# it, and the line earns both. In a real plan these payments cancel, so at any prices the sum
# of the shortest paths is a lower bound.
#
# With `smoothing` above 0, every minimum of two costs that are closer than that is rounded
# off. The sum then has a gradient in the prices, which is the use by the products less the
# supply by the line.

ON, START = 0, 1
EXACT = 1e-12  # a smoothing that leaves every minimum as it is


class Paths(NamedTuple):
    """The least cost, with payments, of all periods up to and including one."""

    prices: np.ndarray
    smoothing: float
    on: np.ndarray  # [period, slot]: of a product that has the line
    off: np.ndarray  # [period, slot]: of a product that does not
    line: np.ndarray  # [period, product]: of the line, if it is on that product
    work: np.ndarray  # [3, slot]: room to trace the paths back


@inlined
def _least(a: float, b: float, smoothing: float) -> float:
    overlap = smoothing - abs(a - b)
    overlap = overlap if overlap > 0 else 0.0
    return (a if a < b else b) - overlap * overlap * (0.25 / smoothing)


@inlined
def _share(a: float, b: float, smoothing: float) -> float:
    """The derivative of `_least` in a."""
    return min(max(0.5 + (b - a) * (0.5 / smoothing), 0.0), 1.0)


@inlined
def making(line: Discrete, paths: Paths, start: float, t: int, i: int, slot: int) -> float:
    """The cost of a product that reaches a slot by a batch in period t, before it pays for ON."""
    ready = _least(paths.on[t - 1, slot - 1], paths.off[t - 1, slot - 1] + start, paths.smoothing)
    return ready + line.holding[i] * (line.due[slot] - t)


@entry
def shortest(line: Discrete, paths: Paths) -> float:
    """Fill `paths`, in which slots out of reach must hold NEVER already, and give their sum."""
    periods, products = paths.line.shape
    on, off, prices, smoothing = paths.on, paths.off, paths.prices, paths.smoothing
    for i in range(products):
        on[0, line.first[i]], off[0, line.first[i]] = prices[ON, 0, i], 0.0
        paths.line[0, i] = line.opening[i] - prices[ON, 0, i]
    for t in range(1, periods):
        is_open = line.opened[t] > line.opened[t - 1]
        for i in range(products):
            on_price, start, none = prices[ON, t, i], prices[START, t, i], line.first[i]
            for slot in range(line.lowest[t, i], line.highest[t, i] + 1):
                cost = on[t - 1, slot]
                off[t, slot] = _least(off[t - 1, slot], cost, smoothing)
                if is_open and slot > none:
                    cost = _least(cost, making(line, paths, start, t, i, slot), smoothing)
                on[t, slot] = cost + on_price
        now, starts = paths.line[t], prices[START, t]
        for i in range(products):
            now[i] = paths.line[t - 1, i]
        for j in range(products):
            own, reached, costs = now[j], paths.line[t - 1, j], line.changeover[j]
            for i in range(products):
                now[i] = _least(now[i], reached + costs[i] - starts[i], smoothing)
            now[j] = own
        for i in range(products):
            now[i] -= prices[ON, t, i]
    total, ending = 0.0, NEVER
    for i in range(products):
        slot = line.first[i + 1] - 1
        total += _least(on[periods - 1, slot], off[periods - 1, slot], smoothing)
        ending = min(ending, paths.line[periods - 1, i])
    return total + ending


@entry
def trace_products(line: Discrete, paths: Paths, slope: np.ndarray) -> None:
    """Send a unit of flow back along each product's paths, and note what it uses."""
    periods, products = paths.line.shape
    on, off, prices, smoothing = paths.on, paths.off, paths.prices, paths.smoothing
    flow_on, flow_off = paths.work[0], paths.work[1]
    flow_on[:] = 0.0
    flow_off[:] = 0.0
    for i in range(products):
        slot = line.first[i + 1] - 1
        flow_on[slot] = _share(on[periods - 1, slot], off[periods - 1, slot], smoothing)
        flow_off[slot] = 1 - flow_on[slot]
    for t in range(periods - 1, 0, -1):
        is_open = line.opened[t] > line.opened[t - 1]
        for i in range(products):
            start, used, started = prices[START, t, i], 0.0, 0.0
            for slot in range(line.lowest[t, i], line.highest[t, i] + 1):
                having, lacking = flow_on[slot], flow_off[slot]
                if having + lacking == 0:
                    continue
                made = 0.0
                if having > 0 and is_open and slot > line.first[i]:
                    cost = making(line, paths, start, t, i, slot)
                    made = having * _share(cost, on[t - 1, slot], smoothing)
                    restart = off[t - 1, slot - 1] + start
                    anew = made * _share(restart, on[t - 1, slot - 1], smoothing)
                    flow_on[slot - 1] += made - anew
                    flow_off[slot - 1] += anew
                    started += anew
                left = lacking * _share(on[t - 1, slot], off[t - 1, slot], smoothing)
                flow_on[slot], flow_off[slot] = having - made + left, lacking - left
                used += having
            slope[ON, t, i], slope[START, t, i] = used, started
    for i in range(products):
        slope[ON, 0, i], slope[START, 0, i] = flow_on[line.first[i]], 0.0


@entry
def trace_line(line: Discrete, paths: Paths, last: int, slope: np.ndarray) -> None:
    """Send a unit of flow back from the line's `last` product, and take off what it supplies."""
    periods, products = paths.line.shape
    flow, earlier, shares, smoothing = paths.work[0], paths.work[1], paths.work[2], paths.smoothing
    flow[:products] = 0.0
    flow[last] = 1.0
    for t in range(periods - 1, 0, -1):
        earlier[:products] = 0.0
        for i in range(products):
            staying, least = flow[i], paths.line[t - 1, i]
            if staying == 0:
                continue
            for j in range(products):
                cost = paths.line[t - 1, j] + line.changeover[j, i] - paths.prices[START, t, i]
                shares[j] = 0.0
                if j != i and cost < least + smoothing:
                    shares[j] = _share(cost, least, smoothing)
                    least = _least(least, cost, smoothing)
            for j in range(products - 1, -1, -1):
                earlier[j] += staying * shares[j]
                staying -= staying * shares[j]
            earlier[i] += staying
            slope[ON, t, i] -= flow[i]
            slope[START, t, i] -= flow[i] - staying
        flow, earlier = earlier, flow
    for i in range(products):
        slope[ON, 0, i] -= flow[i]


# --- The multipliers, or prices, that make the shortest paths as long as can be.
#
# They climb the smoothed sum of the paths by Nesterov's method, while the smoothing shrinks.
# They also guide the beam search.

_HALVING = 45  # steps until the smoothing has fallen from one changeover's cost to half of that
_STRIDE = 0.1  # times the smoothing, since the gradient turns faster as the smoothing shrinks
_MOMENTUM = 0.97  # high, because a price has to travel along the whole horizon
_SCARCITY = 0.6  # a period that is overbooked gets dearer for all products, which else takes long
_KEPT: WeakKeyDictionary[Record, dict[bytes, tuple]] = WeakKeyDictionary()


def priced(run: Run, line: Discrete, steps: int) -> tuple[float, Paths]:
    """The bound and its shortest paths after so many steps in all, or when the run is done.

    Each stage of a call goes on from the prices of the last.
    """
    kept, key = _KEPT.setdefault(run.record, {}), line.changeover.tobytes()
    taken, prices, speed = kept.get(key) or (0, _first_prices(line), 0.0)
    on, off = np.full((2, len(line.opened), len(line.due)), NEVER)
    paths = Paths(prices, EXACT, on, off, np.zeros(line.lowest.shape), np.zeros((3, len(line.due))))
    slope = np.zeros_like(prices)
    while taken < steps and not run.done():
        smoothing = _HALVING / (_HALVING + taken)
        ahead = paths._replace(prices=prices + _MOMENTUM * speed, smoothing=smoothing)
        shortest(line, ahead)
        trace_products(line, ahead, slope)
        trace_line(line, ahead, paths.line[-1].argmin(), slope)
        slope[ON] += _SCARCITY * slope[ON].sum(axis=1, keepdims=True)
        speed = _MOMENTUM * speed + _STRIDE * smoothing * slope
        kept[key] = taken, prices, speed = taken + 1, prices + speed, speed
    paths = paths._replace(prices=prices)
    return shortest(line, paths), paths


def offer_bound(run: Run, data: Arrays, line: Discrete, value: float) -> None:
    """Offer a bound that is in the units of the discrete line, where NEVER may have cancelled."""
    if 0 < value < NEVER / 4:
        run.offer_bound(data.fixed_cost + line.scale * less_rounding(value, size=NEVER))


def _first_prices(line: Discrete) -> np.ndarray:
    """A period costs what it saves in stock if changeovers are free, a start its cheapest one."""
    prices = np.zeros((2, *line.lowest.shape))
    spare = line.opened - (line.lowest - line.first[:-1]).sum(axis=1)
    needs_stock = spare > np.minimum.accumulate(spare[::-1])[::-1]
    for t in np.flatnonzero(needs_stock):
        prices[ON, t + 1] = prices[ON, t] + line.holding.mean()
    others = line.changeover + NEVER * np.eye(len(line.holding))
    prices[START] = np.minimum(others.min(axis=0), 1)
    return prices
