"""The Lagrangian bound of a discrete line: prices that make its shortest paths as long as can be.

The prices climb the blurred sum of the paths by Nesterov's method, while the blur shrinks. They
also guide the beam search.
"""

import threading
from weakref import WeakKeyDictionary

import numpy as np

from ...core.run import Record, Run
from ...single_line.arrays import Arrays
from .bound_paths import ON, SHARP, START, Paths, gradient, shortest
from .discrete import NEVER, Discrete, with_cheapest_chains

_STEPS = 1_200  # after which the bound gains less than a tenth of a percent
_HALF_BLUR = 45  # steps until the blur has fallen from one changeover's cost to half of that
_STRIDE = 0.1  # times the blur, since the gradient turns faster as the blur shrinks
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
        line, paths, slope = self.line, _blank(self.line), np.zeros_like(self._speed)
        work = np.zeros((3, len(line.due)))
        while self.steps < steps and not run.done():
            with self._lock:
                blur = _HALF_BLUR / (_HALF_BLUR + self.steps)
                self._speed *= _MOMENTUM
                ahead = self._prices + self._speed
                shortest(line, ahead, paths, blur)
                gradient(line, ahead, paths, blur, slope, work)
                slope[ON] += _SCARCITY * slope[ON].sum(axis=1, keepdims=True)
                self._speed += _STRIDE * blur * slope
                self._prices = self._prices + self._speed
                self.steps += 1

    def settle(self) -> tuple[float, np.ndarray, Paths]:
        """The bound, the prices and their shortest paths, without blur."""
        prices, paths = self._prices, _blank(self.line)
        return shortest(self.line, prices, paths, SHARP), prices, paths


def prices_of(run: Run, line: Discrete) -> Prices:
    """All stages of one call improve the same prices."""
    return _KEPT.setdefault(run.record, {}).setdefault(line.changeover.tobytes(), Prices(line))


def priced_bound(run: Run, data: Arrays, line: Discrete) -> None:
    prices = prices_of(run, with_cheapest_chains(line))
    for steps in (1, _STEPS // 4, _STEPS):
        prices.improve(run, steps)
        offer_bound(run, data, line, prices.settle()[0])


def offer_bound(run: Run, data: Arrays, line: Discrete, value: float) -> None:
    """Offer a bound that is in the units of the discrete line."""
    if 0 < value < NEVER / 4:
        run.offer_bound(data.fixed_cost + line.scale * value)


def _blank(line: Discrete) -> Paths:
    by_slot, by_product = (len(line.opened), len(line.due)), line.lowest.shape
    return Paths(
        np.full(by_slot, NEVER), np.full(by_slot, NEVER), np.zeros(by_product), np.zeros(by_product)
    )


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
