"""Beam searches that the bounds' multipliers guide, then simulated annealing.

The beams give the best plans on most units. The annealer knows every rule exactly, so
it mends and polishes their plans and the user's, and then cools afresh in rounds for as long as
time is left. Under a freeze, both plan the remaining periods as a unit of their own.
This module does without numba, so that the first plan comes at once.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...batch_reactor.arrays import Arrays, from_plan, to_plan, unfrozen
from ...core.run import Run

NOBODY = -1  # in place of a family
_STEPS_PER_SECOND = 700_000  # a guess, which sets the number of rounds and converts iterations
_LONGEST = 1e6  # seconds that are planned for
_GUIDED, _GUIDED_IN_PART = 0.8, 0.25  # of the time, where the beams know all rules, or do not
_POLISHING = 0.15  # of the time that they leave, for each plan that is polished
_REFINING = 0.6  # the same, where a user's start has to do without a beam
_ROUNDS_BEFORE_MODELS = 2  # without whole batches small MIPs are quick, and get the time after them


class Snapshot(NamedTuple):
    """A plan by family and period. `carried` has the family that is carried into each period."""

    batches: np.ndarray
    overtime: np.ndarray
    carried: np.ndarray

    def carry_overs(self) -> np.ndarray:
        return self.carried == np.arange(len(self.batches))[:, None]

    def setups(self) -> np.ndarray:
        into = self.carry_overs()
        setups = (self.batches > 0) | into
        setups[:, :-1] |= into[:, 1:]
        return setups

    def to_plan(self, a: Arrays) -> pd.DataFrame:
        return to_plan(a, self.batches, self.overtime, carried=self.carry_overs())


def snapshot(batches: np.ndarray, overtime: np.ndarray, carried: np.ndarray) -> Snapshot:
    """A snapshot of three arrays by family and period."""
    family = np.where(carried.any(axis=0), carried.argmax(axis=0), NOBODY)
    return Snapshot(np.array(batches, float), np.array(overtime, float), family)


def search(run: Run) -> None:
    a = unfrozen(run.instance, run.frozen)
    if not len(a.capacity):
        return
    first = construct(a)
    run.offer(first.to_plan(a))
    if run.iterations == 0 or run.done():
        return
    from .annealing import POLISH, ROUNDS, ReactorAnnealer  # numba loads once there is a plan
    from .bound import guided_search
    from .prices import decomposable

    plain = not (a.continuous or a.whole_batches)
    knows_all = (plain or decomposable(a)) and not np.isfinite(a.storage_capacity).any()
    seconds = (_GUIDED if knows_all else _GUIDED_IN_PART) * _steps(run) / _STEPS_PER_SECOND
    beam = guided_search(run if run.iterations else run.part(seconds), seconds)
    if run.done():
        return

    annealer = ReactorAnnealer(run, a, first)
    steps = _steps(run)
    share = _REFINING if beam is None and run.start is not None else _POLISHING
    for plan in _worth_polishing(run, a, first, beam):
        own = math.ceil(min(share * steps, _round_steps(a)))
        annealer.round(plan, POLISH, own / steps, own)
        steps = max(1, steps - own)

    rounds = math.ceil(steps / _round_steps(a))
    cut = not (run.iterations or a.whole_batches)
    shares = itertools.islice(range(rounds, 0, -1), _ROUNDS_BEFORE_MODELS if cut else None)
    for left, how in zip(shares, itertools.cycle(ROUNDS)):
        if run.done():
            return
        start = first if run.plan is None else adopt(a, run.plan)
        annealer.round(start, how, 1 / left, math.ceil(steps / rounds))


def _steps(run: Run) -> float:
    """The steps of the annealer that the budget, or the time left, is good for."""
    return run.iterations or max(1, min(run.remaining(), _LONGEST) * _STEPS_PER_SECOND)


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


# --- Plans to start from.

_NOISE = 1e-6  # units: a shortage that rounding explains, and that `evaluate` allows


def construct(a: Arrays) -> Snapshot:
    """Batches and overtime that meet all demand, made as late as the capacity allows.

    From the last period back, the families with the most work for their changeover time go first,
    and what does not fit waits for an earlier period. What is left at the start is overtime, or
    overloads the first period where there is none.
    """
    batches, overtime = np.zeros_like(a.need), np.zeros_like(a.need)
    waiting = np.zeros(len(a.families))
    no_room_to_wait = a.overtime == "weekly" and np.isinf(a.storage_penalty).any()
    for t in reversed(range(len(a.capacity))):
        waiting += a.need[:, t]
        batches[:, t] = _fill(a, waiting, a.capacity[t])
        waiting -= batches[:, t]
        if no_room_to_wait:
            overtime[:, t], waiting = waiting, np.zeros_like(waiting)
    (batches if a.overtime == "none" else overtime)[:, 0] += waiting
    return snapshot(batches, overtime, np.zeros_like(batches))


def adopt(a: Arrays, plan: pd.DataFrame) -> Snapshot:
    """Anyone's plan, changed so that it meets all demand. It may still overload periods.

    What is missing joins the family's latest lot, and overtime that the unit does not allow
    becomes regular work.
    """
    batches, overtime, _, carried = from_plan(a, plan)
    barred = np.s_[:, len(a.overtime_periods) :]
    batches[barred] += overtime[barred]
    overtime[barred] = 0
    if a.whole_batches:
        batches, overtime = batches.round(), overtime.round()
    missing = a.shortfall(batches + overtime)
    for i, t in np.argwhere(missing * a.batch_size[:, None] > _NOISE):
        lots = np.flatnonzero(batches[i, : t + 1])
        batches[i, lots[-1] if len(lots) else t] += missing[i, t]
    carried[:, 0] *= a.running
    return snapshot(batches, overtime, carried * a.continuous)


def _fill(a: Arrays, waiting: np.ndarray, time: float) -> np.ndarray:
    lots = np.zeros_like(waiting)
    order = np.argsort(-waiting * a.batch_time / (a.changeover_time + 1e-9), kind="stable")
    for i in order[waiting[order] > 0]:
        fits = (time - a.changeover_time[i]) / a.batch_time[i]
        lot = min(waiting[i], np.floor(fits + 1e-9) if a.whole_batches else fits)
        if lot > 0:
            lots[i] = lot
            time -= a.changeover_time[i] + lot * a.batch_time[i]
    return lots
