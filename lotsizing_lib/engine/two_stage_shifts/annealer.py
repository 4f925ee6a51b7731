"""Annealing in two phases: lots and crews by machine and day, then lots by shift."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.compiled.chance import generator
from ...core.compiled.pacing import Offers, cooling
from ...core.run import Run
from ...two_stage_shifts.arrays import Arrays, Lots
from ...two_stage_shifts.support.tidying import tidied
from . import staffing, step
from .quantities import best_quantities
from .remainder import Remainder
from .state import lots_of, plant_of, state_of


class Phase(NamedTuple):
    """Temperature and stiffness, at the start and at the end, in units of the instance."""

    hot: float
    cold: float
    soft: float
    stiff: float
    rate: float  # how fast prices follow


DAYS = Phase(hot=1.0, cold=0.1, soft=0.05, stiff=5.0, rate=0.2)
SHIFTS = Phase(hot=0.4, cold=0.02, soft=1.0, stiff=50.0, rate=0.1)
REFINING = Phase(hot=0.05, cold=0.02, soft=10.0, stiff=50.0, rate=0.1)  # keeps a plan's shape
_REFINING_SHARE = 0.1  # of the time, for the user's start before it is melted
_DAYS_SHARE = 0.5  # of the rest
_SWEEP, _LEAST_SWEEP = 4, 200  # steps between two changes of prices: for each lot, and besides
_OFFERS_FROM = 0.5  # of a phase; before, its plans are too hot to be worth an LP
_OFFERS_APART = 0.1  # of a phase, under a budget of iterations
_DAYS_HELD = 20  # days in stock that cost as much as a day late, where holding costs are all 0


class Annealer:
    """One search of the days that are not frozen. `state` may overload shifts, and offers don't."""

    def __init__(self, run: Run, rest: Remainder, sizes: np.ndarray) -> None:
        self.run, self.rest, self.data = run, rest, rest.data
        self.plant = plant_of(self.data, sizes)
        self.cost_unit, self.hour_unit = _units(self.data, sizes)
        self.draws = generator(run.seed), run.tuning.ladder(), run.tuning.counts()
        self.offers = Offers(run, self.offer)

    def work(self, lots: Lots) -> None:
        """Anneal from `lots`, or from the user's start where that gives the better plan."""
        run, share = self.run, 1.0
        if run.start is not None:  # its lots may be good even if their quantities break a rule
            self.take_up(self.rest.from_plan(run.start))
            self.offers.now()
            self.take_up(self.rest.from_plan(run.plan))
            self.cool_shifts(REFINING, _REFINING_SHARE)
            lots = self.rest.from_plan(run.plan)
            share = 1.0 if run.iterations is None else 1 - _REFINING_SHARE
        self.state = state_of(self.data, self.plant, lots, pooled=True)
        step.book(self.plant, self.state)
        for _ in self.cool(run, DAYS, share * _DAYS_SHARE):
            pass
        if run.done():
            return
        self.split()
        self.offers.now()
        self.cool_shifts(SHIFTS, 1.0 if run.iterations is None else share * (1 - _DAYS_SHARE))

    def cool_shifts(self, phase: Phase, share: float) -> None:
        due = _OFFERS_FROM
        for progress in self.cool(self.offers.working_time(), phase, share):
            if progress >= due and self.run.iterations is None:
                self.offers.when_due()
            elif progress >= due:
                self.offers.now()
                due = progress + _OFFERS_APART
        self.offers.now()

    def cool(self, run: Run, phase: Phase, share: float) -> Iterator[float]:
        """Anneal through a phase, and yield now and then how much of it is done."""
        state, sweep = self.state, _SWEEP * len(self.plant.draws) + _LEAST_SWEEP
        hot, cold = run.tuning.temperatures(phase.hot, phase.cold)
        for left, steps in cooling(run, math.e, 1.0, share):  # the logarithm falls from 1 to 0
            progress = 1 - math.log(left)
            temperature = hot * (cold / hot) ** progress * self.cost_unit
            stiffness = phase.soft * (phase.stiff / phase.soft) ** progress
            stiffness *= self.cost_unit / self.hour_unit**2
            sweeps = -(-steps // sweep)
            for _ in range(sweeps):
                if state.pooled:
                    staffing.staff(self.plant, state, stiffness)
                staffing.reprice(state, stiffness, phase.rate)
                step.anneal(self.plant, state, *self.draws, temperature, stiffness, steps // sweeps)
            yield progress

    def split(self) -> None:
        """Deal each pool's lots to its shifts, the longest first, to the shift with least work."""
        data, days, placed = self.data, self.state, Lots()
        busy: dict[tuple[int, int, int], float] = defaultdict(float)
        for (i, m, t, _), quantity in sorted(lots_of(days).items(), key=lambda lot: -lot[1]):
            staffed = range(max(days.staffed[t, m], 1))
            s = min(staffed, key=lambda s: ((i, m, t, s) in placed, busy[m, t, s]))
            placed[i, m, t, s] = placed.get((i, m, t, s), 0.0) + quantity
            busy[m, t, s] += data.setup_time + data.unit_time[i, m] * quantity
        self.take_up(placed, days.staffed)
        self.state.bins["price"] = days.bins["price"].repeat(data.shifts)

    def take_up(self, lots: Lots, staffed: np.ndarray | None = None) -> None:
        """Make these lots the state, shift by shift. By default, their shifts are staffed."""
        data = self.data
        self.state = state = state_of(data, self.plant, lots, pooled=False)
        if staffed is None:
            for _, m, t, s in lots:
                state.staffed[t, m] = max(state.staffed[t, m], s + 1)
        else:
            state.staffed[:] = staffed
        is_open = (np.arange(data.shifts) < state.staffed[:, :, None]).ravel()
        state.bins["regular"] = data.shift_time * is_open
        state.bins["overtime"] = data.max_overtime * is_open
        step.book(self.plant, state)

    def offer(self) -> None:
        """Offer the best plan that has the state's lots, less those in shifts without a crew."""
        staffed = self.state.staffed
        manned = {k: q for k, q in lots_of(self.state).items() if k[3] < staffed[k[2], k[1]]}
        if (lots := best_quantities(self.run, self.data, manned)) is not None:
            self.run.offer(self.rest.to_plan(tidied(self.data, lots)))


def _units(data: Arrays, sizes: np.ndarray) -> tuple[float, float]:
    """What it costs to keep a typical lot for a day, and how long it takes to make one."""
    made = sizes > 0
    for rate in (data.holding_cost, data.backorder_cost / _DAYS_HELD, np.ones(len(sizes))):
        if (costs := (rate * sizes)[made & (rate > 0)]).size:
            break
    hours = (data.setup_time + data.unit_time * sizes[:, None])[data.largest_lot > 0]
    return float(np.median(costs)), float(np.median(hours[hours > 0])) if hours.any() else 1.0
