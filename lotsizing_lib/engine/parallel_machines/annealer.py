"""Drives the compiled annealing: where it starts, its temperatures, and its offers."""

from typing import NamedTuple

import numpy as np

from ...core.compiled.chance import generator
from ...core.compiled.pacing import Offers, cooling
from ...core.run import Run
from ...parallel_machines.arrays import Arrays, Schedule
from ...parallel_machines.remainder import Remainder
from . import step, tuning
from .cost import lay_out
from .prices import Prices
from .quantities import best_quantities
from .state import BEST, Draws, Sequences, layout_for, sequences_of, shop_of


class Heat(NamedTuple):
    """A temperature, as parts of the two costs that a move trades against each other."""

    changeover: float  # the median cost of one
    timing: float  # the cost of making a product's demand of one period a period early or late


_HOT = Heat(1.2, 0.6)  # any changeover may come or go
_WARM = Heat(0.1, 0.03)  # a good plan keeps its shape
_COLD = Heat(0.025, 0.003)
_LATE_CHANCE = 0.1  # a lot that moves is more often early than late
_PRICE_SHARE = 0.001  # of a unit's price counts as its cost of timing, in case it has no other
_REFINING = 0.15  # the share of the time that goes to the user's start, before it is melted
_SLICES_PER_LOAD = 30  # the network is built anew as often, which clears its rounding errors


def temperature(data: Arrays, heat: Heat) -> float:
    efforts = [
        (data.setup_cost[m][arcs] + data.setup_time[m][arcs] * data.time_cost[m].mean())
        for m, arcs in enumerate(data.allowed)
    ]
    effort = np.concatenate(efforts)
    changeover = float(np.median(effort[effort > 0])) if effort.any() else 0.0
    backorder = 0.0 if data.must_meet_demand else data.backorder_cost.max(axis=1)
    waiting = _LATE_CHANCE * (backorder + data.shortfall_cost)
    per_unit = (data.holding_cost + waiting) / 2 + _PRICE_SHARE * data.price.max(axis=(1, 2))
    timing = float((per_unit * (data.demand.sum(axis=1) + data.target).mean(axis=1)).mean())
    return heat.changeover * changeover + heat.timing * timing


class Annealer:
    """One search of the periods that are not frozen. `greedy` is a schedule to fall back on."""

    def __init__(self, run: Run, rest: Remainder, greedy: Schedule | None) -> None:
        self.run, self.rest, self.data, self.greedy = run, rest, rest.data, greedy
        self.shop, self.layout = shop_of(self.data), layout_for(self.data)
        self.prices, self.offers = Prices(self.data), Offers(run, self.offer_best)
        made = np.zeros(tuning.MOST_MOVES, np.int64)
        self.draws = Draws(generator(run.seed), _ladder(run, self.data), run.tuning.counts(), made)

    def work(self) -> None:
        """Anneal from the best plan in hand until the run is done, less the time for an offer."""
        run, loaded = self.run, False
        if run.start is not None:  # its sequences may be good even if its quantities break a rule
            loaded = self.begin(self.rest.cut(self.rest.whole.from_plan(run.start)))
        if run.plan is not None:
            loaded = self.begin(self.rest.cut(self.rest.whole.from_plan(run.plan))) or loaded
        if not (loaded or (self.greedy and self.begin(self.greedy))) or not self.draws.ladder.any():
            return
        refining = 0.0 if run.start is None else _REFINING
        if refining:
            self.cool(_WARM, refining)
        self.cool(_HOT, 1.0 if run.iterations is None else 1 - refining)

    def begin(self, schedule: Schedule) -> bool:
        """Take up a schedule, with the greedy one on the machines where it breaks a rule."""
        plan = sequences_of(self.data, schedule)
        broken = [m for m in range(len(schedule)) if not lay_out(self.shop, plan, m, self.layout)]
        if broken:
            if self.greedy is None:
                return False
            mended = [self.greedy[m] if m in broken else own for m, own in enumerate(schedule)]
            plan = sequences_of(self.data, mended)
        record = np.array([(np.inf, np.inf, 0.0)], BEST)
        self.plans, self._offered = step.Plans(plan.copy(), plan, plan.copy(), record), None
        if loaded := self.load():
            self.offers.now()
        return loaded

    def cool(self, heat: Heat, share: float) -> None:
        ends = (temperature(self.data, end) for end in (heat, _COLD))
        slices = cooling(self.offers.working_time(), *self.run.tuning.temperatures(*ends), share)
        for n, (level, steps) in enumerate(slices, 1):
            state = self.shop, self.net, self.plans, self.layout, self.prices.limits
            step.anneal(*state, self.draws, level, steps)
            changed = self.prices.adjust(late=self.plans.record["late_now"][0] > 0)
            due = n % _SLICES_PER_LOAD == 0
            if (changed or due) and not self.load():
                break
            if self.run.iterations is None:
                self.offers.when_due()
            elif due and self.prices.limits.rent.any():
                self.offers.now()
        self.offers.now()

    def load(self) -> bool:
        """Put the current plan on a new network. False if its numbers defeat the simplex method."""
        self.net = self.prices.network()
        return step.load(self.shop, self.net, self.plans, self.layout, self.prices.limits)

    def offer_best(self) -> None:
        """Where the warehouse binds, the LP may make more of the current plan than of the best."""
        best = self.plans.record[["cost", "late"]][0].item()
        candidates = [self.plans.best] if best != self._offered else []
        candidates += [self.plans.current] if self.prices.limits.rent.any() else []
        self._offered = best
        for plan in candidates:
            if schedule := best_quantities(self.run, self.rest, self.rows(plan)):
                self.run.offer(self.rest.whole.to_plan(schedule))

    def rows(self, plan: Sequences) -> np.ndarray:
        """Machine, period and product of each row of a plan."""
        rows = []
        for m in range(len(plan.lines)):
            laid = self.layout.rows[: lay_out(self.shop, plan, m, self.layout)]
            rows.append(np.column_stack([np.full(len(laid), m), laid["period"], laid["product"]]))
        return np.vstack(rows)


def _ladder(run: Run, data: Arrays) -> np.ndarray:
    """The run's weights, less that of a move which the minimum-batch rule leaves nothing to do."""
    weights = np.diff(run.tuning.ladder(), prepend=0)
    if data.min_batch_rule == "start":
        weights[tuning.REBATCH] = 0
    sums = weights.cumsum()
    return sums / (sums[-1] or 1)
