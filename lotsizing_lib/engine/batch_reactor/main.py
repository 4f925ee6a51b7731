"""The search of `auto`: beam searches that the bounds' prices guide, then simulated annealing.

The beams (`guided`) give the best plans on most units. The annealer knows every rule exactly, so
it mends and polishes their plans and the user's, and then cools afresh in rounds for as long as
time is left. Under a freeze, both plan the remaining periods as a unit of their own.
"""

import itertools
import math

import numpy as np

from ...batch_reactor.arrays import Arrays, unfrozen
from ...core.run import Run
from .start import adopt, construct
from .state import Snapshot
from .tuning import POLISH, ROUNDS

_STEPS_PER_SECOND = 700_000  # a guess, which sets the number of rounds and converts iterations
_LONGEST = 1e6  # seconds that are planned for
_GUIDED, _GUIDED_IN_PART = 0.75, 0.25  # of the time, where the beams know all rules, or do not
_POLISHING = 0.15  # of the time that they leave, for each plan that is polished
_REFINING = 0.6  # the same, where a user's start has to do without a beam
_WORKING = 0.97  # of the time; the rest is for the last plan's quantities
_ROUNDS_BEFORE_MODELS = 2  # without whole batches small MIPs are quick, and get the time after them


def search(run: Run) -> None:
    a = unfrozen(run.instance, run.frozen)
    if not len(a.capacity):
        return
    first = construct(a)
    run.offer(first.to_plan(a))
    if run.iterations != 0 and not run.done():
        _improve(run, a, first)


def _improve(run: Run, a: Arrays, first: Snapshot) -> None:
    from .annealer import Annealer  # numba loads only once there is a plan
    from .guided import guided_search

    annealer = Annealer(run, a)
    annealer.load(first)
    seconds = _guided_share(a) * _steps(run) / _STEPS_PER_SECOND
    beam = guided_search(run if run.iterations else run.part(seconds), seconds)

    steps = _steps(run)
    share = _REFINING if beam is None and run.start is not None else _POLISHING
    for plan in _worth_polishing(run, a, first, beam):
        own = math.ceil(min(share * steps, _round_steps(a)))
        annealer.cool(run, plan, POLISH, own / steps, own)
        steps = max(1, steps - own)

    rounds = math.ceil(steps / _round_steps(a))
    cut = not (run.iterations or a.whole_batches)
    shares = itertools.islice(range(rounds, 0, -1), _ROUNDS_BEFORE_MODELS if cut else None)
    for left, how in zip(shares, itertools.cycle(ROUNDS)):
        if run.done():
            return
        start = first if run.plan is None else adopt(a, run.plan)
        annealer.cool(run, start, how, _WORKING / left, math.ceil(steps / rounds))


def _steps(run: Run) -> float:
    """The steps of the annealer that the budget, or the time left, is good for."""
    return run.iterations or max(1, min(run.remaining(), _LONGEST) * _STEPS_PER_SECOND)


def _guided_share(a: Arrays) -> float:
    from .lot_prices import decomposable

    plain = not (a.continuous or a.whole_batches)
    knows_all = (plain or decomposable(a)) and not np.isfinite(a.storage_capacity).any()
    return _GUIDED if knows_all else _GUIDED_IN_PART


def _worth_polishing(run: Run, a: Arrays, first: Snapshot, beam: Snapshot | None) -> list[Snapshot]:
    """The best plan if it is not the first, and the beam's or the user's if it breaks a rule."""
    plans = [] if run.plan is None else [adopt(a, run.plan)]
    plans = [plan for plan in plans if not np.array_equal(plan.batches, first.batches)]
    if beam is not None and not run.offer(beam.to_plan(a)).valid:
        plans.append(beam)
    if run.start is not None and not run.offer(run.start).valid:
        plans.append(adopt(a, run.start))
    return plans


def _round_steps(a: Arrays) -> float:
    """Small instances gain more from many rounds, and large ones from slow cooling."""
    return 20_000 + 250 * a.need.size**1.6
