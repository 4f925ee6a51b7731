"""A lower bound at any size: machine hours are priced, and each product is then planned alone.

The single-product problem keeps its minimum lot, which the LP relaxation of the published model
loses, and is solved exactly. An hour's price comes from rents on workers and on shifts, which
subgradient steps raise where they are overbooked.
"""

import numpy as np

from ...core.run import Run
from ...two_stage_shifts.arrays import Arrays, arrays
from .bound_products import Product

_ROUNDS = 600  # at most
_FIRST_STEP = 0.2  # of the step that would reach the aim if the bound were linear in the rents
_PATIENCE = 15  # rounds without a better bound, after which the step shrinks
_SHRINK = 0.6
_LAST_STEP = 2e-4  # smaller steps no longer move the bound
_MEMORY = 0.7  # the last direction's weight in the next one, against zigzag
_LEAST_NORM = 0.1  # of the subgradient's, since a direction that has cancelled out would leap
_FARTHEST_AIM = 2  # times the bound, since a poor plan is no guide to the optimum
_ROUNDING = 1e-10  # relative


def bound(run: Run) -> None:
    """Offer ever better bounds, until the steps have become too small or the run is done."""
    data = arrays(run.instance)
    needed = np.maximum(data.required, 0)
    fixed = data.holding_cost @ (needed - data.required).sum(axis=1)
    made = [i for i, stages in enumerate(data.stages) if stages]
    fixed += np.delete(data.backorder_cost * needed.sum(axis=1), made).sum()
    run.offer_bound(fixed)
    products = [Product(data, i) for i in made]
    ceiling = run.objective or fixed + data.backorder_cost @ needed.sum(axis=1)
    _ascend(run, data, products, fixed, ceiling)


def _ascend(run: Run, data: Arrays, products: list[Product], fixed: float, ceiling: float) -> None:
    """Polyak steps, smoothed, on the rents of each day's workers (row 0) and machines' shifts."""
    uses = np.vstack([data.crew, np.eye(len(data.crew))])  # what one shift of a machine takes
    supply = np.append(data.workers, np.full(len(data.crew), data.shifts))[:, None]
    if data.crew.any():
        uses[0], supply[0] = uses[0] / data.crew.max(), supply[0] / data.crew.max()
    rents, direction = np.zeros((2, len(uses), data.periods))
    best, step, stalled = -np.inf, _FIRST_STEP, 0
    for _ in range(_ROUNDS):
        prices, length = _hour_prices(data, uses.T @ rents)
        hours, paid = np.zeros_like(prices), (supply * rents).sum()
        value = fixed - paid
        for product in products:
            if run.done():
                return
            value += product.plan(prices, hours)
        stalled = 0 if value > best else stalled + 1
        if value > best:
            best = value
            run.offer_bound(value - _ROUNDING * (abs(value) + paid))
        elif stalled % _PATIENCE == 0:
            step *= _SHRINK
        overbooked = uses @ (hours / length) - supply
        direction = _MEMORY * direction + (1 - _MEMORY) * overbooked
        ascent = np.where(rents > 0, direction, np.maximum(direction, 0))
        if not ascent.any() or step < _LAST_STEP:
            return
        aim = min(run.objective or ceiling, _FARTHEST_AIM * best) if best > 0 else ceiling
        norm = max((ascent**2).sum(), _LEAST_NORM * (overbooked[rents > 0] ** 2).sum())
        rents = np.maximum(rents + step * (aim - best) / norm * ascent, 0)


def _hour_prices(data: Arrays, rent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[m, t]: the price of an hour in a shift of this rent, and that shift's cheapest length."""
    regular = max(data.shift_time, 1e-9)
    longest = regular + data.max_overtime
    without = rent / regular
    with_overtime = (rent + data.max_overtime * data.overtime_cost[:, None]) / longest
    return np.minimum(without, with_overtime), np.where(without > with_overtime, longest, regular)
