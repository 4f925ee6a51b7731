"""Passes of annealing from the rarest items to the most frequent.

Two periods half a cycle apart differ only by the items with the longest interval, so nothing else
can even them out. What those items leave uneven further up, the more frequent ones can often
repair. A pass therefore settles one interval at a time, and discounts the imbalance that is left
to later phases. How far that is wise depends on the instance, so each pass draws its discount.
"""

import math

import numpy as np

from ...core.compiled.chance import generator
from ...core.compiled.pacing import Offers, cooling
from ...core.run import Run
from ...family_cycle.arrays import arrays, to_plan
from ...family_cycle.support.jobs import jobs_of
from . import tuning
from .cost import peaks
from .moves import Phase
from .step import anneal


class Annealer:
    def __init__(self, run: Run, offsets: np.ndarray) -> None:
        self.run, self.data = run, arrays(run.instance)
        self.jobs, self.order = jobs_of(self.data)
        of_family = np.zeros_like(self.data.family_interval)
        of_family[self.data.family] = offsets % self.data.family_interval[self.data.family]
        self.best = np.concatenate([offsets, of_family])[self.order]
        self.best_peak = self.offered_peak = peaks(self.jobs, self.best, self.data.periods)[1]
        self.intervals = np.unique(self.jobs.interval)
        self.draws, self.stream = np.random.default_rng(run.seed), generator(run.seed)
        self.ladder, self.counts = run.tuning.ladder(), run.tuning.counts()
        self.steps_left = math.inf if run.iterations is None else run.iterations
        self.offers = Offers(run, self._offer)

    def work(self) -> None:
        effort, rarest = float(tuning.FIRST_EFFORT), len(self.intervals) - 1
        start, discount = rarest, tuning.FIRST_DISCOUNT
        while self.steps_left > 0 and not self.run.done():
            offset = self.best.copy()
            for interval in self.intervals[start::-1]:
                self._phase(offset, interval, discount, effort)
            effort = min(tuning.MOST_EFFORT, effort * tuning.EFFORT_GROWTH)
            start = min(rarest, int(self.draws.integers(2 * rarest + 1)))
            discount = self.draws.choice(tuning.DISCOUNTS)
        self._offer()

    def _phase(self, offset: np.ndarray, interval: int, discount: float, effort: float) -> None:
        jobs, periods = self.jobs, self.data.periods
        begin, end = np.searchsorted(jobs.interval, [interval, interval + 1]).tolist()
        levels = np.arange(periods + 1).clip(1)
        weight = np.where(levels < interval, discount, 1.0) / levels
        phase = Phase(begin, end, weight, np.empty(len(offset) + 3, np.int64))
        count = end - begin + tuning.SPARE_JOBS
        steps = int(min(self.steps_left, effort * count))
        self.steps_left -= steps
        typical = jobs.time[begin:end].mean() / interval
        hot = typical * min(tuning.HOTTEST, tuning.HOT_PER_JOB / count)
        cold = typical / (tuning.COLD_BELOW_BEST_PAIR * count**2)
        hot, cold = self.run.tuning.temperatures(hot, cold)
        peak = peaks(jobs, offset, periods)
        draws = self.stream, self.ladder, self.counts
        for temperature, some in cooling(self.run, hot, cold, iterations=steps):
            self.best_peak = anneal(
                jobs, offset, peak, phase, self.best, self.best_peak, *draws, temperature, some
            )
        self.offers.when_due()

    def _offer(self) -> None:
        if self.best_peak < self.offered_peak:
            self.offered_peak = self.best_peak
            offsets = np.zeros(len(self.data.family) + len(self.data.family_time), dtype=np.int64)
            offsets[self.order] = self.best
            self.run.offer(to_plan(self.run.instance, offsets[: len(self.data.family)]))
