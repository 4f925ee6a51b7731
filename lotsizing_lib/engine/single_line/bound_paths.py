"""Compiled: the shortest paths into which prices decompose a discrete line.

Each product plans alone: when the line is on it, and when it makes its batches. The line plans
alone too: which product it is on, at the cost of its changeovers. A product pays the price
`[ON, t, i]` for having the line in period t, and `[START, t, i]` for a changeover to it, and the
line earns both. In a real plan these payments cancel, so at any prices the sum of the shortest
paths is a lower bound.

With `blur` above 0, every minimum of two costs that are closer than that is rounded off. The sum
then has a gradient in the prices, which is the use by the products less the supply by the line.
"""

from typing import NamedTuple

import numpy as np

from ...core.compiled.compiling import entry, inlined
from .discrete import NEVER, Discrete

ON, START = 0, 1
SHARP = 1e-12  # a blur that leaves every minimum as it is


class Paths(NamedTuple):
    """The least cost, with payments, of all periods up to and including one."""

    on: np.ndarray  # [period, slot]: of a product that has the line
    off: np.ndarray  # [period, slot]: of a product that does not
    line: np.ndarray  # [period, product]: of the line, if it is on that product
    entering: np.ndarray  # [period, product]: of the line, up to a changeover in that period


@inlined
def _least(a: float, b: float, blur: float) -> float:
    overlap = blur - abs(a - b)
    overlap = overlap if overlap > 0 else 0.0
    return (a if a < b else b) - overlap * overlap * (0.25 / blur)


@inlined
def _share(a: float, b: float, blur: float) -> float:
    """The derivative of `_least` in a."""
    return min(max(0.5 + (b - a) * (0.5 / blur), 0.0), 1.0)


@inlined
def making(
    line: Discrete, paths: Paths, start: float, t: int, i: int, slot: int, blur: float
) -> float:
    """The cost of a product that reaches a slot by a batch in period t, before it pays for ON."""
    ready = _least(paths.on[t - 1, slot - 1], paths.off[t - 1, slot - 1] + start, blur)
    return ready + line.holding[i] * (line.due[slot] - t)


@entry
def shortest(line: Discrete, prices: np.ndarray, paths: Paths, blur: float) -> float:
    """Fill `paths`, in which slots out of reach must hold NEVER already, and give their sum."""
    periods, products = paths.line.shape
    on, off = paths.on, paths.off
    for i in range(products):
        on[0, line.first[i]], off[0, line.first[i]] = prices[ON, 0, i], 0.0
        paths.line[0, i] = line.opening[i] - prices[ON, 0, i]
    for t in range(1, periods):
        is_open = line.opened[t] > line.opened[t - 1]
        for i in range(products):
            rent, start, none = prices[ON, t, i], prices[START, t, i], line.first[i]
            for slot in range(line.lowest[t, i], line.highest[t, i] + 1):
                cost = on[t - 1, slot]
                off[t, slot] = _least(off[t - 1, slot], cost, blur)
                if is_open and slot > none:
                    cost = _least(cost, making(line, paths, start, t, i, slot, blur), blur)
                on[t, slot] = cost + rent
        before, entering = paths.line[t - 1], paths.entering[t]
        entering[:] = NEVER
        for j in range(products):
            own, reached, costs = entering[j], before[j], line.changeover[j]
            for i in range(products):
                entering[i] = _least(entering[i], reached + costs[i], blur)
            entering[j] = own
        for i in range(products):
            changed = entering[i] - prices[START, t, i]
            paths.line[t, i] = _least(before[i], changed, blur) - prices[ON, t, i]
    total, ending = 0.0, NEVER
    for i in range(products):
        slot = line.first[i + 1] - 1
        total += _least(on[periods - 1, slot], off[periods - 1, slot], blur)
        ending = _least(ending, paths.line[periods - 1, i], blur)
    return total + ending


@entry
def gradient(
    line: Discrete,
    prices: np.ndarray,
    paths: Paths,
    blur: float,
    slope: np.ndarray,
    work: np.ndarray,
) -> None:
    """Write the gradient of `shortest` to `slope`. `work` has three rows as long as the slots."""
    _trace_products(line, prices, paths, blur, slope, work[0], work[1])
    _trace_line(line, prices, paths, blur, slope, work[0], work[1], work[2])


@inlined
def _trace_products(
    line: Discrete,
    prices: np.ndarray,
    paths: Paths,
    blur: float,
    slope: np.ndarray,
    flow_on: np.ndarray,
    flow_off: np.ndarray,
) -> None:
    """Send a unit of flow back along each product's paths, and note what it uses."""
    periods, products = paths.line.shape
    on, off = paths.on, paths.off
    flow_on[:] = 0.0
    flow_off[:] = 0.0
    for i in range(products):
        slot = line.first[i + 1] - 1
        flow_on[slot] = _share(on[periods - 1, slot], off[periods - 1, slot], blur)
        flow_off[slot] = 1 - flow_on[slot]
    for t in range(periods - 1, 0, -1):
        is_open = line.opened[t] > line.opened[t - 1]
        for i in range(products):
            start, rented, started = prices[START, t, i], 0.0, 0.0
            for slot in range(line.lowest[t, i], line.highest[t, i] + 1):
                having, lacking = flow_on[slot], flow_off[slot]
                if having + lacking == 0:
                    continue
                made = 0.0
                if having > 0 and is_open and slot > line.first[i]:
                    cost = making(line, paths, start, t, i, slot, blur)
                    made = having * _share(cost, on[t - 1, slot], blur)
                    anew = made * _share(off[t - 1, slot - 1] + start, on[t - 1, slot - 1], blur)
                    flow_on[slot - 1] += made - anew
                    flow_off[slot - 1] += anew
                    started += anew
                left = lacking * _share(on[t - 1, slot], off[t - 1, slot], blur)
                flow_on[slot], flow_off[slot] = having - made + left, lacking - left
                rented += having
            slope[ON, t, i], slope[START, t, i] = rented, started
    for i in range(products):
        slope[ON, 0, i], slope[START, 0, i] = flow_on[line.first[i]], 0.0


@inlined
def _trace_line(
    line: Discrete,
    prices: np.ndarray,
    paths: Paths,
    blur: float,
    slope: np.ndarray,
    flow: np.ndarray,
    earlier: np.ndarray,
    shares: np.ndarray,
) -> None:
    """Send a unit of flow back along the line's paths, and take off what it supplies."""
    periods, products = paths.line.shape
    flow[:products] = 0.0
    _spread(line, paths.line[periods - 1], -1, 1.0, blur, flow, shares)
    for t in range(periods - 1, 0, -1):
        earlier[:products] = 0.0
        for i in range(products):
            cost = paths.entering[t, i] - prices[START, t, i]
            changed = flow[i] * _share(cost, paths.line[t - 1, i], blur)
            slope[ON, t, i] -= flow[i]
            slope[START, t, i] -= changed
            earlier[i] += flow[i] - changed
            if changed > 0:
                _spread(line, paths.line[t - 1], i, changed, blur, earlier, shares)
        flow, earlier = earlier, flow
    for i in range(products):
        slope[ON, 0, i] -= flow[i]


@inlined
def _spread(
    line: Discrete,
    before: np.ndarray,
    target: int,
    amount: float,
    blur: float,
    flow: np.ndarray,
    shares: np.ndarray,
) -> None:
    """Share out the flow into a product, or with -1 into the end, among those it comes from."""
    least = NEVER
    for j in range(len(before)):
        cost = before[j] + (line.changeover[j, target] if target >= 0 else 0.0)
        shares[j] = 0.0
        if j != target and cost < least + blur:
            shares[j], least = _share(cost, least, blur), _least(least, cost, blur)
    for j in range(len(before) - 1, -1, -1):
        flow[j] += amount * shares[j]
        amount -= amount * shares[j]
