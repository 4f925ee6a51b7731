"""Compiled: the moves of `tuning.MOVES`, each with what it entails for the other stage."""

import numpy as np

from ...core.compiled.chance import below, uniform
from ...core.compiled.compiling import inlined
from . import moves, tuning
from .cost import copy, remove
from .state import Plant, State

_NOBODY = -1  # in place of a second product


@inlined
def propose(
    plant: Plant, state: State, rng: np.ndarray, move: int, i: int, stage: int, spare: int
) -> tuple:
    """Whether product i was changed, and which other product was too (kept in `spare`), or -1."""
    packing = plant.choices[i, 1] > 0 and stage == 0
    if move == tuning.ADD:
        day = below(rng, plant.periods)
        added = moves.add(plant, state, rng, i, stage, day)
        if added and packing:
            unfed = moves.feeder(state, i, day) < 0
            if unfed or uniform(rng) < tuning.OWN_PRODUCTION:
                added = moves.add(plant, state, rng, i, 1 - stage, day)
        return added, _NOBODY
    at = below(rng, state.held[i, stage])
    lot = state.lots[i, stage, at]
    old, new = np.int64(lot.day), moves.nearby(plant, rng, np.int64(lot.day))
    if move == tuning.DROP:
        moves.drop(state, i, stage, at)
        fed = moves.feeder(state, i, old)
        if packing and fed >= 0 and uniform(rng) < tuning.DROP_PRODUCTION:
            remove(state, i, 1 - stage, fed)
        return True, _NOBODY
    if move == tuning.RESIZE:
        moves.resize(state, rng, i, stage, at)
        return True, _NOBODY
    if move == tuning.TRANSFER:
        return moves.transfer(plant, state, rng, i, stage, at), _NOBODY
    if move == tuning.RENEW:
        moves.drop(state, i, stage, at)
        added = moves.add(plant, state, rng, i, stage, new)
        return added and (not packing or moves.follow(plant, state, rng, i, old, new)), _NOBODY
    at = moves.carry(plant, state, rng, i, stage, at, new)
    if at < 0 or (packing and not moves.follow(plant, state, rng, i, old, new)):
        return False, _NOBODY
    if move == tuning.CARRY:
        return True, _NOBODY
    return _make_room(plant, state, rng, i, state.lots[i, stage, at], old, spare)


@inlined
def _make_room(
    plant: Plant, state: State, rng: np.ndarray, i: int, lot: np.record, day: int, spare: int
) -> tuple:
    """Send another product's lot from the bin that `lot` has entered to the day that it left."""
    pool = lot.day * len(plant.crew) + lot.machine
    bin = pool if state.pooled else pool * plant.shifts + lot.shift
    if state.bins[bin].load < 1e-9:
        return True, _NOBODY
    other, stage, at = moves.find(plant, state, rng, np.int64(lot.machine), bin, i)
    if other < 0:
        return True, _NOBODY
    copy(state, other, spare)
    return moves.carry(plant, state, rng, other, stage, at, day) >= 0, other
