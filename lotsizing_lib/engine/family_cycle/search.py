"""The better of a greedy plan and the user's start, then simulated annealing."""

import numpy as np

from ...core.run import Run
from ...family_cycle.arrays import Arrays, arrays, construct, from_plan, to_plan
from .bound import quick_bound


def search(run: Run) -> None:
    instance, data = run.instance, arrays(run.instance)
    if run.start is not None:
        run.offer(to_plan(instance, _mended(data, from_plan(instance, run.start))))
    if run.start is not None or run.plan is None:
        run.offer(to_plan(instance, construct(data)))
    run.offer_bound(quick_bound(instance))
    if run.done() or run.iterations == 0 or data.periods == 1:
        return
    from .annealing import CycleAnnealer  # numba loads only once there is a plan

    CycleAnnealer(run, from_plan(instance, run.plan)).work()


def _mended(data: Arrays, offsets: np.ndarray) -> np.ndarray:
    """Keep each family whose items are all there and agree on its periods, and place the others."""
    missing, offsets = offsets < 0, offsets % data.item_interval
    phase = offsets % data.family_interval[data.family]
    of_family = np.zeros_like(data.family_interval)
    of_family[data.family] = phase
    broken = np.bincount(data.family, missing | (phase != of_family[data.family])) > 0
    return construct(data, np.where(broken[data.family], -1, offsets))
