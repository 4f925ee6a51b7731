"""Compiled: what the load of a bin costs, and which shifts to staff.

Capacity enters as an augmented Lagrangian. Each bin has a price per hour, which rises while it is
overloaded, and a quadratic term whose `stiffness` grows during the search. With little stiffness,
lots and crews move freely and the prices keep them feasible on average. With much, the cost tends
to the true one: regular time free, overtime at its wage, and nothing beyond.
"""

import numpy as np

from ...core.compiled.compiling import entry, inlined, kernel
from .state import Plant, State


@inlined
def load_cost(bin: np.record, load: float, stiffness: float) -> float:
    excess = load - bin.regular + bin.price / stiffness
    if excess <= 0:
        return 0.0
    bought = min(max(excess - bin.wage / stiffness, 0.0), bin.overtime)
    return bin.wage * bought + 0.5 * stiffness * (excess - bought) ** 2


@entry
def reprice(state: State, stiffness: float, rate: float) -> None:
    """Move each price towards the marginal cost of an hour."""
    for b in range(len(state.bins)):
        bin = state.bins[b]
        excess = max(bin.load - bin.regular + bin.price / stiffness, 0.0)
        bought = min(max(excess - bin.wage / stiffness, 0.0), bin.overtime)
        bin.price += rate * (stiffness * (excess - bought) - bin.price)


@inlined
def _pool(plant: Plant, bin: np.record, shifts: int) -> None:
    """Between two shifts a lot is often cut in two, which takes one more setup."""
    bin.regular = shifts * plant.shift_time - 0.5 * max(shifts - 1, 0) * plant.setup_time
    bin.overtime = shifts * plant.max_overtime


@kernel
def staff(plant: Plant, state: State, stiffness: float) -> None:
    """Give each day's workers to the pools where they save most: a multiple-choice knapsack."""
    machines = len(plant.crew)
    best = np.zeros((machines + 1, plant.workers + 1))  # over the first machines, by workers
    chosen = np.zeros((machines, plant.workers + 1), np.int64)
    for day in range(plant.periods):
        for m in range(machines):
            bin = state.bins[day * machines + m]
            for shifts in range(plant.shifts + 1):
                _pool(plant, bin, shifts)
                cost, crew = load_cost(bin, bin.load, stiffness), shifts * plant.crew[m]
                cost += 1e-9 * stiffness * (1 + bin.load) / (1 + shifts)  # leave no worker idle
                for workers in range(crew, plant.workers + 1):
                    if shifts == 0 or best[m, workers - crew] + cost < best[m + 1, workers]:
                        best[m + 1, workers] = best[m, workers - crew] + cost
                        chosen[m, workers] = shifts
        workers = plant.workers
        for m in range(machines - 1, -1, -1):
            state.staffed[day, m] = chosen[m, workers]
            _pool(plant, state.bins[day * machines + m], chosen[m, workers])
            workers -= chosen[m, workers] * plant.crew[m]
