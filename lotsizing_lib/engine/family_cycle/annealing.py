"""Simulated annealing, in passes from the rarest items to the most frequent.

Two periods half a cycle apart differ only by the items with the longest interval, so nothing else
can even them out. What those items leave uneven further up, the more frequent ones can often
repair. A pass therefore settles one interval at a time, and discounts the imbalance that is left
to later phases. How far that is wise depends on the instance, so each pass draws its discount.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.compiled.chance import accepts, below, pick, uniform
from ...core.compiled.compiling import entry, inlined
from ...core.run import Run
from ...core.tuning import ACCEPTED, TRIED
from ...family_cycle.arrays import Jobs, arrays, jobs_of, to_plan
from ..annealing import Annealer, Draws
from . import FAMILY, SHIFT, TWO_FAMILIES

SMALL_FAMILY = 5  # jobs: a larger family is dearer to price, and moves that much more rarely
FOCUS = 0.7  # the share of draws that go to the jobs of the phase's own interval

# What an imbalance counts that a later phase may still repair. Instances differ, so passes draw it.
FIRST_DISCOUNT, DISCOUNTS = 0.1, (1.0, 0.3, 0.1, 0.03, 0.003)
# Steps for each job in a phase: short passes give a good plan early, and long ones the best.
FIRST_EFFORT, MOST_EFFORT, EFFORT_GROWTH = 100, 5_000, 1.1
SPARE_JOBS = 10  # added to a phase's own jobs, since the more frequent ones move too

# Temperatures, as shares of a typical job. Among n jobs, the nearest in length to any one differs
# by about 1 / n of it, and the best of all pairs by about 1 / n².
HOT_PER_JOB, HOTTEST = 10, 0.5
COLD_BELOW_BEST_PAIR = 10

# --- What the search prices: the peaks of a tree whose leaves are the periods.
#
# Node `interval + offset` holds the jobs with that interval and offset. Its two branches are
# the nodes of twice the interval that share its periods, and its peak is its own load plus
# their higher peak. The root's peak is the load of the busiest period. That equals the
# average load plus the sum, over all forks, of the difference between the two peaks divided
# by the branches' interval. So the annealer lowers these differences, and sees progress in
# every fork, not only in the busiest period.


class Phase(NamedTuple):
    """Jobs before `end` may move, and most moves go to those from `begin` on."""

    begin: int
    end: int
    weight: np.ndarray  # by interval: what a difference between two such branches counts
    moved: np.ndarray  # room for the jobs of one move
    offset: np.ndarray  # of each job
    peak: np.ndarray  # of each node


def peaks(jobs: Jobs, offset: np.ndarray, periods: int) -> np.ndarray:
    peak, interval = np.bincount(jobs.interval + offset, jobs.time, 2 * periods), periods
    while interval := interval // 2:
        peak[interval : 2 * interval] += (
            peak[2 * interval : 4 * interval].reshape(2, -1).max(axis=0)
        )
    return peak


@inlined
def _add(phase: Phase, interval: int, offset: int, time: float) -> float:
    """Load a node, pass the change towards the root, and return the rise in the objective."""
    peak, weight, rise = phase.peak, phase.weight, 0.0
    while interval > 1:
        half = interval >> 1
        before, other = peak[interval + offset], peak[interval + (offset ^ half)]
        after = before + time
        peak[interval + offset] = after
        rise += weight[interval] * (abs(after - other) - abs(before - other))
        time = max(after, other) - max(before, other)
        interval, offset = half, offset & (half - 1)
    peak[1] += time
    return rise


@inlined
def flip(jobs: Jobs, phase: Phase, job: int, bits: int) -> float:
    """Change those `bits` of a job's offset that it has. Doing so twice restores it."""
    interval, time, old = jobs.interval[job], jobs.time[job], phase.offset[job]
    new = old ^ (bits & (interval - 1))
    phase.offset[job] = new
    return _add(phase, interval, old, -time) + _add(phase, interval, new, time)


# --- The moves. Each names some jobs, and the bits of their offsets that are to change.


@inlined
def propose(jobs: Jobs, phase: Phase, rng: np.ndarray, move: int) -> tuple[int, int]:
    """Write the jobs of a move to `phase.moved`. Returns how many they are, and the bits."""
    job = _draw(phase, rng)
    if move in (FAMILY, TWO_FAMILIES):
        return _families(jobs, phase, rng, job, move)
    phase.moved[0] = job
    if move == SHIFT:
        return 1, below(rng, jobs.interval[job]) & -jobs.family_interval[job]
    other = phase.moved[1] = _draw(phase, rng)
    bits = phase.offset[job] ^ phase.offset[other]
    bits &= min(jobs.interval[job], jobs.interval[other]) - 1
    leaves_its_family = bits & (max(jobs.family_interval[job], jobs.family_interval[other]) - 1)
    return 0 if leaves_its_family else 2, bits


@inlined
def _draw(phase: Phase, rng: np.ndarray) -> int:
    begin = phase.begin if uniform(rng) < FOCUS else 0
    return begin + below(rng, phase.end - begin)


@inlined
def _families(jobs: Jobs, phase: Phase, rng: np.ndarray, job: int, move: int) -> tuple[int, int]:
    """The family of `job` moves as a whole, alone or with a second."""
    first, second = jobs.family[job], jobs.family[below(rng, phase.end)]
    size = jobs.first_member[first + 1] - jobs.first_member[first]
    if jobs.family_interval[job] == 1 or uniform(rng) * size > SMALL_FAMILY:
        return 0, 0
    count = 0
    for family in (first, second if move == TWO_FAMILIES and second != first else -1):
        if family >= 0 and jobs.longest[family] <= jobs.interval[phase.end - 1]:
            for place in range(jobs.first_member[family], jobs.first_member[family + 1]):
                phase.moved[count] = jobs.members[place]
                count += 1
    return count, below(rng, jobs.longest[first])


# --- The annealer's compiled loop: draw a move, price it, and keep or undo it.

_ROUNDING = 1e-11  # a peak that is lower by a smaller share is the same peak


@entry
def anneal(
    jobs: Jobs, phase: Phase, best: np.ndarray, lowest: float, draws: Draws, heat: float, steps: int
) -> float:
    """Take `steps`. Offsets with a peak below `lowest` go to `best`; returns their peak."""
    moved, rng, counts = phase.moved, draws.rng, draws.counts
    for _ in range(steps):
        move = pick(rng, draws.cumulative)
        counts[TRIED, move] += 1
        count, bits = propose(jobs, phase, rng, move)
        if count == 0 or bits == 0:
            continue
        rise = 0.0
        for place in range(count):
            rise += flip(jobs, phase, moved[place], bits)
        if not accepts(rng, rise, heat):
            for place in range(count):
                flip(jobs, phase, moved[place], bits)
            continue
        counts[ACCEPTED, move] += 1
        if phase.peak[1] < lowest * (1 - _ROUNDING):
            lowest = phase.peak[1]
            for each in range(len(best)):
                best[each] = phase.offset[each]
    return lowest


# --- The passes.


class CycleAnnealer(Annealer):
    """One search, from these `offsets` of the items."""

    def __init__(self, run: Run, offsets: np.ndarray) -> None:
        super().__init__(run)
        self.data = arrays(run.instance)
        self.jobs, self.order = jobs_of(self.data)
        of_family = np.zeros_like(self.data.family_interval)
        of_family[self.data.family] = offsets % self.data.family_interval[self.data.family]
        self.best = np.concatenate([offsets, of_family])[self.order]
        self.best_peak = self.offered_peak = peaks(self.jobs, self.best, self.data.periods)[1]
        self.intervals = np.unique(self.jobs.interval)
        self.rng = np.random.default_rng(run.seed)
        self.steps_left = math.inf if run.iterations is None else run.iterations

    def work(self) -> None:
        effort, rarest = float(FIRST_EFFORT), len(self.intervals) - 1
        start, discount = rarest, FIRST_DISCOUNT
        while self.steps_left > 0 and not self.run.done():
            self.offset = self.best.copy()
            for interval in self.intervals[start::-1]:
                self._phase(interval, discount, effort)
            effort = min(MOST_EFFORT, effort * EFFORT_GROWTH)
            start = min(rarest, int(self.rng.integers(2 * rarest + 1)))
            discount = self.rng.choice(DISCOUNTS)
        self.offer()

    def _phase(self, interval: int, discount: float, effort: float) -> None:
        jobs, periods = self.jobs, self.data.periods
        begin, end = np.searchsorted(jobs.interval, [interval, interval + 1]).tolist()
        levels = np.arange(periods + 1).clip(1)
        weight = np.where(levels < interval, discount, 1.0) / levels
        moved, peak = np.empty(len(self.offset) + 3, np.int64), peaks(jobs, self.offset, periods)
        self.phase = Phase(begin, end, weight, moved, self.offset, peak)
        count = end - begin + SPARE_JOBS
        steps = int(min(self.steps_left, effort * count))
        self.steps_left -= steps
        typical = jobs.time[begin:end].mean() / interval
        hot = typical * min(HOTTEST, HOT_PER_JOB / count)
        cold = typical / (COLD_BELOW_BEST_PAIR * count**2)
        self.cool(*self.run.tuning.temperatures(hot, cold), steps=steps)

    def advance(self, temperature: float, steps: int, left: float) -> bool:
        state = self.jobs, self.phase, self.best
        self.best_peak = anneal(*state, self.best_peak, self.draws, temperature, steps)
        return self.best_peak < self.offered_peak

    def offer(self) -> None:
        if self.best_peak < self.offered_peak:
            self.offered_peak = self.best_peak
            offsets = np.zeros(len(self.data.family) + len(self.data.family_time), dtype=np.int64)
            offsets[self.order] = self.best
            self.run.offer(to_plan(self.run.instance, offsets[: len(self.data.family)]))
