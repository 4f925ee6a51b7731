"""The moves. Each names some jobs, and the bits of their offsets that are to change."""

from typing import NamedTuple

import numpy as np

from ...core.compiled.chance import below, uniform
from ...core.compiled.compiling import inlined
from ...family_cycle.support.jobs import Jobs
from . import tuning


class Phase(NamedTuple):
    """Jobs before `end` may move, and most moves go to those from `begin` on."""

    begin: int
    end: int
    weight: np.ndarray  # by interval: what a difference between two such branches counts
    moved: np.ndarray  # room for the jobs of one move


@inlined
def propose(
    jobs: Jobs, offset: np.ndarray, phase: Phase, rng: np.ndarray, move: int
) -> tuple[int, int]:
    """Write the jobs of a move to `phase.moved`. Returns how many they are, and the bits."""
    job = _draw(phase, rng)
    if move == tuning.FAMILY or move == tuning.TWO_FAMILIES:
        return _families(jobs, phase, rng, job, move)
    phase.moved[0] = job
    if move == tuning.SHIFT:
        return 1, below(rng, jobs.interval[job]) & -jobs.family_interval[job]
    return _swap(jobs, offset, phase, rng, job, move)


@inlined
def _draw(phase: Phase, rng: np.ndarray) -> int:
    begin = phase.begin if uniform(rng) < tuning.FOCUS else 0
    return begin + below(rng, phase.end - begin)


@inlined
def _swap(
    jobs: Jobs, offset: np.ndarray, phase: Phase, rng: np.ndarray, job: int, move: int
) -> tuple[int, int]:
    """`job` changes places with one or two, unless one would leave its family's periods."""
    near = job + below(rng, 2 * tuning.NEIGHBOURS + 1) - tuning.NEIGHBOURS
    other = near if move == tuning.SWAP_ALIKE and 0 <= near < phase.end else _draw(phase, rng)
    phase.moved[1], count = other, 2
    bits = (offset[job] ^ offset[other]) & (min(jobs.interval[job], jobs.interval[other]) - 1)
    if move == tuning.SWAP_TWO:
        for _ in range(tuning.THIRD_TRIES):
            third = _draw(phase, rng)
            if third != other and offset[third] == offset[other]:
                phase.moved[2], count = third, 3
                break
    for place in range(count):
        if bits & (jobs.family_interval[phase.moved[place]] - 1):
            return 0, 0
    return count, bits


@inlined
def _families(jobs: Jobs, phase: Phase, rng: np.ndarray, job: int, move: int) -> tuple[int, int]:
    """The family of `job` moves as a whole, alone or with a second."""
    first, second = jobs.family[job], jobs.family[below(rng, phase.end)]
    size = jobs.first_member[first + 1] - jobs.first_member[first]
    if jobs.family_interval[job] == 1 or uniform(rng) * size > tuning.SMALL_FAMILY:
        return 0, 0
    count = 0
    for family in (first, second if move == tuning.TWO_FAMILIES and second != first else -1):
        if family >= 0 and jobs.longest[family] <= jobs.interval[phase.end - 1]:
            for place in range(jobs.first_member[family], jobs.first_member[family + 1]):
                phase.moved[count] = jobs.members[place]
                count += 1
    return count, below(rng, jobs.longest[first])
