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

import threading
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
    holding, costs = batch * line.holding_cost, usual_changeovers(line)
    scale = float(max(np.median(costs) if len(costs) else 0, holding.mean()) or 1)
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


def with_cheapest_chains(line: Discrete) -> Discrete:
    """The line itself if its costs obey the triangle inequality."""
    costs = line.changeover
    for via in range(len(costs)):
        costs = np.minimum(costs, costs[:, via, None] + costs[via])
    return line if (costs >= line.changeover - 1e-12).all() else line._replace(changeover=costs)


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
    entering: np.ndarray  # [period, product]: of the line, up to a changeover in that period
    work: np.ndarray  # [3, slot]: room to trace the paths back


def _blank(line: Discrete, prices: np.ndarray) -> Paths:
    on, off = np.full((2, len(line.opened), len(line.due)), NEVER)
    of_line, entering = np.zeros((2, *line.lowest.shape))
    return Paths(prices, EXACT, on, off, of_line, entering, np.zeros((3, len(line.due))))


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
        before, entering = paths.line[t - 1], paths.entering[t]
        entering[:] = NEVER
        for j in range(products):
            own, reached, costs = entering[j], before[j], line.changeover[j]
            for i in range(products):
                entering[i] = _least(entering[i], reached + costs[i], smoothing)
            entering[j] = own
        for i in range(products):
            changed = entering[i] - prices[START, t, i]
            paths.line[t, i] = _least(before[i], changed, smoothing) - prices[ON, t, i]
    total, ending = 0.0, NEVER
    for i in range(products):
        slot = line.first[i + 1] - 1
        total += _least(on[periods - 1, slot], off[periods - 1, slot], smoothing)
        ending = _least(ending, paths.line[periods - 1, i], smoothing)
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
def trace_line(line: Discrete, paths: Paths, slope: np.ndarray) -> None:
    """Send a unit of flow back along the line's paths, and take off what it supplies."""
    periods, products = paths.line.shape
    flow, earlier = paths.work[0], paths.work[1]
    flow[:products] = 0.0
    _spread(line, paths, periods - 1, -1, 1.0, flow)
    for t in range(periods - 1, 0, -1):
        earlier[:products] = 0.0
        for i in range(products):
            cost = paths.entering[t, i] - paths.prices[START, t, i]
            changed = flow[i] * _share(cost, paths.line[t - 1, i], paths.smoothing)
            slope[ON, t, i] -= flow[i]
            slope[START, t, i] -= changed
            earlier[i] += flow[i] - changed
            if changed > 0:
                _spread(line, paths, t - 1, i, changed, earlier)
        flow, earlier = earlier, flow
    for i in range(products):
        slope[ON, 0, i] -= flow[i]


@inlined
def _spread(
    line: Discrete, paths: Paths, t: int, target: int, amount: float, flow: np.ndarray
) -> None:
    """Share out the flow into a product, or with -1 into the end, among those it comes from."""
    before, smoothing, shares, least = paths.line[t], paths.smoothing, paths.work[2], NEVER
    for j in range(len(before)):
        cost = before[j] + (line.changeover[j, target] if target >= 0 else 0.0)
        shares[j] = 0.0
        if j != target and cost < least + smoothing:
            shares[j], least = _share(cost, least, smoothing), _least(least, cost, smoothing)
    for j in range(len(before) - 1, -1, -1):
        flow[j] += amount * shares[j]
        amount -= amount * shares[j]


# --- The multipliers, or prices, that make the shortest paths as long as can be.
#
# They climb the smoothed sum of the paths by Nesterov's method, while the smoothing shrinks.
# They also guide the beam search.

_STEPS = 1_200  # after which the bound gains less than a tenth of a percent
_HALVING = 45  # steps until the smoothing has fallen from one changeover's cost to half of that
_STRIDE = 0.1  # times the smoothing, since the gradient turns faster as the smoothing shrinks
_MOMENTUM = 0.97  # high, because a price has to travel along the whole horizon
_SCARCITY = 0.6  # a period that is overbooked gets dearer for all products, which else takes long
_KEPT: WeakKeyDictionary[Record, dict[bytes, "Prices"]] = WeakKeyDictionary()


class Prices:
    """The prices of one line. Threads may share them."""

    def __init__(self, line: Discrete) -> None:
        self.line, self.steps, self._lock = line, 0, threading.Lock()
        self._prices = _first_prices(line)
        self._speed = np.zeros_like(self._prices)

    def improve(self, run: Run, steps: int) -> None:
        """Go on until so many steps have been taken in all."""
        line, blank, slope = self.line, _blank(self.line, self._prices), np.zeros_like(self._speed)
        while self.steps < steps and not run.done():
            with self._lock:
                smoothing = _HALVING / (_HALVING + self.steps)
                self._speed *= _MOMENTUM
                paths = blank._replace(prices=self._prices + self._speed, smoothing=smoothing)
                shortest(line, paths)
                trace_products(line, paths, slope)
                trace_line(line, paths, slope)
                slope[ON] += _SCARCITY * slope[ON].sum(axis=1, keepdims=True)
                self._speed += _STRIDE * smoothing * slope
                self._prices = self._prices + self._speed
                self.steps += 1

    def settle(self) -> tuple[float, Paths]:
        """The bound and its shortest paths, without smoothing."""
        paths = _blank(self.line, self._prices)
        return shortest(self.line, paths), paths


def prices_of(run: Run, line: Discrete) -> Prices:
    """All stages of one call improve the same prices."""
    return _KEPT.setdefault(run.record, {}).setdefault(line.changeover.tobytes(), Prices(line))


def priced_bound(run: Run, data: Arrays, line: Discrete) -> None:
    prices = prices_of(run, with_cheapest_chains(line))
    for steps in (1, _STEPS // 4, _STEPS):
        prices.improve(run, steps)
        offer_bound(run, data, line, prices.settle()[0])
        if run.done():
            return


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
