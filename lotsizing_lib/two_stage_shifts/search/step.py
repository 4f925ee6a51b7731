"""Compiled: the annealing loop."""

import numpy as np

from ...core.search.chance import accepts, below, uniform
from ...core.search.compiling import entry, inlined
from . import moves
from .cost import add_up, copy, remove, settle
from .staffing import load_cost
from .state import Plant, State


@entry
def book(plant: Plant, state: State) -> None:
    """Settle a new state, and load its bins. A product whose stages do not fit starts afresh."""
    for i in range(len(plant.needed)):
        for stage in range(2):
            add_up(state, i, stage)
        if not settle(plant, state, i):
            state.held[i, 0] = state.held[i, 1] = 0
            settle(plant, state, i)
        for stage in range(2):
            for k in range(state.held[i, stage]):
                state.bins[state.lots[i, stage, k].bin].load += state.lots[i, stage, k].hours


@entry
def anneal(
    plant: Plant, state: State, rng: np.ndarray, temperature: float, stiffness: float, steps: int
) -> None:
    """Each step changes one product, and at times a second that makes room for the first."""
    was, other_was = len(plant.needed), len(plant.needed) + 1
    for _ in range(steps):
        i = plant.draws[below(rng, len(plant.draws))]
        copy(state, i, was)
        changed, other = _propose(plant, state, rng, i, other_was)
        if changed and settle(plant, state, i) and (other < 0 or settle(plant, state, other)):
            rise = _rebook(state, i, was, stiffness)
            if other >= 0:
                rise += _rebook(state, other, other_was, stiffness)
            if accepts(rng, rise, temperature):
                continue
            _unbook(state, i, was)
            if other >= 0:
                _unbook(state, other, other_was)
        copy(state, was, i)
        if other >= 0:
            copy(state, other_was, other)


@inlined
def _propose(plant: Plant, state: State, rng: np.ndarray, i: int, spare: int) -> tuple:
    """Whether product i was changed, and which other product was too (kept in `spare`), or -1."""
    packed = plant.choices[i, 1] > 0
    stage = below(rng, 2) if packed else 0
    packing, count, kind = packed and stage == 0, state.held[i, stage], uniform(rng)
    if count == 0 or kind < 0.1:
        day = below(rng, plant.periods)
        added = moves.add(plant, state, rng, i, stage, day)
        if added and packing and (moves.feeder(state, i, day) < 0 or uniform(rng) < 0.2):
            added = moves.add(plant, state, rng, i, 1 - stage, day)
        return added, -1
    at = below(rng, count)
    lot = state.lots[i, stage, at]
    old, new = np.int64(lot.day), moves.nearby(plant, rng, np.int64(lot.day))
    if kind < 0.2:
        moves.drop(state, i, stage, at)
        fed = moves.feeder(state, i, old)
        if packing and fed >= 0 and uniform(rng) < 0.3:
            remove(state, i, 1 - stage, fed)
        return True, -1
    if kind < 0.28:
        moves.resize(state, rng, i, stage, at)
        return True, -1
    if kind < 0.48:
        return moves.transfer(plant, state, rng, i, stage, at), -1
    if kind < 0.65:
        moves.drop(state, i, stage, at)
        added = moves.add(plant, state, rng, i, stage, new)
        return added and (not packing or moves.follow(plant, state, rng, i, old, new)), -1
    at = moves.carry(plant, state, rng, i, stage, at, new)
    if at < 0 or (packing and not moves.follow(plant, state, rng, i, old, new)):
        return False, -1
    if kind < 0.82:
        return True, -1
    return _make_room(plant, state, rng, i, state.lots[i, stage, at], old, spare)


@inlined
def _make_room(
    plant: Plant, state: State, rng: np.ndarray, i: int, lot: np.record, day: int, spare: int
) -> tuple:
    """Send another product's lot from the bin that `lot` has entered to the day that it left."""
    pool = lot.day * len(plant.crew) + lot.machine
    bin = pool if state.pooled else pool * plant.shifts + lot.shift
    if state.bins[bin].load < 1e-9:
        return True, -1
    other, stage, at = moves.find(plant, state, rng, np.int64(lot.machine), bin, i)
    if other < 0:
        return True, -1
    copy(state, other, spare)
    return moves.carry(plant, state, rng, other, stage, at, day) >= 0, other


@inlined
def _note(state: State, i: int, sign: float) -> None:
    for stage in range(2):
        for k in range(state.held[i, stage]):
            state.bins[state.lots[i, stage, k].bin].change += sign * state.lots[i, stage, k].hours


@inlined
def _rebook(state: State, new: int, old: int, stiffness: float) -> float:
    """Load the bins with the lots of `new` in place of `old`. Returns the rise in cost."""
    _note(state, new, 1.0)
    _note(state, old, -1.0)
    rise = state.cost[new] - state.cost[old]
    for i in (new, old):
        for stage in range(2):
            for k in range(state.held[i, stage]):
                bin = state.bins[state.lots[i, stage, k].bin]
                if abs(bin.change) > 1e-12 * bin.load:
                    rise -= load_cost(bin, bin.load, stiffness)
                    bin.load += bin.change
                    rise += load_cost(bin, bin.load, stiffness)
                bin.change = 0.0
    return rise


@inlined
def _unbook(state: State, new: int, old: int) -> None:
    for i, sign in ((new, -1.0), (old, 1.0)):
        for stage in range(2):
            for k in range(state.held[i, stage]):
                state.bins[state.lots[i, stage, k].bin].load += sign * state.lots[i, stage, k].hours
