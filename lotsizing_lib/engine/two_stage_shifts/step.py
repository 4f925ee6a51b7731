"""Compiled: the annealing loop."""

import numpy as np

from ...core.compiled.chance import accepts, below, pick
from ...core.compiled.compiling import entry, inlined
from ...core.tuning import ACCEPTED, TRIED
from .cost import add_up, copy, settle
from .proposal import propose
from .staffing import load_cost
from .state import Plant, State
from .tuning import ADD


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
    plant: Plant,
    state: State,
    rng: np.ndarray,
    ladder: np.ndarray,
    counts: np.ndarray,
    temperature: float,
    stiffness: float,
    steps: int,
) -> None:
    """Each step changes one product, and at times a second that makes room for the first."""
    was, other_was = len(plant.needed), len(plant.needed) + 1
    for _ in range(steps):
        i = plant.draws[below(rng, len(plant.draws))]
        stage = below(rng, 2) if plant.choices[i, 1] > 0 else 0
        move = pick(rng, ladder)
        if state.held[i, stage] == 0:  # every other move needs a lot
            if ladder[ADD] == 0:
                continue
            move = ADD
        counts[TRIED, move] += 1
        copy(state, i, was)
        changed, other = propose(plant, state, rng, move, i, stage, other_was)
        if changed and settle(plant, state, i) and (other < 0 or settle(plant, state, other)):
            rise = _rebook(state, i, was, stiffness)
            if other >= 0:
                rise += _rebook(state, other, other_was, stiffness)
            if accepts(rng, rise, temperature):
                counts[ACCEPTED, move] += 1
                continue
            _unbook(state, i, was)
            if other >= 0:
                _unbook(state, other, other_was)
        copy(state, was, i)
        if other >= 0:
            copy(state, other_was, other)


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
