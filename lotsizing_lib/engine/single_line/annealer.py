"""Rounds of annealing, each followed by an LP for the quantities."""

import math

import numpy as np

from ...core.compiled.chance import generator
from ...core.compiled.pacing import Offers, cooling
from ...core.run import Run
from ...single_line.arrays import Arrays
from ...single_line.schedule import Schedule, from_plan, to_plan
from . import tuning
from .quantities import best_quantities
from .start import visits_as_quantities
from .state import Sequencer, best_lots
from .step import Dice, anneal


def improve(run: Run, line: Arrays, start: Schedule) -> None:
    """Refine the user's start, anneal afresh as often as time allows, and refine the best plan."""
    dice = Dice(generator(run.seed), run.tuning.ladder(), run.tuning.counts())
    sequencers = [Sequencer(visits_as_quantities(line), back) for back in _directions(line)]
    sequencers[0].walk(sequencers[0].lots(start))  # compiles
    left = 1.0  # of the budget

    def take(sequencer: Sequencer, schedule: Schedule, share: float, refining: bool) -> None:
        nonlocal left
        of_the_rest = tuning.ANNEALING_SHARE * share / left
        left -= share
        _round(
            run, line, sequencer, schedule, dice, share if run.iterations else of_the_rest, refining
        )

    def best() -> Schedule:
        return start if run.plan is None else from_plan(line, run.plan)

    if run.start is not None and (run.start["period"] > line.skipped).any():
        take(sequencers[-1], from_plan(line, run.start), tuning.REFINING_SHARE, refining=True)
    rounds = max(len(sequencers), _rounds(run, line))
    share = (left - tuning.REFINING_SHARE) / rounds
    for number in range(rounds):
        if not run.done():
            take(sequencers[number % len(sequencers)], best(), share, refining=False)
    if not run.done():
        take(sequencers[-1], best(), tuning.REFINING_SHARE, refining=True)


def _directions(line: Arrays) -> list[bool]:
    """Early production is free without a holding cost. With one, just in time is the better guess.

    Only the forward direction can weigh stock against backlog.
    """
    if not line.holding_cost.any():
        return [False]
    if not line.allows_backlog:
        return [True]
    in_time = (line.demand.sum(axis=0).cumsum() <= line.capacity.cumsum()).all()
    return [True, False] if in_time else [False]


def _rounds(run: Run, line: Arrays) -> int:
    """A short sequence gains more from fresh starts than from slower cooling."""
    steps = run.remaining() * tuning.STEPS_A_SECOND if run.iterations is None else run.iterations
    lots = min(int(np.count_nonzero(line.demand)), line.horizon) + tuning.EXTRA_LOTS
    return int(min(steps / (tuning.STEPS_A_PAIR * lots**2), tuning.MOST_ROUNDS))


def _temperatures(sequencer: Sequencer) -> tuple[float, float]:
    """From the cost of a changeover, and of one period's output coming a period late or early."""
    line = sequencer.data
    changeover = line.setup_cost[line.allowed].mean() if line.allowed.any() else 0.0
    waiting = line.holding_cost.mean()
    if not sequencer.backward:
        waiting = max(waiting, line.backlog_cost.mean())
    delay = waiting * min(sequencer.line.typical_units, line.total.mean())
    scale = changeover or delay or 1.0
    return max(tuning.HOT * scale, tuning.HOT_DELAYS * delay), tuning.COLD * scale


def _round(
    run: Run,
    line: Arrays,
    sequencer: Sequencer,
    start: Schedule,
    dice: Dice,
    share: float,
    refining: bool,
) -> None:
    walk = sequencer.walk(sequencer.lots(start))
    hot, cold = run.tuning.temperatures(*_temperatures(sequencer))
    weight, tally = tuning.FIRST_PRICE * hot, walk.tally[0]
    lightest, heaviest = hot, tuning.HIGHEST_PRICE * hot
    offers = Offers(run, lambda: run.offer(to_plan(line, sequencer.schedule(best_lots(walk)))))
    if refining:
        hot, cold = min(hot, tuning.REFINING_HOT * cold), tuning.REFINING_COLD * cold
    else:
        tally["best_fault"] = math.inf  # this round's own best is worth an LP
    for temperature, steps in cooling(run, hot, cold, share):
        anneal(sequencer.line, walk, sequencer.no_log, dice, steps, temperature, weight)
        if walk.clocks["fault"][tally["count"] + 1] > 0:
            weight = min(weight * tuning.PRICE_RISE, heaviest)
        else:
            weight = max(weight / tuning.PRICE_FALL, lightest)
        better = (
            run.objective is None or line.fixed_cost + tally["best_cost"] < run.objective - 1e-9
        )
        if better and tally["best_fault"] == 0:
            offers.when_due()
    schedule = sequencer.schedule(best_lots(walk))
    run.offer(to_plan(line, schedule))
    if polished := best_quantities(line, schedule.state, run):
        run.offer(to_plan(line, polished))
