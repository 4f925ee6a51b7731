"""Bounds by decomposition, whose prices also guide the search.

`decomposition.capacity_prices` gives a bound for any instance. For whole batches at the thesis's
sizes, `decomposition.lot_prices` starts from it and gives a far better one.
"""

import threading
import weakref

from ...batch_reactor.arrays import Arrays, unfrozen
from ...core.run import Record, Run
from .capacity_prices import CapacityPrices, price_capacity
from .lot_prices import LotPrices, decomposable


class Pricing:
    """The prices that the stages of one call find and use. A stage first takes the `lock`."""

    def __init__(self, a: Arrays) -> None:
        self.a, self.lock = a, threading.Lock()
        self.capacity: CapacityPrices | None = None
        self.lots: LotPrices | None = None

    def prepare(self, run: Run) -> CapacityPrices:
        """Price the capacity, unless that has been done to the end, and list the lots."""
        if self.capacity is None or not self.capacity.settled:
            self.capacity = price_capacity(run, self.a)
            run.offer_bound(max(self.capacity.bound, self.a.fixed_cost))
        if self.lots is None and self.capacity.settled and decomposable(self.a):
            self.lots = LotPrices(self.a, self.capacity)
        return self.capacity


_PRICINGS: weakref.WeakKeyDictionary[Record, Pricing] = weakref.WeakKeyDictionary()


def pricing_of(run: Run) -> Pricing:
    return _PRICINGS.setdefault(run.record, Pricing(unfrozen(run.instance, run.frozen)))


def bound(run: Run) -> None:
    pricing = pricing_of(run)
    if not len(pricing.a.capacity):
        run.offer_bound(pricing.a.cost_before)
    elif pricing.lock.acquire(blocking=False):  # or else a search is at this work
        try:
            pricing.prepare(run)
            if pricing.lots:
                pricing.lots.improve(run, run.remaining())
        finally:
            pricing.lock.release()
