"""One annealing run, between the compiled loop and the caller's clock and incumbent."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...core.compiled.chance import generator
from ...core.compiled.pacing import Offers
from ...core.run import Run
from ..instance import Instance
from .annealing_loop import Best, Planning, cost, iterate, planning, remember
from .weeks import Plant, plan_with

# The trial descent that samples uphill moves for the starting temperature.
_SAMPLE = 100  # uphill moves, which fix the share that passes to about five points
_TRIAL_STEPS, _TRIAL_ROUNDS = 200, 20  # it gives up after as many iterations as the thesis had


def plan_of(instance: Instance, state: Planning) -> pd.DataFrame:
    carried = state.carried == np.arange(len(state.batches))[:, None]
    return plan_with(instance, state.batches, state.overtime, carried)


class Chain:
    """The current plan, the best one so far, and the random numbers."""

    def __init__(self, plant: Plant, batches: np.ndarray, seed: int, pairing: int) -> None:
        self.plant, self.pairing, self.rng = plant, pairing, generator(seed)
        self.state = planning(plant, batches)
        self.best = Best(batches.copy(), np.array([np.inf]))
        self.offered = np.inf
        remember(plant, self.state, self.best, cost(plant, self.state))

    def advance(self, temperature: float, steps: int) -> np.ndarray:
        """Do that many iterations, or fewer if the plan is stuck. Returns what each would add."""
        rises, done = np.zeros(steps), 0
        walk = self.plant, self.state, self.best, self.rng, self.pairing, temperature
        while done < steps and (more := iterate(*walk, rises[done:])):
            done += more
        return rises[:done]

    def uphill_moves(self) -> np.ndarray:
        """A sample of cost increases, met on a descent: a poor start has few of its own."""
        sample = np.zeros(0)
        for _ in range(_TRIAL_ROUNDS):
            rises = self.advance(0.0, _TRIAL_STEPS)
            sample = np.append(sample, rises[rises > 1e-12 * abs(self.state.week_cost.sum())])
            if len(sample) >= _SAMPLE or len(rises) < _TRIAL_STEPS:
                break
        return sample

    def follow(self, run: Run, schedule: Iterable[tuple[float, int]]) -> None:
        """Work through pairs of temperature and iterations, and offer the best plan on the way."""
        offers = Offers(run, lambda: self._offer(run))
        run.details["iterations"] = 0
        for temperature, steps in schedule:
            done = len(self.advance(temperature, steps))
            run.details["iterations"] += done
            if done < steps or run.done():
                break
            offers.when_due()
        offers.now()
        if run.plan is None:
            run.offer(plan_of(run.instance, self.state))  # so that the result names the broken rule

    def _offer(self, run: Run) -> None:
        if self.best.cost[0] < self.offered:
            self.offered = self.best.cost[0]
            run.offer(plan_of(run.instance, planning(self.plant, self.best.batches)))
