"""Annealing on offsets, in a tree whose leaves are the periods.

Node `interval + offset` holds the jobs with that interval and offset. Its two branches are the
nodes of twice the interval that share its periods, and its peak is its own load plus their higher
peak. The root's peak is the load of the busiest period. That equals the average load plus the sum,
over all forks, of the difference between the two peaks divided by the branches' interval. So the
annealer lowers these differences, and sees progress in every fork, not only in the busiest period.
"""

from typing import NamedTuple

import numpy as np

from ...core.search.chance import accepts, below, uniform
from ...core.search.compiling import entry, inlined, kernel
from ..support.jobs import Jobs

_NEIGHBOURS = 6


class Phase(NamedTuple):
    """Jobs before `end` may move, and most moves go to those from `begin` on."""

    begin: int
    end: int
    weight: np.ndarray  # by interval: what a difference between two such branches counts
    moved: np.ndarray  # room for the jobs of one move


@kernel
def peaks(jobs: Jobs, offset: np.ndarray, periods: int) -> np.ndarray:
    peak = np.zeros(2 * periods)
    for job in range(len(offset)):
        peak[jobs.interval[job] + offset[job]] += jobs.time[job]
    interval = periods // 2
    while interval:
        for at in range(interval):
            peak[interval + at] += max(peak[2 * interval + at], peak[3 * interval + at])
        interval //= 2
    return peak


@inlined
def _add(peak: np.ndarray, weight: np.ndarray, interval: int, offset: int, time: float) -> float:
    """Load a node, pass the change towards the root, and return the rise in the objective."""
    rise = 0.0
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
def _flip(
    jobs: Jobs, offset: np.ndarray, peak: np.ndarray, weight: np.ndarray, job: int, bits: int
) -> float:
    """Change those `bits` of a job's offset that it has. Doing so twice restores it."""
    interval, time, old = jobs.interval[job], jobs.time[job], offset[job]
    new = old ^ (bits & (interval - 1))
    offset[job] = new
    return _add(peak, weight, interval, old, -time) + _add(peak, weight, interval, new, time)


@inlined
def _draw(phase: Phase, rng: np.ndarray) -> int:
    begin = phase.begin if uniform(rng) < 0.7 else 0
    return begin + below(rng, phase.end - begin)


@inlined
def _item_move(
    jobs: Jobs, offset: np.ndarray, phase: Phase, rng: np.ndarray, job: int, moved: np.ndarray
) -> tuple[int, int]:
    """One item moves, or changes places with one or two. Returns how many move, and the bits."""
    interval, kind = jobs.interval[job], uniform(rng)
    moved[0], count = job, 1
    if kind < 0.15:
        return 1, below(rng, interval) & -jobs.family_interval[job]
    near = job + below(rng, 2 * _NEIGHBOURS + 1) - _NEIGHBOURS
    other = near if kind < 0.4 and 0 <= near < phase.end else _draw(phase, rng)
    moved[1], count = other, 2
    bits = (offset[job] ^ offset[other]) & (min(interval, jobs.interval[other]) - 1)
    if kind > 0.75:
        for _ in range(8):
            third = _draw(phase, rng)
            if third != other and offset[third] == offset[other]:
                moved[2], count = third, 3
                break
    for place in range(count):
        if bits & (jobs.family_interval[moved[place]] - 1):
            return 0, 0
    return count, bits


@inlined
def _family_move(
    jobs: Jobs, phase: Phase, rng: np.ndarray, job: int, moved: np.ndarray
) -> tuple[int, int]:
    """The family of `job` moves as a whole, at times together with a second."""
    first, second = jobs.family[job], jobs.family[below(rng, phase.end)]
    count = 0
    for family in (first, second if second != first and uniform(rng) < 0.5 else -1):
        if family >= 0 and jobs.longest[family] <= jobs.interval[phase.end - 1]:
            for place in range(jobs.first_member[family], jobs.first_member[family + 1]):
                moved[count] = jobs.members[place]
                count += 1
    return count, below(rng, jobs.longest[first])


@entry
def anneal(
    jobs: Jobs,
    offset: np.ndarray,
    peak: np.ndarray,
    phase: Phase,
    best: np.ndarray,
    best_peak: float,
    rng: np.ndarray,
    temperature: float,
    steps: int,
) -> float:
    """Take `steps`. Offsets with a peak below `best_peak` go to `best`; returns that peak."""
    moved = phase.moved
    for _ in range(steps):
        job = _draw(phase, rng)
        family = jobs.family[job]
        size = jobs.first_member[family + 1] - jobs.first_member[family]
        if jobs.family_interval[job] > 1 and uniform(rng) * size < 0.5:
            count, bits = _family_move(jobs, phase, rng, job, moved)
        else:
            count, bits = _item_move(jobs, offset, phase, rng, job, moved)
        if bits == 0:
            continue
        rise = 0.0
        for place in range(count):
            rise += _flip(jobs, offset, peak, phase.weight, moved[place], bits)
        if not accepts(rng, rise, temperature):
            for place in range(count):
                _flip(jobs, offset, peak, phase.weight, moved[place], bits)
        elif peak[1] < best_peak * (1 - 1e-11):
            best_peak = peak[1]
            for each in range(len(offset)):
                best[each] = offset[each]
    return best_peak
