"""The annealer's plan, and what it costs.

Each product has a list of lots for each stage, in the order of their days. Stage 0 fills the stock,
and stage 1, if there is one, feeds stage 0. Lots load *bins*. A bin is one shift of a machine or,
while shifts are *pooled*, all of its shifts on one day.
"""

from typing import NamedTuple

import numpy as np

from ...core.compiled.compiling import inlined, inner
from ...two_stage_shifts.arrays import Arrays, Lots
from ..annealing import Record, record

LOT = record(
    machine=int,
    day=int,
    shift=int,
    bin=int,
    quantity=float,
    total=float,  # the stage's output up to and with this lot
    hours=float,
)
BIN = record(
    load=float,
    change=float,  # what the move on trial adds to the load
    regular=float,  # hours that are free
    overtime=float,  # hours that may be bought
    wage=float,
    price=float,  # the Lagrange multiplier of an hour
)


class Plant(NamedTuple):
    """What stays the same during a search."""

    needed: np.ndarray  # [i, t]: the output that the days before t require, for t up to the end
    needed_sums: np.ndarray  # [i, t]: the running sum of `needed`
    waiting: np.ndarray  # [i]: the work in process at the start
    holding_cost: np.ndarray  # [i]
    backorder_cost: np.ndarray  # [i]
    machines: np.ndarray  # [i, stage, n]
    choices: np.ndarray  # [i, stage]: how many machines there are
    unit_time: np.ndarray  # [i, m]
    largest_lot: np.ndarray  # [i, m]
    draws: np.ndarray  # products to draw from, those with more lots more often
    crew: np.ndarray  # [m]
    workers: float
    periods: int
    shifts: int
    shift_time: float
    max_overtime: float
    setup_time: float
    min_lot: float


class State(NamedTuple):
    """A plan that may overload its bins. The last "product" is a copy to undo a move with.

    Its cost is infinite until the lots have been booked into their bins.
    """

    lots: np.ndarray  # [i, stage, n] of LOT
    held: np.ndarray  # [i, stage]: the number of lots
    cost: np.ndarray  # [i]: holding and backorders, without the holding of initial stock
    bins: np.ndarray  # of BIN, by day, machine and, unless pooled, shift
    staffed: np.ndarray  # [t, m]: the number of open shifts
    pooled: bool


def plant_of(data: Arrays, lot_size: np.ndarray) -> Plant:
    """`lot_size` is a rough guess for each product."""
    needed = np.pad(np.maximum(data.required, 0), ((0, 0), (1, 0)))
    usable = data.largest_lot > 0
    machines = np.zeros((len(needed), 2, usable.sum(axis=1).max()), np.int64)
    choices = np.zeros((len(needed), 2), np.int64)
    for i, stages in enumerate(data.stages):
        for stage, capable in enumerate(stages):
            machines[i, stage, : len(capable)], choices[i, stage] = capable, len(capable)
    lots = np.minimum(needed[:, -1] / np.where(lot_size, lot_size, 1), data.periods * data.shifts)
    tables = "holding_cost", "backorder_cost", "unit_time", "largest_lot", "crew"
    settings = "workers", "periods", "shifts", "shift_time", "max_overtime", "setup_time", "min_lot"
    return Plant(
        needed=np.ascontiguousarray(needed),
        needed_sums=np.ascontiguousarray(needed.cumsum(axis=1)),
        waiting=data.initial_work_in_process.copy(),
        machines=machines,
        choices=choices,
        draws=np.arange(len(needed)).repeat((2 + lots.astype(int)) * (choices > 0).sum(axis=1)),
        **{name: getattr(data, name).copy() for name in tables},  # one layout, so one compilation
        **{name: getattr(data, name) for name in settings},
    )


def state_of(data: Arrays, plant: Plant, lots: Lots, pooled: bool) -> State:
    products, machines = data.routed.shape
    places = data.periods * data.shifts * plant.choices.max()
    if data.min_lot:
        places = int(min(places, plant.needed.max() / data.min_lot + 4))
    state = State(
        lots=np.zeros((products + 1, 2, places + 1), LOT),
        held=np.zeros((products + 1, 2), np.int64),
        cost=np.full(products + 1, np.inf),
        bins=np.zeros(data.periods * machines * (1 if pooled else data.shifts), BIN),
        staffed=np.zeros((data.periods, machines), np.int64),
        pooled=pooled,
    )
    state.bins["wage"].reshape(data.periods, machines, -1)[:] = data.overtime_cost[:, None]
    for (i, m, t, s), quantity in sorted(lots.items(), key=lambda lot: lot[0][2]):
        stage = int(not data.finishes[i, m])
        state.lots[i, stage, state.held[i, stage]] = (m, t, s, 0, quantity, 0, 0)
        state.held[i, stage] += 1
    return state


def lots_of(state: State) -> Lots:
    present = np.arange(state.lots.shape[2]) < state.held[:-1, :, None]
    found = state.lots[:-1][present]
    keys = [present.nonzero()[0], found["machine"], found["day"], found["shift"]]
    places = zip(*(key.tolist() for key in keys), strict=True)
    return dict(zip(places, found["quantity"].tolist(), strict=True))


# --- One product's lists of lots, their quantities and their cost.
#
# Quantities follow from cumulative totals. A lot keeps its total through a move unless the
# move sets it `LOOSE`: then it makes just what is needed until the next lot.

LOOSE = -1.0
_ROUNDING = 1e-8  # relative


@inner
def insert(state: State, i: int, stage: int, machine: int, day: int, shift: int) -> int:
    """The position of the lot in that shift, which is added empty if need be. -1 if it cannot."""
    lots, count = state.lots[i, stage], state.held[i, stage]
    at = 0
    while at < count and lots[at].day <= day:
        if lots[at].day == day and lots[at].machine == machine and lots[at].shift == shift:
            return at
        at += 1
    if count == len(lots):
        return -1
    for k in range(count, at, -1):
        lots[k] = lots[k - 1]
    lot = lots[at]
    lot.machine, lot.day, lot.shift, lot.quantity, lot.total = machine, day, shift, 0.0, LOOSE
    state.held[i, stage] += 1
    return at


@inlined
def remove(state: State, i: int, stage: int, at: int) -> None:
    lots = state.lots[i, stage]
    state.held[i, stage] -= 1
    for k in range(at, state.held[i, stage]):
        lots[k] = lots[k + 1]


@inlined
def add_up(state: State, i: int, stage: int) -> None:
    """Make the totals follow the quantities."""
    total = 0.0
    for k in range(state.held[i, stage]):
        total += state.lots[i, stage, k].quantity
        state.lots[i, stage, k].total = total


@inner
def copy(state: State, source: int, target: int) -> None:
    state.cost[target] = state.cost[source]
    for stage in range(2):
        state.held[target, stage] = state.held[source, stage]
        for k in range(state.held[source, stage]):
            state.lots[target, stage, k] = state.lots[source, stage, k]


@inlined
def settle(plant: Plant, state: State, i: int) -> bool:
    """Work out a product's quantities and cost. False if it would pack what it has not produced."""
    for stage in range(2):
        _aim(plant, state, i, stage)
        _size(plant, state, i, stage)
    state.cost[i] = _stock_cost(plant, state, i)
    if plant.choices[i, 1] == 0:
        return True
    produced, k = 0.0, 0
    for packed in range(state.held[i, 0]):
        lot = state.lots[i, 0, packed]
        while k < state.held[i, 1] and state.lots[i, 1, k].day <= lot.day:
            produced = state.lots[i, 1, k].total
            k += 1
        if plant.waiting[i] + produced < lot.total * (1 - _ROUNDING):
            return False
    return True


@inlined
def _aim(plant: Plant, state: State, i: int, stage: int) -> None:
    """From the last lot back, decide which total each lot should reach."""
    lots, packing = state.lots[i, stage], state.lots[i, 0]
    last, packed = state.held[i, stage] - 1, state.held[i, 0] - 1
    until, overflow = plant.periods, 0.0
    for k in range(last, -1, -1):
        lot = lots[k]
        if stage == 0:
            need = max(plant.needed[i, until], overflow)
        else:
            while packed >= 0 and packing[packed].day >= until:
                packed -= 1
            fed = packing[packed].total - plant.waiting[i] if packed >= 0 else 0.0
            need = max(fed, overflow, 0.0)
        if lot.total < 0 or (stage == 1 and lot.total < need):
            lot.total = need
        elif k == last or lot.quantity <= plant.min_lot:
            lot.total = min(lot.total, need)
        until, overflow = lot.day, lot.total - plant.largest_lot[i, lot.machine]


@inlined
def _size(plant: Plant, state: State, i: int, stage: int) -> None:
    """From the first lot on, come as close to those totals as the limits on a lot allow."""
    total = 0.0
    for k in range(state.held[i, stage]):
        lot = state.lots[i, stage, k]
        wanted = lot.total - total
        if wanted < plant.min_lot * (1 + 1e-9):
            wanted = plant.min_lot
        lot.quantity = min(wanted, plant.largest_lot[i, lot.machine])
        total += lot.quantity
        lot.total = total
        lot.hours = plant.setup_time + plant.unit_time[i, lot.machine] * lot.quantity
        pool = lot.day * len(plant.crew) + lot.machine
        lot.bin = pool if state.pooled else pool * plant.shifts + lot.shift


@inlined
def _stock_cost(plant: Plant, state: State, i: int) -> float:
    net, short = -plant.needed_sums[i, plant.periods], 0.0
    until = plant.periods
    for k in range(state.held[i, 0] - 1, -2, -1):
        since = state.lots[i, 0, k].day if k >= 0 else 0
        total = state.lots[i, 0, k].total if k >= 0 else 0.0
        net += total * (until - since)
        while until > since and plant.needed[i, until] > total:
            short += plant.needed[i, until] - total
            until -= 1
        until = since
    return plant.holding_cost[i] * (net + short) + plant.backorder_cost[i] * short


@inlined
def add_hours(state: State, i: int, sign: float) -> None:
    """Add the hours of a product's lots to the load of their bins, or take them off."""
    for stage in range(2):
        for k in range(state.held[i, stage]):
            state.bins[state.lots[i, stage, k].bin].load += sign * state.lots[i, stage, k].hours


@inner
def book(plant: Plant, state: State) -> None:
    """Settle a new state, and load its bins. A product whose stages do not fit starts afresh."""
    for i in range(len(plant.needed)):
        for stage in range(2):
            add_up(state, i, stage)
        if not settle(plant, state, i):
            state.held[i, 0] = state.held[i, 1] = 0
            settle(plant, state, i)
        add_hours(state, i, 1.0)
    state.cost[-1] = 0.0


# --- What the load of a bin costs, and which shifts to staff.
#
# Capacity enters as an augmented Lagrangian. Each bin has a multiplier, its price per hour,
# which rises while it is overloaded, and a quadratic term whose weight, the `stiffness`,
# grows during the search. With little stiffness, lots and crews move freely and the prices
# keep them feasible on average. With much, the cost tends to the true one: regular time free,
# overtime at its wage, and nothing beyond.


@inlined
def load_cost(bin: Record, stiffness: float) -> float:
    excess = bin.load - bin.regular + bin.price / stiffness
    if excess <= 0:
        return 0.0
    bought = min(max(excess - bin.wage / stiffness, 0.0), bin.overtime)
    return bin.wage * bought + 0.5 * stiffness * (excess - bought) ** 2


@inlined
def rebook(state: State, new: int, old: int, stiffness: float) -> float:
    """Load the bins with the lots of `new` in place of `old`. Returns the rise in cost."""
    for i, sign in ((new, 1.0), (old, -1.0)):
        for stage in range(2):
            for k in range(state.held[i, stage]):
                lot = state.lots[i, stage, k]
                state.bins[lot.bin].change += sign * lot.hours
    rise = state.cost[new] - state.cost[old]
    for i in (new, old):
        for stage in range(2):
            for k in range(state.held[i, stage]):
                bin = state.bins[state.lots[i, stage, k].bin]
                if abs(bin.change) > 1e-12 * bin.load:
                    rise -= load_cost(bin, stiffness)
                    bin.load += bin.change
                    rise += load_cost(bin, stiffness)
                bin.change = 0.0
    return rise


@inner
def reprice(state: State, stiffness: float, rate: float) -> None:
    """Move each price towards the marginal cost of an hour."""
    for b in range(len(state.bins)):
        bin = state.bins[b]
        excess = max(bin.load - bin.regular + bin.price / stiffness, 0.0)
        bought = min(max(excess - bin.wage / stiffness, 0.0), bin.overtime)
        bin.price += rate * (stiffness * (excess - bought) - bin.price)


@inner
def _pooled_cost(plant: Plant, bin: Record, shifts: int, stiffness: float) -> float:
    """Give a pool so many shifts. A lot is often cut between two, which takes one more setup."""
    bin.regular = shifts * plant.shift_time - 0.5 * max(shifts - 1, 0) * plant.setup_time
    bin.overtime = shifts * plant.max_overtime
    return load_cost(bin, stiffness) + 1e-9 * stiffness * (1 + bin.load) / (1 + shifts)  # no ties


@inner
def staff(plant: Plant, state: State, stiffness: float) -> None:
    """Give each day's workers, crew by crew, to the pool where each of them saves most."""
    for day in range(plant.periods):
        staffed, free, chosen = state.staffed[day], plant.workers * (1 + _ROUNDING), 0
        staffed.fill(0)
        while chosen >= 0:
            chosen, most = -1, -np.inf
            for m in range(len(staffed)):
                bin = state.bins[day * len(staffed) + m]
                with_more = _pooled_cost(plant, bin, staffed[m] + 1, stiffness)
                saved = (_pooled_cost(plant, bin, staffed[m], stiffness) - with_more) / plant.crew[
                    m
                ]
                if staffed[m] < plant.shifts and plant.crew[m] <= free and saved > most:
                    chosen, most = m, saved
            if chosen >= 0:
                staffed[chosen] += 1
                free -= plant.crew[chosen]
