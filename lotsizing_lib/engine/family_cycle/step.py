"""The annealer's compiled loop: draw a move, price it, and keep or undo it."""

import numpy as np

from ...core.compiled.chance import accepts, pick
from ...core.compiled.compiling import entry
from ...core.tuning import ACCEPTED, TRIED
from ...family_cycle.support.jobs import Jobs
from .cost import flip
from .moves import Phase, propose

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
    ladder: np.ndarray,
    counts: np.ndarray,
    temperature: float,
    steps: int,
) -> float:
    """Take `steps`. Offsets with a peak below `best_peak` go to `best`; returns that peak."""
    moved = phase.moved
    for _ in range(steps):
        move = pick(rng, ladder)
        counts[TRIED, move] += 1
        count, bits = propose(jobs, offset, phase, rng, move)
        if count == 0 or bits == 0:
            continue
        rise = 0.0
        for place in range(count):
            rise += flip(jobs, offset, peak, phase.weight, moved[place], bits)
        if not accepts(rng, rise, temperature):
            for place in range(count):
                flip(jobs, offset, peak, phase.weight, moved[place], bits)
            continue
        counts[ACCEPTED, move] += 1
        if peak[1] < best_peak * (1 - _ROUNDING):
            best_peak = peak[1]
            for each in range(len(offset)):
                best[each] = offset[each]
    return best_peak
