"""Beam searches of growing width, guided by the prices of the bounds."""

import math
import weakref
from collections.abc import Iterator

from ...core.run import Run
from .backward import plan_backward
from .bound import Pricing, pricing_of
from .capacity_prices import CapacityPrices, price_capacity
from .forward import plan_forward
from .lot_prices import LotPrices
from .quantities import offer_with_best_quantities
from .state import Snapshot

_LEAST_SECONDS = 0.15  # in fewer, pricing the capacity would take all
_FIRST_EFFORT = 0.05  # seconds for the first beam
_OVERRUN = 1.2  # times its effort that pricing may take, so that time is left for the beam
_GROWTH = 2.5  # of the effort from one beam to the next
_FORWARD_RATE, _BACKWARD_RATE = 3e6, 2e6  # a guess of the width x families x periods in a second
_MOST_EFFORT = 12.0  # seconds, which keeps the trail of a beam within 200 MB
_WIDEST = 1e6  # width x families, which does the same for the states of a period
# The Lagrangian prices assume that every hour can be used, so that a backward beam may leave too
# much for the first periods. Prices for less capacity keep it from that. How much less is tried.
_MARGINS = (0.015, 0.04, 0.0, 0.09)


class _Progress:
    """How far the searches of one call have come."""

    def __init__(self) -> None:
        self.effort = _FIRST_EFFORT
        self.prices: dict[float, CapacityPrices] = {}


_PROGRESS: weakref.WeakKeyDictionary[Pricing, _Progress] = weakref.WeakKeyDictionary()


def guided_search(run: Run, seconds: float) -> Snapshot | None:
    """Offer the plans of about so many seconds. Returns the last, for the annealer to go on with.

    Each search of a call goes on where the last has stopped, and only one at a time.
    """
    pricing, last = pricing_of(run), None
    if seconds < _LEAST_SECONDS or not pricing.lock.acquire(blocking=False):
        return None
    try:
        progress = _PROGRESS.setdefault(pricing, _Progress())
        pricing.prepare(run)
        if pricing.lots and pricing.lots.usable:
            plans = _forward(run, pricing, pricing.lots, progress, seconds)
        else:
            plans = _backward(run, pricing, progress, seconds)
        for last in plans:
            offer_with_best_quantities(run, pricing.a, last)
    finally:
        pricing.lock.release()
    return last


def _efforts(run: Run, progress: _Progress, seconds: float, parts: int) -> Iterator[float]:
    """Growing efforts, each to be spent `parts` times. The last takes all that is left."""
    while not run.done() and seconds >= parts * progress.effort / _GROWTH:
        effort = progress.effort
        if seconds < parts * effort * (1 + _GROWTH):
            effort = seconds / parts
        progress.effort = effort * _GROWTH if effort < _MOST_EFFORT else math.inf
        effort = min(effort, _MOST_EFFORT)
        yield effort
        seconds = run.remaining() if run.iterations is None else seconds - parts * effort


def _width(pricing: Pricing, states: float) -> int:
    count, horizon = pricing.a.need.shape
    return max(1, int(min(states / horizon, _WIDEST) / count))


def _forward(
    run: Run, pricing: Pricing, lots: LotPrices, progress: _Progress, seconds: float
) -> Iterator[Snapshot]:
    for effort in _efforts(run, progress, seconds, parts=2):
        lots.improve(run if run.iterations else run.part(_OVERRUN * effort), effort)
        plan = plan_forward(run, pricing.a, lots, _width(pricing, effort * _FORWARD_RATE))
        if plan is not None:
            yield plan


def _backward(
    run: Run, pricing: Pricing, progress: _Progress, seconds: float
) -> Iterator[Snapshot]:
    a = pricing.a
    for effort in _efforts(run, progress, seconds, parts=len(_MARGINS)):
        for margin in _MARGINS:
            if margin not in progress.prices:
                progress.prices[margin] = price_capacity(run, a, margin)
            yield from plan_backward(
                run, a, progress.prices[margin], _width(pricing, effort * _BACKWARD_RATE)
            )
