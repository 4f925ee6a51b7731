"""Simulated annealing on an augmented Lagrangian (Hestenes and Powell), in two phases.

It first plans lots and crews by machine and day, with a knapsack for the crews, and then lots by
shift. It may overload a shift, and pays a price for that.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...core.compiled.chance import accepts, below, pick, uniform
from ...core.compiled.compiling import entry, inlined
from ...core.run import Run
from ...core.tuning import ACCEPTED, TRIED
from ...two_stage_shifts.arrays import Arrays, Lots
from ...two_stage_shifts.tidying import tidied
from ..annealing import Annealer, Draws, Record
from . import ADD, CARRY, DROP, RENEW, RESIZE, TRANSFER
from .search import Remainder, best_quantities
from .state import (
    LOOSE,
    Plant,
    State,
    add_up,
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
    unbook,
)

ADJACENT_DAY = 0.6  # "nearby" is at most one day away
FARTHEST_DAY = 4  # or else at most so many
UNSTAFFED_SHIFT = 0.2  # a lot in a pool may take any shift, which makes the case for another crew
OWN_PRODUCTION = 0.2  # a new packing lot gets a production lot even if an earlier one could feed it
DROP_PRODUCTION = 0.3  # a dropped packing lot takes its production lot with it
JUST_IN_TIME = 0.7  # a resized lot lasts until the next, and is not scaled at random
TO_A_NEW_LOT = 0.25  # a transfer starts a lot
TO_A_NEIGHBOUR = 0.7  # or else goes to the lot before or after, and not to one of the 3 beyond
FARTHER_LOTS = 3
CLEARS_OVERTIME = 0.2  # the amount is what the giver's shift makes in overtime
FILLS_THE_SHIFT = 0.2  # or what the taker's regular time has room for
OVERDRAW = 1.3  # or else random, mostly small, and capped so that at times all that can go does
MOST_ASKED = 30  # products among which a swap looks for its second lot

# --- The ways to change a product's lots. Each says whether it found something to change.


@inlined
def nearby(plant: Plant, rng: np.ndarray, day: int) -> int:
    reach = 1 if uniform(rng) < ADJACENT_DAY else FARTHEST_DAY
    return min(max(day + below(rng, 2 * reach + 1) - reach, 0), plant.periods - 1)


@inlined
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


@inlined
def carry(
    plant: Plant, state: State, rng: np.ndarray, i: int, stage: int, at: int, day: int
) -> int:
    """Move a lot with its quantity to `day`. Returns its new position, or -1."""
    quantity = state.lots[i, stage, at].quantity
    remove(state, i, stage, at)
    to = _place(plant, state, rng, i, stage, day)
    if to >= 0:
        state.lots[i, stage, to].quantity += quantity
        add_up(state, i, stage)
    return to


@inlined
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


@entry
def resize(state: State, rng: np.ndarray, i: int, stage: int, at: int) -> None:
    """Make one lot just in time, or change it and leave the quantities of the others."""
    if uniform(rng) < JUST_IN_TIME:
        _loosen(state, i, stage, at)
    else:
        state.lots[i, stage, at].quantity *= 1 + (2 * uniform(rng) - 1) ** 3
        add_up(state, i, stage)


@inlined
def feeder(state: State, i: int, day: int) -> int:
    """The position of the last production lot up to `day`, or -1."""
    at = state.held[i, 1] - 1
    while at >= 0 and state.lots[i, 1, at].day > day:
        at -= 1
    return at


@inlined
def follow(plant: Plant, state: State, rng: np.ndarray, i: int, old: int, new: int) -> bool:
    """After packing has moved from day `old` to `new`, perhaps move its production along."""
    at = feeder(state, i, old)
    if at < 0 or old == new:
        return True
    if feeder(state, i, new) < 0 or (state.lots[i, 1, at].day >= min(old, new) and below(rng, 2)):
        return carry(plant, state, rng, i, np.int64(1), at, new) >= 0
    return True


# --- Each move, with what it entails for the other stage.

_NOBODY = -1  # in place of a second product


@inlined
def propose(
    plant: Plant, state: State, rng: np.ndarray, move: int, i: int, stage: int, spare: int
) -> tuple:
    """Whether product i was changed, and which other product was too (kept in `spare`), or -1."""
    packing = plant.choices[i, 1] > 0 and stage == 0
    if move == ADD:
        day = below(rng, plant.periods)
        added = add(plant, state, rng, i, stage, day)
        if added and packing:
            unfed = feeder(state, i, day) < 0
            if unfed or uniform(rng) < OWN_PRODUCTION:
                added = add(plant, state, rng, i, 1 - stage, day)
        return added, _NOBODY
    at = below(rng, state.held[i, stage])
    lot = state.lots[i, stage, at]
    old, new = np.int64(lot.day), nearby(plant, rng, np.int64(lot.day))
    if move in (DROP, RENEW):  # the lot before this one takes over its demand
        remove(state, i, stage, at)
        _loosen(state, i, stage, at - 1)
    if move == DROP:
        fed = feeder(state, i, old)
        if packing and fed >= 0 and uniform(rng) < DROP_PRODUCTION:
            remove(state, i, 1 - stage, fed)
        return True, _NOBODY
    if move == RESIZE:
        resize(state, rng, i, stage, at)
        return True, _NOBODY
    if move == TRANSFER:
        return transfer(plant, state, rng, i, stage, at), _NOBODY
    if move == RENEW:
        added = add(plant, state, rng, i, stage, new)
        return added and (not packing or follow(plant, state, rng, i, old, new)), _NOBODY
    at = carry(plant, state, rng, i, stage, at, new)
    if at < 0 or (packing and not follow(plant, state, rng, i, old, new)):
        return False, _NOBODY
    if move == CARRY:
        return True, _NOBODY
    return _make_room(plant, state, rng, i, state.lots[i, stage, at], old, spare)


@inlined
def _make_room(
    plant: Plant, state: State, rng: np.ndarray, i: int, lot: Record, day: int, spare: int
) -> tuple:
    """Send another product's lot from the bin that `lot` has entered to the day that it left."""
    pool = lot.day * len(plant.crew) + lot.machine
    bin = pool if state.pooled else pool * plant.shifts + lot.shift
    if state.bins[bin].load < 1e-9:
        return True, _NOBODY
    variety = plant.variety[lot.machine]
    first = below(rng, variety)
    for n in range(first, first + min(variety, MOST_ASKED)):
        other = plant.makes[lot.machine, n if n < variety else n - variety]
        for stage in range(2 if other != i else 0):
            for at in range(state.held[other, stage]):
                if state.lots[other, stage, at].bin == bin:
                    copy(state, other, spare)
                    return carry(plant, state, rng, other, stage, at, day) >= 0, other
    return True, _NOBODY


# --- The annealing loop.


@entry
def anneal(
    plant: Plant, state: State, draws: Draws, temperature: float, stiffness: float, steps: int
) -> None:
    """Each step changes one product, and at times a second that makes room for the first."""
    was, other_was = len(plant.needed), len(plant.needed) + 1
    rng, cumulative, counts = draws.rng, draws.cumulative, draws.counts
    for _ in range(steps):
        i = plant.draws[below(rng, len(plant.draws))]
        stage = below(rng, 2) if plant.choices[i, 1] > 0 else 0
        move = pick(rng, cumulative)
        if state.held[i, stage] == 0:  # every other move needs a lot
            if cumulative[ADD] == 0:
                continue
            move = ADD
        counts[TRIED, move] += 1
        copy(state, i, was)
        changed, other = propose(plant, state, rng, move, i, stage, other_was)
        if changed and settle(plant, state, i) and (other < 0 or settle(plant, state, other)):
            rise = rebook(state, i, was, stiffness)
            if other >= 0:
                rise += rebook(state, other, other_was, stiffness)
            if accepts(rng, rise, temperature):
                counts[ACCEPTED, move] += 1
                continue
            unbook(state, i, was)
            if other >= 0:
                unbook(state, other, other_was)
        copy(state, was, i)
        if other >= 0:
            copy(state, other_was, other)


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
        self.offers.now()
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
            if state.pooled:
                staff(self.plant, state, stiffness)
            reprice(state, stiffness, phase.rate)
            anneal(self.plant, state, self.draws, temperature, stiffness, steps // sweeps)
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
