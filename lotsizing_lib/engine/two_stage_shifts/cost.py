"""Compiled: one product's lists of lots, their quantities and their cost.

Quantities follow from cumulative totals. A lot keeps its total through a move unless the move sets
it `LOOSE`: then it makes just what is needed until the next lot.
"""

from ...core.compiled.compiling import entry, inlined
from .state import Plant, State

LOOSE = -1.0
_ROUNDING = 1e-8  # relative


@entry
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


@entry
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
    return plant.choices[i, 1] == 0 or _fed(plant, state, i)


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
def _fed(plant: Plant, state: State, i: int) -> bool:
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
