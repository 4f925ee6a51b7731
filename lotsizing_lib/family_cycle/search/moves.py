"""The moves. Each names some jobs, and the bits of their offsets that are to change."""

from typing import NamedTuple

import numpy as np

from ...core.search.chance import below, uniform
from ...core.search.compiling import inlined
from ..support.jobs import Jobs
from .tuning import FOCUS, NEIGHBOURS, THIRD_TRIES

_SHIFT, _SWAP_ALIKE, _SWAP = 0.15, 0.4, 0.75  # the shares of the item moves, summed up


class Phase(NamedTuple):
    """Jobs before `end` may move, and most moves go to those from `begin` on."""

    begin: int
    end: int
    weight: np.ndarray  # by interval: what a difference between two such branches counts
    moved: np.ndarray  # room for the jobs of one move


@inlined
def draw(phase: Phase, rng: np.ndarray) -> int:
    begin = phase.begin if uniform(rng) < FOCUS else 0
    return begin + below(rng, phase.end - begin)


@inlined
def item_move(
    jobs: Jobs, offset: np.ndarray, phase: Phase, rng: np.ndarray, job: int, moved: np.ndarray
) -> tuple[int, int]:
    """One item moves, or changes places with one or two. Returns how many move, and the bits."""
    interval, kind = jobs.interval[job], uniform(rng)
    moved[0], count = job, 1
    if kind < _SHIFT:
        return 1, below(rng, interval) & -jobs.family_interval[job]
    near = job + below(rng, 2 * NEIGHBOURS + 1) - NEIGHBOURS
    other = near if kind < _SWAP_ALIKE and 0 <= near < phase.end else draw(phase, rng)
    moved[1], count = other, 2
    bits = (offset[job] ^ offset[other]) & (min(interval, jobs.interval[other]) - 1)
    if kind > _SWAP:
        for _ in range(THIRD_TRIES):
            third = draw(phase, rng)
            if third != other and offset[third] == offset[other]:
                moved[2], count = third, 3
                break
    for place in range(count):
        if bits & (jobs.family_interval[moved[place]] - 1):
            return 0, 0
    return count, bits


@inlined
def family_move(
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
