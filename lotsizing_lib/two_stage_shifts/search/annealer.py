"""Annealing in two phases: lots and crews by machine and day, then lots by shift."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.run import Run
from ...core.search.chance import generator
from ...core.search.pacing import cooling
from ..arrays import Arrays, Lots
from ..support.tidying import tidied
from . import staffing, step
from .quantities import best_quantities
from .state import State, lots_of, plant_of, state_of


class Phase(NamedTuple):
    """Temperature and stiffness, at the start and at the end, in units of the instance."""

    hot: float
    cold: float
    soft: float
    stiff: float
    rate: float  # how fast prices follow


DAYS = Phase(hot=1.0, cold=0.1, soft=0.05, stiff=5.0, rate=0.2)
SHIFTS = Phase(hot=0.4, cold=0.02, soft=1.0, stiff=50.0, rate=0.1)
_DAYS_SHARE = 0.5
_SWEEP = 4  # the most steps for each lot between two changes of prices and crews


class Annealer:
    """One search. Its states may overload shifts, so plans come from `polish`."""

    def __init__(self, run: Run, data: Arrays, sizes: np.ndarray) -> None:
        self.run, self.data, self.rng = run, data, generator(run.seed)
        self.plant = plant_of(data, sizes)
        self.cost_unit, self.hour_unit = _units(data, sizes)
        self.draws = self.rng, run.tuning.ladder(), run.tuning.counts()
        self.polish_seconds = 0.0

    def improve(self, lots: Lots) -> None:
        days = state_of(self.data, self.plant, lots, pooled=True)
        step.book(self.plant, days)
        for _ in self.cool(days, DAYS, _DAYS_SHARE):
            pass
        if self.run.done():
            return
        shifts = self.split(days)
        self.polish(shifts)
        share = 1 - _DAYS_SHARE
        if self.run.iterations is None:
            share = max(0.3, 0.98 - 2 * self.polish_seconds / max(self.run.remaining(), 1e-9))
        due = 0.5
        for progress in self.cool(shifts, SHIFTS, share):
            if progress >= due:
                self.polish(shifts)
                due = progress + self.pause()
        self.polish(shifts)

    def pause(self) -> float:
        """The part of the phase between two polishes, which together take a tenth of its time."""
        if self.run.iterations is not None:
            return 0.1
        return max(0.01, 10 * self.polish_seconds / max(self.run.remaining(), 1e-9) / 3)

    def cool(self, state: State, phase: Phase, share: float) -> Iterator[float]:
        """Anneal through a phase, and yield now and then how much of it is done."""
        sweep = _SWEEP * len(self.plant.draws) + 200
        for heat, steps in cooling(self.run, phase.hot, phase.cold, share):
            progress = math.log(phase.hot / heat) / math.log(phase.hot / phase.cold)
            stiffness = phase.soft * (phase.stiff / phase.soft) ** progress
            stiffness *= self.cost_unit / self.hour_unit**2
            sweeps = -(-steps // sweep)
            for _ in range(sweeps):
                if state.pooled:
                    staffing.staff(self.plant, state, stiffness)
                staffing.reprice(state, stiffness, phase.rate)
                temperature = heat * self.cost_unit
                step.anneal(self.plant, state, *self.draws, temperature, stiffness, steps // sweeps)
            yield progress

    def split(self, days: State) -> State:
        """Deal each pool's lots to its shifts, the longest first, to the shift with least work."""
        data, placed = self.data, Lots()
        busy: dict[tuple[int, int, int], float] = defaultdict(float)
        for (i, m, t, _), quantity in sorted(lots_of(days).items(), key=lambda lot: -lot[1]):
            staffed = range(max(days.staffed[t, m], 1))
            s = min(staffed, key=lambda s: ((i, m, t, s) in placed, busy[m, t, s]))
            placed[i, m, t, s] = placed.get((i, m, t, s), 0.0) + quantity
            busy[m, t, s] += data.setup_time + data.unit_time[i, m] * quantity
        state = state_of(data, self.plant, placed, pooled=False)
        state.staffed[:] = days.staffed
        is_open = (np.arange(data.shifts) < days.staffed[:, :, None]).ravel()
        state.bins["regular"] = data.shift_time * is_open
        state.bins["overtime"] = data.max_overtime * is_open
        state.bins["price"] = days.bins["price"].repeat(data.shifts)
        step.book(self.plant, state)
        return state

    def polish(self, state: State) -> None:
        """Offer the best plan that has the state's lots, less those in shifts without a crew."""
        run, data, started = self.run, self.data, self.run.elapsed()
        manned = {k: q for k, q in lots_of(state).items() if k[3] < state.staffed[k[2], k[1]]}
        if (lots := best_quantities(run, data, manned)) is not None:
            run.offer(data.to_plan(tidied(data, lots)))
        self.polish_seconds = run.elapsed() - started


def _units(data: Arrays, sizes: np.ndarray) -> tuple[float, float]:
    """What it costs to keep a typical lot for a day, and how long it takes to make one."""
    made = sizes > 0
    for rate in (data.holding_cost, data.backorder_cost / 20, np.ones(len(sizes))):
        if (costs := (rate * sizes)[made & (rate > 0)]).size:
            break
    hours = (data.setup_time + data.unit_time * sizes[:, None])[data.largest_lot > 0]
    return float(np.median(costs)), float(np.median(hours[hours > 0])) if hours.any() else 1.0
