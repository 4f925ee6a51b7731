"""Simulated annealing over transfers of batches, one round of cooling at a time."""

import math

import numpy as np

from ...batch_reactor.arrays import Arrays
from ...core.compiled.chance import generator
from ...core.compiled.pacing import Offers, cooling
from ...core.run import Run
from .quantities import offer_with_best_quantities
from .state import Snapshot, build_state, cost_scale
from .step import anneal
from .tuning import Round

_COLD = 0.02  # the last temperature of a round, as a share of a changeover's cost
_LAST_LENIENCY = 0.1  # of the first
# An overload can wander from period to period, so that no weight rises for long. Late in a round,
# all weights therefore rise for as long as no valid plan is met.
_LATE, _STERN = 0.35, -0.25  # the share of the round, and the leniency
_AT_TRUE_PRICE = 0.1  # the share of a round, at its end, in which overtime has no rebate
_ADAPTATIONS = 4_000  # of the weights, in a round
_SHORTEST_INTERVAL = 8  # steps between two of them


class Annealer:
    """Rounds that share a random stream and the count of their moves."""

    def __init__(self, run: Run, a: Arrays) -> None:
        self._a, self._scale = a, cost_scale(a)
        self._draws = generator(run.seed), run.tuning.ladder(), run.tuning.counts()

    def load(self, plan: Snapshot) -> None:
        """Load or compile the kernel, before any time is shared out."""
        anneal(
            build_state(self._a, plan), Snapshot(*map(np.copy, plan)), *self._draws, 1.0, 0, 1, 0.0
        )

    def cool(self, run: Run, start: Snapshot, how: Round, share: float, steps: int) -> None:
        """Offer the best valid plan of one round.

        The round takes `share` of the time left, which should be about `steps` steps. Under a
        budget of iterations it takes exactly those.
        """
        a, best = self._a, Snapshot(*map(np.copy, start))
        state = build_state(a, best)
        totals = state.totals[0]
        offers = Offers(run, lambda: run.offer(best.to_plan(a)))
        hot, cold = run.tuning.temperatures(how.hot, _COLD)
        first_price = min(how.overtime * self._scale, a.overtime_cost)
        interval = max(_SHORTEST_INTERVAL, steps // _ADAPTATIONS)
        valid = True
        for warmth, count in cooling(run, math.e, 1, share, run.iterations and steps):
            left = math.log(warmth)  # of the round: from 1 down to 0
            temperature = self._scale * hot**left * cold ** (1 - left)
            leniency = how.leniency * _LAST_LENIENCY ** (1 - left)
            if left < _LATE and not valid:
                leniency = _STERN
            cheap = max(0.0, left - _AT_TRUE_PRICE) / (1 - _AT_TRUE_PRICE)
            totals["rebate"] = a.overtime_cost - first_price**cheap * a.overtime_cost ** (1 - cheap)
            valid = anneal(state, best, *self._draws, temperature, count, interval, leniency)
            if totals["best"] + a.fixed_cost < (math.inf if run.plan is None else run.objective):
                offers.when_due()
        if totals["best"] < math.inf:
            offer_with_best_quantities(run, a, best)
