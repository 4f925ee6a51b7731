"""The local search of `auto`: rounds of simulated annealing over transfers of batches."""

import itertools
import math

import numpy as np
import pandas as pd

from ...core.run import Run
from ..arrays import Arrays, arrays, from_plan, to_plan
from .quantities import best_quantities
from .start import construct
from .state import Snapshot, State, build_state, cost_scale, snapshot

# How the rounds start, in turn: the temperature, as a share of a changeover's cost, and the
# leniency towards broken rules. A round ends at `_COLD`, with a tenth of its leniency.
_STARTS = ((0.3, 0.5), (0.6, 1.2), (0.2, 1.0), (1.0, 1.2))
_COLD = 0.02
_STEPS_PER_SECOND = 700_000  # a guess, which only sets the number of rounds
_ADAPTATIONS = 4_000  # of the weights, in a round


def search(run: Run) -> None:
    a = arrays(run.instance)
    if run.plan is None:
        batches, overtime = construct(a)
        run.offer(to_plan(a, batches, overtime))
    if run.plan is None:
        best = snapshot(batches, overtime, np.zeros_like(batches))
    else:
        batches, overtime, _, carried = from_plan(a, run.plan)
        best = snapshot(batches, overtime, carried)
    if not run.done():
        _rounds(run, a, build_state(a, best), best)


def _rounds(run: Run, a: Arrays, state: State, best: Snapshot) -> None:
    from ...core.search.chance import generator
    from ...core.search.pacing import Offers, cooling
    from .step import anneal

    rng = generator(run.seed)
    offers = Offers(run, lambda: run.offer(_plan(a, best)))
    anneal(state, best, rng, 1.0, 0, 1, 0.0)  # compiles, before the time is shared out
    budget = run.iterations or min(run.remaining(), 1e6) * _STEPS_PER_SECOND
    rounds = math.ceil(budget / _round_steps(a)) or 1
    length, scale = max(1, int(budget / rounds)), cost_scale(a)
    steps_in_round = run.iterations and length  # None lets the clock decide
    if run.iterations is None and not a.whole_batches and rounds > len(_STARTS):
        # Small MIPs are quick without whole batches: ending early leaves the time to them.
        rounds, steps_in_round = len(_STARTS), length
    interval = max(8, length // _ADAPTATIONS)
    for left, (hot, lenient) in zip(range(rounds, 0, -1), itertools.cycle(_STARTS)):
        share = 0.97 / left  # the rest is for the last plan's quantities
        for heat, steps in cooling(run, hot, _COLD, share, steps_in_round):
            leniency = np.interp(heat, (_COLD, hot), (lenient / 10, lenient))
            anneal(state, best, rng, heat * scale, steps, interval, leniency)
            if state.totals["best"][0] < math.inf:
                offers.when_due()
        if state.totals["best"][0] < math.inf:
            _finish(run, a, best)
        if run.done():
            return


def _round_steps(a: Arrays) -> float:
    """Small instances gain more from many rounds, and large ones from slow cooling."""
    return 20_000 + 250 * a.need.size**1.6


def _plan(a: Arrays, plan: Snapshot) -> pd.DataFrame:
    return to_plan(a, plan.batches, plan.overtime, carried=plan.carry_overs())


def _finish(run: Run, a: Arrays, best: Snapshot) -> None:
    run.offer(_plan(a, best))
    if not a.whole_batches and not run.done():
        plan = best_quantities(run, a, best.setups(), best.carry_overs())
        if plan is not None:
            run.offer(plan)
