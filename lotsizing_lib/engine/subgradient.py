"""Subgradient steps that raise a Lagrangian bound. Each aims a little above the best so far."""

from collections.abc import Callable

import numpy as np

from ..core.run import Run

_MEMORY = 0.7  # the weight of the earlier subgradients in the direction of a step, against zigzag
_PATIENCE = 20  # steps without a better bound, after which the aim is halved
_GROWTH = 1.5  # of an aim that has been half reached
_HOPELESS = 1e6  # times the first aim: a bound that rises so fast has no end, nor the plant a plan
_MOST_STEPS = 2_000


def ascend(
    run: Run,
    relaxed: Callable[[np.ndarray], tuple[float, np.ndarray]],
    prices: np.ndarray,
    aim: float,
    precision: float,
    ceiling: np.ndarray | float = np.inf,
) -> np.ndarray:
    """The best prices between 0 and `ceiling`, from these `prices` on.

    `relaxed` gives the bound at some prices, and by how much its solution exceeds each limit. The
    steps end when `run` is done, or when their `aim` has shrunk to a `precision` of the bound.

    >>> from lotsizing_lib.batch_reactor import generate
    >>> peak = lambda prices: (9 - abs(prices - 3).sum(), np.sign(3 - prices))
    >>> ascend(Run(generate(), 60), peak, np.zeros(2), aim=1, precision=1e-6).round(3)
    array([3., 3.])
    """
    value, direction = relaxed(prices)
    best, best_prices, best_excess = value, prices, direction
    excess, most, waited = direction, _HOPELESS * aim, 0
    for _ in range(_MOST_STEPS):
        way = np.where(np.where(direction < 0, prices <= 0, prices >= ceiling), 0, direction)
        if not way.any() and direction is not excess:  # the earlier subgradients stand in the way
            direction = excess
            continue
        if not way.any() or not precision * abs(best) < aim < most or run.done():
            break
        step = min(best + aim - value, 2 * aim) / max((way**2).sum(), 1.0)
        prices = np.clip(prices + step * way, 0, ceiling)
        value, excess = relaxed(prices)
        direction = _MEMORY * direction + (1 - _MEMORY) * excess
        waited = 0 if value >= best + aim / _PATIENCE else waited + 1
        if value > best:
            aim *= _GROWTH if value > best + aim / 2 else 1
            best, best_prices, best_excess = value, prices, excess
        if waited >= _PATIENCE:
            aim, waited, prices, value = aim / 2, 0, best_prices, best
            direction = excess = best_excess
    return best_prices
