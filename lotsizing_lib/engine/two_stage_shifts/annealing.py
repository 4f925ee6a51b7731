"""Simulated annealing on an augmented Lagrangian (Hestenes and Powell), in two phases.

It first plans lots and crews by machine and day, and then lots by shift. It may overload a shift,
and pays a price for that.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...core.compiled.chance import accepts, below, pick, uniform
from ...core.compiled.compiling import entry, inlined, inner
from ...core.run import Run
from ...core.tuning import ACCEPTED, TRIED
from ...two_stage_shifts.arrays import Arrays, Lots
from ...two_stage_shifts.tidying import tidied
from ..annealing import Annealer, Draws
from . import ADD, CARRY, DROP, TRANSFER
from .search import Remainder, best_quantities
from .state import (
    LOOSE,
    Plant,
    State,
    add_hours,
    add_up,
    book,
    copy,
    insert,
    lots_of,
    plant_of,
    rebook,
    remove,
    reprice,
    settle,
    staff,
    state_of,
)

ADJACENT_DAY = 0.6  # "nearby" is at most one day away
FARTHEST_DAY = 4  # or else at most so many
UNSTAFFED_SHIFT = 0.2  # a lot in a pool may take any shift, which makes the case for another crew
OWN_PRODUCTION = 0.2  # a new packing lot gets a production lot even if an earlier one could feed it
DROP_PRODUCTION = 0.3  # a dropped packing lot takes its production lot with it
TO_A_NEW_LOT = 0.25  # a transfer starts a lot
TO_A_NEIGHBOUR = 0.7  # or else goes to the lot before or after, and not to one of the 3 beyond
FARTHER_LOTS = 3
CLEARS_OVERTIME = 0.2  # the amount is what the giver's shift makes in overtime
FILLS_THE_SHIFT = 0.2  # or what the taker's regular time has room for
OVERDRAW = 1.3  # or else random, mostly small, and capped so that at times all that can go does

# --- The ways to change a product's lots. Each says whether it found something to change.


@inlined
def nearby(plant: Plant, rng: np.ndarray, day: int) -> int:
    reach = 1 if uniform(rng) < ADJACENT_DAY else FARTHEST_DAY
    return min(max(day + below(rng, 2 * reach + 1) - reach, 0), plant.periods - 1)


@inner
def _place(plant: Plant, state: State, rng: np.ndarray, i: int, stage: int, day: int) -> int:
    """The position of a lot in a random shift of the day, or -1. Only a pool may be unstaffed."""
    machine = plant.machines[i, stage, below(rng, plant.choices[i, stage])]
    staffed = state.staffed[day, machine]
    if staffed == 0 and not state.pooled:
        return -1
    shifts = plant.shifts if state.pooled and uniform(rng) < UNSTAFFED_SHIFT else staffed
    return insert(state, i, stage, machine, day, below(rng, shifts))


@inlined
def _loosen(state: State, i: int, stage: int, at: int) -> None:
    if at >= 0:
        state.lots[i, stage, at].total = LOOSE


@inner
def carry(
    plant: Plant, state: State, rng: np.ndarray, i: int, stage: int, at: int, day: int
) -> bool:
    """Move a lot with its quantity to `day`."""
    quantity = state.lots[i, stage, at].quantity
    remove(state, i, stage, at)
    to = _place(plant, state, rng, i, stage, day)
    if to >= 0:
        state.lots[i, stage, to].quantity += quantity
        add_up(state, i, stage)
    return to >= 0


@inner
def add(plant: Plant, state: State, rng: np.ndarray, i: int, stage: int, day: int) -> bool:
    """A lot on `day` takes over what the lot before it made for that day and later."""
    at = _place(plant, state, rng, i, stage, day)
    _loosen(state, i, stage, at)
    _loosen(state, i, stage, at - 1)
    return at >= 0


@inlined
def transfer(plant: Plant, state: State, rng: np.ndarray, i: int, stage: int, at: int) -> bool:
    """Pass part of a lot to another one, or to a new one."""
    lots = state.lots[i, stage]
    spare, source = lots[at].quantity - plant.min_lot, state.bins[lots[at].bin]
    if spare <= 0:
        return False
    if uniform(rng) < TO_A_NEW_LOT:
        count = state.held[i, stage]
        to = _place(plant, state, rng, i, stage, nearby(plant, rng, lots[at].day))
        at += state.held[i, stage] > count and to <= at
    else:
        step = 1 if uniform(rng) < TO_A_NEIGHBOUR else 2 + below(rng, FARTHER_LOTS)
        to = at + step * (2 * below(rng, 2) - 1)
    if to < 0 or to == at or to >= state.held[i, stage]:
        return False
    giver, taker = lots[at], lots[to]
    kind = uniform(rng)
    part = spare * min(1.0, OVERDRAW * uniform(rng) ** 3)
    fitted = kind < CLEARS_OVERTIME + FILLS_THE_SHIFT
    if kind < CLEARS_OVERTIME and plant.unit_time[i, giver.machine] > 0:
        part = (source.load - source.regular) / plant.unit_time[i, giver.machine]
    elif fitted and taker.quantity > 0 and plant.unit_time[i, taker.machine] > 0:
        target = state.bins[taker.bin]
        part = (target.regular - target.load) / plant.unit_time[i, taker.machine]
    part = min(max(part, plant.min_lot - taker.quantity), spare)
    if part <= 0 or taker.quantity + part < plant.min_lot:
        return False
    giver.quantity -= part
    taker.quantity += part
    add_up(state, i, stage)
    return True


@inlined
def feeder(state: State, i: int, day: int) -> int:
    """The position of the last production lot up to `day`, or -1."""
    at = state.held[i, 1] - 1
    while at >= 0 and state.lots[i, 1, at].day > day:
        at -= 1
    return at


# --- Each move, with what it entails for the other stage.


@inlined
def propose(plant: Plant, state: State, rng: np.ndarray, move: int, i: int, stage: int) -> bool:
    """Whether the move could change product i."""
    packing = plant.choices[i, 1] > 0 and stage == 0
    if move == ADD:
        day = below(rng, plant.periods)
        added = add(plant, state, rng, i, stage, day)
        if added and packing and (feeder(state, i, day) < 0 or uniform(rng) < OWN_PRODUCTION):
            return add(plant, state, rng, i, 1, day)
        return added
    at = below(rng, state.held[i, stage])
    if move == TRANSFER:
        return transfer(plant, state, rng, i, stage, at)
    old = state.lots[i, stage, at].day
    new = nearby(plant, rng, old)
    if move == CARRY:
        moved = carry(plant, state, rng, i, stage, at, new)
    else:  # the lot before this one takes over its demand
        remove(state, i, stage, at)
        _loosen(state, i, stage, at - 1)
        moved = move == DROP or add(plant, state, rng, i, stage, new)
    fed = feeder(state, i, old) if packing and moved else -1
    if fed >= 0 and move == DROP:
        if uniform(rng) < DROP_PRODUCTION:
            remove(state, i, 1, fed)
    elif fed >= 0 and new != old:  # production follows if it must, and at times if it was close
        close = state.lots[i, 1, fed].day >= min(old, new)
        if feeder(state, i, new) < 0 or (close and below(rng, 2)):
            return carry(plant, state, rng, i, 1, fed, new)
    return moved


# --- The annealing loop.


@entry
def anneal(
    plant: Plant, state: State, draws: Draws, heat: float, stiffness: float, rate: float, steps: int
) -> None:
    """Let crews and prices follow the loads, and then take steps that each change one product."""
    was, rng, cumulative, counts = len(plant.needed), draws.rng, draws.cumulative, draws.counts
    if not state.cost[was] < np.inf:
        book(plant, state)
    if state.pooled:
        staff(plant, state, stiffness)
    reprice(state, stiffness, rate)
    for _ in range(steps):
        i = plant.draws[below(rng, len(plant.draws))]
        stage = below(rng, 2) if plant.choices[i, 1] > 0 else 0
        move = pick(rng, cumulative) if state.held[i, stage] else ADD  # the others need a lot
        if move == ADD and cumulative[ADD] == 0:
            continue
        counts[TRIED, move] += 1
        copy(state, i, was)
        if propose(plant, state, rng, move, i, stage) and settle(plant, state, i):
            if accepts(rng, rebook(state, i, was, stiffness), heat):
                counts[ACCEPTED, move] += 1
                continue
            add_hours(state, i, -1.0)
            add_hours(state, was, 1.0)
        copy(state, was, i)


# --- The phases.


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


class BakeryAnnealer(Annealer):
    """One search of the days that are not frozen. `state` may overload shifts, and offers don't."""

    def __init__(self, run: Run, rest: Remainder, sizes: np.ndarray) -> None:
        super().__init__(run)
        self.rest, self.data = rest, rest.data
        self.plant = plant_of(self.data, sizes)
        self.cost_unit, self.hour_unit = _units(self.data, sizes)

    def work(self, lots: Lots) -> None:
        """Anneal from `lots`, or from the user's start where that gives the better plan."""
        run, share = self.run, 1.0
        if run.start is not None:  # its lots may be good even if their quantities break a rule
            self.take_up(self.rest.from_plan(run.start))
            self.offers.now()
            self.take_up(self.rest.from_plan(run.plan))
            self.round(REFINING, _REFINING_SHARE)
            self.offers.now()
            lots = self.rest.from_plan(run.plan)
            share = 1.0 if run.iterations is None else 1 - _REFINING_SHARE
        self.state = state_of(self.data, self.plant, lots, pooled=True)
        self.round(DAYS, share * _DAYS_SHARE)
        if run.done():
            return
        self.split()
        self.round(SHIFTS, 1.0 if run.iterations is None else share * (1 - _DAYS_SHARE))
        self.offers.now()

    def round(self, phase: Phase, share: float) -> None:
        self.phase, self.offer_due = phase, math.inf if self.state.pooled else _OFFERS_FROM
        ends = phase.hot * self.cost_unit, phase.cold * self.cost_unit
        self.cool(*self.run.tuning.temperatures(*ends), share)

    def advance(self, temperature: float, steps: int, left: float) -> bool:
        phase, state, progress = self.phase, self.state, 1 - left
        stiffness = phase.soft * (phase.stiff / phase.soft) ** progress
        stiffness *= self.cost_unit / self.hour_unit**2
        sweeps = math.ceil(steps / (_SWEEP * len(self.plant.draws) + _LEAST_SWEEP))
        for _ in range(sweeps):
            anneal(
                self.plant, state, self.draws, temperature, stiffness, phase.rate, steps // sweeps
            )
        if progress >= self.offer_due and self.run.iterations is not None:
            self.offers.now()
            self.offer_due = progress + _OFFERS_APART
        return progress >= self.offer_due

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

    def offer(self) -> None:
        """Offer the best plan that has the state's lots, less those in shifts without a crew."""
        staffed = self.state.staffed
        manned = {k: q for k, q in lots_of(self.state).items() if k[3] < staffed[k[2], k[1]]}
        lots = tidied(self.data, best_quantities(self.run, self.data, manned))
        self.run.offer(self.rest.to_plan(lots))


def _units(data: Arrays, sizes: np.ndarray) -> tuple[float, float]:
    """What it costs to keep a typical lot for a day, and how long it takes to make one."""
    made = sizes > 0
    for rate in (data.holding_cost, data.backorder_cost / _DAYS_HELD, np.ones(len(sizes))):
        if (costs := (rate * sizes)[made & (rate > 0)]).size:
            break
    hours = (data.setup_time + data.unit_time * sizes[:, None])[data.largest_lot > 0]
    return float(np.median(costs)), float(np.median(hours[hours > 0])) if hours.any() else 1.0
