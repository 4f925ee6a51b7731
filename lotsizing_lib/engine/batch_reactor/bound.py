"""The bounds, and the beam searches that their prices guide, in turns of growing effort."""

import math
import threading
import weakref
from collections.abc import Iterator

import numpy as np

from ...batch_reactor.arrays import Arrays, unfrozen
from ...core.run import Record, Run
from .beam import plan_backward, plan_forward
from .prices import CapacityPrices, LotPrices, decomposable, price_capacity
from .search import Snapshot

_LEAST_SECONDS = 0.16  # in fewer, pricing the capacity would take all
_FIRST_EFFORT, _GROWTH = 0.05, 2.5  # seconds for the first beam, and from one beam to the next
_MOST_EFFORT = 12.0  # seconds, which keeps the trail of a beam within 200 MB
_WIDEST = 1e6  # width x families, which does the same for the states of a period
_OVERRUN = 1.2  # times its effort that pricing may take, so that time is left for the beam
_FORWARD_RATE, _BACKWARD_RATE = 3e6, 2e6  # a guess of the width x families x periods in a second
# The Lagrangian prices assume that every hour can be used, so that a backward beam may leave too
# much for the first periods. Prices for less capacity keep it from that. How much less is tried.
_MARGINS = (0.015, 0.04, 0.0, 0.09)


class Pricing:
    """The prices that the stages of one call find and use. A stage first takes the `lock`."""

    def __init__(self, a: Arrays) -> None:
        self.a, self.lock, self.effort = a, threading.Lock(), _FIRST_EFFORT
        self.capacity: dict[float, CapacityPrices] = {}  # by margin
        self.lots: LotPrices | None = None

    def priced(self, run: Run, margin: float = 0.0) -> CapacityPrices:
        """The prices for capacity. They are kept if they had the time to settle."""
        prices = self.capacity.get(margin) or price_capacity(run, self.a, margin)
        if not margin:
            run.offer_bound(max(prices.bound, self.a.fixed_cost))
        if margin not in self.capacity and not run.done():
            self.capacity[margin] = prices
            if not margin and decomposable(self.a) and (lots := LotPrices(self.a, prices)).usable:
                self.lots = lots
        return prices

    def plans(self, run: Run, seconds: float) -> Iterator[Snapshot | None]:
        """Of beams that grow, and take so many seconds in all. Forward where lots have prices."""
        a, parts = self.a, 2 if self.lots else len(_MARGINS)
        while not run.done() and seconds >= parts * self.effort / _GROWTH:
            is_last = seconds < parts * self.effort * (1 + _GROWTH)
            effort = min(seconds / parts if is_last else self.effort, _MOST_EFFORT)
            self.effort = effort * _GROWTH if effort < _MOST_EFFORT else math.inf
            states = effort * (_FORWARD_RATE if self.lots else _BACKWARD_RATE) / len(a.capacity)
            width = max(1, int(min(states, _WIDEST) / len(a.families)))
            if self.lots:
                self.lots.improve(run if run.iterations else run.part(_OVERRUN * effort), effort)
                yield plan_forward(run, a, self.lots, width)
            else:
                yield from (plan_backward(run, a, self.priced(run, m), width) for m in _MARGINS)
            seconds = run.remaining() if run.iterations is None else seconds - parts * effort


_PRICINGS: weakref.WeakKeyDictionary[Record, Pricing] = weakref.WeakKeyDictionary()


def pricing_of(run: Run) -> Pricing:
    return _PRICINGS.setdefault(run.record, Pricing(unfrozen(run.instance, run.frozen)))


def guided_search(run: Run, seconds: float, backward: bool = True) -> Snapshot | None:
    """Offer the bounds and plans of about so many seconds. Returns the last plan, valid or not.

    Each search of a call goes on where the last has stopped, and only one at a time.
    """
    pricing, last = pricing_of(run), None
    too_short = backward and seconds < _LEAST_SECONDS
    if too_short and run.iterations is None:  # so that the prices are compiled before the annealer
        price_capacity(run.part(0), pricing.a)
    if too_short or not pricing.lock.acquire(blocking=False):
        return None
    try:
        pricing.priced(run)
        if backward or pricing.lots:
            for last in filter(None, pricing.plans(run, min(seconds, run.remaining()))):
                run.offer(last.to_plan(pricing.a))
    finally:
        pricing.lock.release()
    return last


def bound(run: Run) -> bool:
    """The prices for lots beat the solver's bound, unless a storage limit is in the way."""
    pricing = pricing_of(run)
    if len(pricing.a.capacity):
        guided_search(run, run.remaining(), backward=False)
    run.offer_bound(pricing.a.fixed_cost)
    return pricing.lots is not None and not np.isfinite(pricing.a.storage_capacity).any()
