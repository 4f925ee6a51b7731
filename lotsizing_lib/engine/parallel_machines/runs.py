"""A machine's list of runs: how to look one up, put one in and take one out."""

import numpy as np

from ...core.compiled.compiling import inlined, inner
from .state import Sequences, Shop


@inlined
def first_from(plan: Sequences, m: int, period: int) -> int:
    """The position of the first run that starts in `period` or later."""
    k = 0
    while k < plan.lines[m].count and plan.runs[m, k].period < period:
        k += 1
    return k


@inlined
def product_before(shop: Shop, plan: Sequences, m: int, k: int) -> int:
    """The product that the machine is on ahead of position `k`, or -1."""
    return plan.runs[m, k - 1].product if k > 0 else shop.initial_product[m]


@inlined
def detour(shop: Shop, plan: Sequences, m: int, k: int, product: int) -> float:
    """What a run at position `k` adds to the changeover costs."""
    before, cost = product_before(shop, plan, m, k), 0.0
    if before >= 0:
        cost += shop.setup_cost[m, before, product] if shop.allowed[m, before, product] else np.inf
    if k < plan.lines[m].count:
        after = plan.runs[m, k].product
        cost += shop.setup_cost[m, product, after] if shop.allowed[m, product, after] else np.inf
        cost -= shop.setup_cost[m, before, after] if before >= 0 else 0.0
    return cost


@inlined
def start_in(plan: Sequences, m: int, k: int, period: int) -> None:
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
def put(plan: Sequences, m: int, k: int, product: int, period: int) -> None:
    runs, line = plan.runs[m], plan.lines[m]
    for n in range(line.count, k, -1):
        runs[n] = runs[n - 1]
    line.count, line.edited, runs[k].product = line.count + 1, True, product
    start_in(plan, m, k, period)


@inlined
def take(plan: Sequences, m: int, k: int) -> None:
    runs, line = plan.runs[m], plan.lines[m]
    line.count -= 1
    for n in range(k, line.count):
        runs[n] = runs[n + 1]


@inlined
def reverse(plan: Sequences, m: int, first: int, stop: int) -> None:
    """Reverse the products of a stretch. The periods stay in their places."""
    for n in range((stop - first) // 2):
        one, other = plan.runs[m, first + n], plan.runs[m, stop - 1 - n]
        one.product, other.product = other.product, one.product


@inlined
def tidy(shop: Shop, plan: Sequences, m: int) -> None:
    """Join neighbours of one product, and have a machine without a setup start at once."""
    state, count, runs = shop.initial_product[m], 0, plan.runs[m]
    for k in range(plan.lines[m].count):
        if runs[k].product != state:
            state, runs[count] = runs[k].product, runs[k]
            count += 1
    plan.lines[m].count = count
    if shop.initial_product[m] < 0:
        runs[0].period = 0
