"""Compiled: the ways to change a product's lots. Each says whether it found something to change."""

import numpy as np

from ...core.compiled.chance import below, uniform
from ...core.compiled.compiling import entry, inlined
from . import tuning
from .cost import LOOSE, add_up, insert, remove
from .state import Plant, State


@inlined
def nearby(plant: Plant, rng: np.ndarray, day: int) -> int:
    reach = 1 if uniform(rng) < tuning.ADJACENT_DAY else tuning.FARTHEST_DAY
    return min(max(day + below(rng, 2 * reach + 1) - reach, 0), plant.periods - 1)


@inlined
def _place(plant: Plant, state: State, rng: np.ndarray, i: int, stage: int, day: int) -> int:
    """The position of a lot in a random shift of the day, or -1. Only a pool may be unstaffed."""
    machine = plant.machines[i, stage, below(rng, plant.choices[i, stage])]
    staffed = state.staffed[day, machine]
    if staffed == 0 and not state.pooled:
        return -1
    shifts = plant.shifts if state.pooled and uniform(rng) < tuning.UNSTAFFED_SHIFT else staffed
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
def drop(state: State, i: int, stage: int, at: int) -> None:
    """The lot before this one takes over its demand."""
    remove(state, i, stage, at)
    _loosen(state, i, stage, at - 1)


@inlined
def transfer(plant: Plant, state: State, rng: np.ndarray, i: int, stage: int, at: int) -> bool:
    """Pass part of a lot to another one, or to a new one."""
    lots = state.lots[i, stage]
    spare, source = lots[at].quantity - plant.min_lot, state.bins[lots[at].bin]
    if spare <= 0:
        return False
    if uniform(rng) < tuning.TO_A_NEW_LOT:
        count = state.held[i, stage]
        to = _place(plant, state, rng, i, stage, nearby(plant, rng, lots[at].day))
        at += state.held[i, stage] > count and to <= at
    else:
        step = 1 if uniform(rng) < tuning.TO_A_NEIGHBOUR else 2 + below(rng, tuning.FARTHER_LOTS)
        to = at + step * (2 * below(rng, 2) - 1)
    if to < 0 or to == at or to >= state.held[i, stage]:
        return False
    giver, taker = lots[at], lots[to]
    kind = uniform(rng)
    part = spare * min(1.0, tuning.OVERDRAW * uniform(rng) ** 3)
    fitted = kind < tuning.CLEARS_OVERTIME + tuning.FILLS_THE_SHIFT
    if kind < tuning.CLEARS_OVERTIME and plant.unit_time[i, giver.machine] > 0:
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
    if uniform(rng) < tuning.JUST_IN_TIME:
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


@inlined
def find(plant: Plant, state: State, rng: np.ndarray, machine: int, bin: int, other: int) -> tuple:
    """(product, stage, position) of some lot in a bin that is not of the product `other`."""
    variety = plant.variety[machine]
    first = below(rng, variety)
    for n in range(first, first + min(variety, tuning.MOST_ASKED)):
        i = plant.makes[machine, n if n < variety else n - variety]
        for stage in range(2 if i != other else 0):
            for at in range(state.held[i, stage]):
                if state.lots[i, stage, at].bin == bin:
                    return i, stage, at
    return -1, 0, 0
