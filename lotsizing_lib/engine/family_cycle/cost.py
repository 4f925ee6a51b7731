"""What the search prices: the peaks of a tree whose leaves are the periods.

Node `interval + offset` holds the jobs with that interval and offset. Its two branches are the
nodes of twice the interval that share its periods, and its peak is its own load plus their higher
peak. The root's peak is the load of the busiest period. That equals the average load plus the sum,
over all forks, of the difference between the two peaks divided by the branches' interval. So the
annealer lowers these differences, and sees progress in every fork, not only in the busiest period.
"""

import numpy as np

from ...core.compiled.compiling import inlined, kernel
from ...family_cycle.support.jobs import Jobs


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
def flip(
    jobs: Jobs, offset: np.ndarray, peak: np.ndarray, weight: np.ndarray, job: int, bits: int
) -> float:
    """Change those `bits` of a job's offset that it has. Doing so twice restores it."""
    interval, time, old = jobs.interval[job], jobs.time[job], offset[job]
    new = old ^ (bits & (interval - 1))
    offset[job] = new
    return _add(peak, weight, interval, old, -time) + _add(peak, weight, interval, new, time)
