"""The local search of `auto`."""

import itertools
import math

from ...core.run import Run
from ..arrays import Arrays, unfrozen
from .start import adopt, construct
from .state import Snapshot

_STEPS_PER_SECOND = 700_000  # a guess, which only sets the number of rounds
_WORKING_SHARE = 0.97  # of the time; the rest is for the last plan's quantities
_POLISHING_SHARE = 0.1  # of the time, for a plan that was there before the search


def search(run: Run) -> None:
    a = unfrozen(run.instance, run.frozen)
    if not len(a.capacity):
        return
    given = run.start if run.plan is None else run.plan
    first = construct(a)
    run.offer(first.to_plan(a))
    if not run.done():
        _rounds(run, a, first, None if given is None else adopt(a, given))


def _rounds(run: Run, a: Arrays, plan: Snapshot, given: Snapshot | None) -> None:
    from .annealer import Annealer, Round

    annealer = Annealer(run, a)
    budget = run.iterations or min(run.remaining(), 1e6) * _STEPS_PER_SECOND
    if given is not None:
        steps = math.ceil(_POLISHING_SHARE * budget)
        annealer.cool(run, given, Round(0.08, 0.3), _POLISHING_SHARE, steps)
        budget -= steps
    rounds = math.ceil(budget / _round_steps(a)) or 1
    starts = (Round(0.3, 0.5, 0.3), Round(0.6, 1.2, 0.3), Round(0.2, 1.0), Round(1.0, 1.2, 1))
    for left, how in zip(range(rounds, 0, -1), itertools.cycle(starts)):
        if run.done():
            return
        start = plan if run.plan is None else adopt(a, run.plan)
        annealer.cool(run, start, how, _WORKING_SHARE / left, max(1, int(budget / rounds)))


def _round_steps(a: Arrays) -> float:
    """Small instances gain more from many rounds, and large ones from slow cooling."""
    return 20_000 + 250 * a.need.size**1.6
