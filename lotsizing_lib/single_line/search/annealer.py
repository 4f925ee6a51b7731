"""Rounds of annealing, each followed by an LP for the quantities."""

import math

import numpy as np

from ...core.run import Run
from ...core.search.chance import generator
from ...core.search.pacing import Pace, cooling
from ..arrays import Arrays
from ..support.schedule import Schedule, from_plan, to_plan
from .quantities import best_quantities
from .state import Sequencer, best_lots
from .step import anneal

_STEPS_A_SECOND = 1e6


def improve(run: Run, line: Arrays, start: Schedule) -> None:
    """Anneal afresh as often as the time allows, and at last refine the best plan."""
    rng = generator(run.seed)
    sequencers = [Sequencer(line, backward) for backward in _directions(line)]
    sequencers[0].walk(sequencers[0].lots(start))  # compiles
    rounds = max(len(sequencers), _rounds(run, line))
    for number in range(rounds + 1):
        if run.done():
            return
        refining = number == rounds
        sequencer = sequencers[-1 if refining else number % len(sequencers)]
        share = 0.1 if refining else 0.9 / rounds
        if run.iterations is None:
            share = 0.95 * share / (0.1 + 0.9 * (1 - number / rounds))
        if run.plan is not None:
            start = from_plan(line, run.plan)
        _round(run, sequencer, start, rng, share, refining)


def _directions(line: Arrays) -> list[bool]:
    """Early production is free without a holding cost. With one, just in time is the better guess.

    Only the forward direction can weigh stock against backlog.
    """
    if not line.holding_cost:
        return [False]
    if not line.allows_backlog:
        return [True]
    in_time = (line.demand.sum(axis=0).cumsum() <= line.capacity.cumsum()).all()
    return [True, False] if in_time else [False]


def _rounds(run: Run, line: Arrays) -> int:
    """A short sequence gains more from fresh starts than from slower cooling."""
    steps = run.remaining() * _STEPS_A_SECOND if run.iterations is None else run.iterations
    lots = min(int(np.count_nonzero(line.demand)), line.horizon) + 5
    return int(min(steps / (800 * lots**2), 200))


def _temperatures(sequencer: Sequencer) -> tuple[float, float]:
    """From the cost of a changeover, and of one period's output coming a period late or early."""
    line = sequencer.data
    changeover = line.setup_cost[line.allowed].mean() if line.allowed.any() else 0.0
    waiting = line.holding_cost
    if not sequencer.backward:
        waiting = max(waiting, line.backlog_cost.mean())
    delay = waiting * min(sequencer.line.typical_units, line.total.mean())
    scale = changeover or delay or 1.0
    return max(0.25 * scale, 3 * delay), 0.05 * scale


def _round(
    run: Run, sequencer: Sequencer, start: Schedule, rng: np.ndarray, share: float, refining: bool
) -> None:
    line, walk = sequencer.data, sequencer.walk(sequencer.lots(start))
    hot, cold = _temperatures(sequencer)
    weight, pace, tally = 10 * hot, Pace(0.5 + 2e-6 * line.demand.size), walk.tally[0]
    lightest, heaviest = hot, 1e9 * hot
    if refining:
        hot, cold = min(hot, 4 * cold), cold / 2
    else:
        tally["best_fault"] = math.inf  # this round's own best is worth an LP
    for temperature, steps in cooling(run, hot, cold, share):
        anneal(sequencer.line, walk, sequencer.no_log, rng, steps, temperature, weight)
        broken = walk.clocks["fault"][tally["count"] + 1] > 0
        weight = min(weight * 1.3, heaviest) if broken else max(weight / 1.1, lightest)
        better = run.objective is None or tally["best_cost"] < run.objective - 1e-9
        if better and tally["best_fault"] == 0 and run.iterations is None and pace.due():
            run.offer(to_plan(line, sequencer.schedule(best_lots(walk))))
    schedule = sequencer.schedule(best_lots(walk))
    run.offer(to_plan(line, schedule))
    if polished := best_quantities(line, schedule.state, run):
        run.offer(to_plan(line, polished))
