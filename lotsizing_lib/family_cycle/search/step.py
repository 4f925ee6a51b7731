"""The annealer's compiled loop: draw a move, price it, and keep or undo it."""

import numpy as np

from ...core.search.chance import accepts, uniform
from ...core.search.compiling import entry
from ..support.jobs import Jobs
from .cost import flip
from .moves import Phase, draw, family_move, item_move

_ROUNDING = 1e-11  # a peak that is lower by a smaller share is the same peak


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
        job = draw(phase, rng)
        family = jobs.family[job]
        size = jobs.first_member[family + 1] - jobs.first_member[family]
        if jobs.family_interval[job] > 1 and uniform(rng) * size < 0.5:
            count, bits = family_move(jobs, phase, rng, job, moved)
        else:
            count, bits = item_move(jobs, offset, phase, rng, job, moved)
        if bits == 0:
            continue
        rise = 0.0
        for place in range(count):
            rise += flip(jobs, offset, peak, phase.weight, moved[place], bits)
        if not accepts(rng, rise, temperature):
            for place in range(count):
                flip(jobs, offset, peak, phase.weight, moved[place], bits)
        elif peak[1] < best_peak * (1 - _ROUNDING):
            best_peak = peak[1]
            for each in range(len(offset)):
                best[each] = offset[each]
    return best_peak
