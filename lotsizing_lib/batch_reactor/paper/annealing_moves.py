"""The neighbourhoods and the inner loop of the simulated annealing of section 4.2.2."""

from typing import NamedTuple

import numpy as np

from ...core.compiled.chance import accepts, below
from ...core.compiled.compiling import entry, inner
from .annealing_costs import NOBODY, Planning, allowed, cost, fitting, overtime_hours, shift
from .weeks import Plant

# The two weeks of a move: NS1 as section 4.2.2.1 has it, NS1 as the summary has it, and NS2.
SUCCEEDING_WEEKS, SUCCEEDING_RUNS, ANY_WEEKS = range(3)


class Move(NamedTuple):
    """`amount` batches go from `source` to `target`; `refill` follow from the week after source."""

    family: int
    source: int
    target: int
    amount: float
    refill: float


class Best(NamedTuple):
    batches: np.ndarray
    cost: np.ndarray  # one number; infinite until an allowed plan is found


@entry
def iterate(
    plant: Plant,
    state: Planning,
    best: Best,
    rng: np.ndarray,
    pairing: int,
    temperature: float,
    rises: np.ndarray,
) -> int:
    """Judge `len(rises)` neighbours (Figure 1), and note in `rises` what each would add.

    Only a draw that yields a neighbour is an iteration. Where those are rare, this returns early,
    with the number of iterations done. 0 means that the plan cannot be rearranged.
    """
    families, weeks = state.batches.shape
    current, done = cost(plant, state), 0
    for _ in range(20 * families * weeks * weeks + 10_000 if weeks > 1 else 0):
        move = rearrange(plant, state, rng, pairing)
        if move.amount == 0:
            continue
        neighbour = cost(plant, state)
        rise = rises[done] = neighbour - current
        if rise <= 0 or (temperature > 0 and accepts(rng, rise, temperature)):
            current = neighbour
            remember(plant, state, best, current)
        else:
            undo(plant, state, move)
        done += 1
        if done == len(rises):
            break
    return done


@entry
def remember(plant: Plant, state: Planning, best: Best, current: float) -> None:
    """Keep a plan that is cheaper by more than rounding, so that a tie never changes the best."""
    if current + 1e-10 * abs(current) + 1e-10 < best.cost[0] and allowed(plant, state):
        best.cost[0] = current
        for family in range(len(state.batches)):
            for week in range(len(state.spare)):
                best.batches[family, week] = state.batches[family, week]


@entry
def rearrange(plant: Plant, state: Planning, rng: np.ndarray, pairing: int) -> Move:
    """Substep 1. Move a random part of a run, without missing a due date or adding overtime.

    If the draw allows no such move, the plan stays as it is and the amount is 0.
    """
    family = below(rng, len(state.batches))
    if pairing == SUCCEEDING_RUNS:
        first, second = _two_runs(state, rng, family)
    else:
        first, second = _two_weeks(state, rng, family, pairing == SUCCEEDING_WEEKS)
    source, target = (first, second) if below(rng, 2) else (second, first)
    most = _movable(plant, state, family, source, target)
    if most == 0 or source == target:
        return Move(family, source, target, 0.0, 0.0)
    amount = 1.0 + below(rng, int(most))
    hours = overtime_hours(state)
    had_carry_over = source + 1 < len(state.spare) and state.carried[source + 1] != NOBODY
    shift(plant, state, family, source, target, amount)
    refill = 0.0
    if had_carry_over and state.carried[source + 1] == NOBODY and target != source + 1:
        refill = _repair(plant, state, family, source)
    move = Move(family, source, target, amount, refill)
    if overtime_hours(state) > hours * (1 + 1e-12):  # a lost carry-over costs changeover time
        undo(plant, state, move)
        return Move(family, source, target, 0.0, 0.0)
    return move


@entry
def undo(plant: Plant, state: Planning, move: Move) -> None:
    if move.refill > 0:
        shift(plant, state, move.family, move.source, move.source + 1, move.refill)
    shift(plant, state, move.family, move.target, move.source, move.amount)


@inner
def _two_weeks(state: Planning, rng: np.ndarray, family: int, adjacent: bool) -> tuple[int, int]:
    """Two weeks, succeeding (NS1) or any (NS2), with a run in at least one."""
    weeks = len(state.spare)
    first = second = 0
    for _ in range(10 * weeks):  # a family without demand has no run to find
        first = below(rng, weeks - 1 if adjacent else weeks)
        second = first + 1 if adjacent else (first + 1 + below(rng, weeks - 1)) % weeks
        if state.batches[family, first] + state.batches[family, second] > 0:
            break
    return first, second


@inner
def _two_runs(state: Planning, rng: np.ndarray, family: int) -> tuple[int, int]:
    """The weeks of a random run of the family and of its next, or week 0 twice if it has no two."""
    runs = 0
    for batches in state.batches[family]:
        runs += batches > 0
    if runs < 2:
        return 0, 0
    to_pass, first = 1 + below(rng, runs - 1), 0
    for week in range(len(state.spare)):
        if state.batches[family, week] > 0:
            if to_pass == 0:
                return first, week
            to_pass, first = to_pass - 1, week
    return 0, 0


@inner
def _movable(plant: Plant, state: Planning, family: int, source: int, target: int) -> float:
    """The most batches that are not due before `target`, and fit in its idle time."""
    most = state.batches[family, source]
    for week in range(source, target):
        most = min(most, state.ahead[family, week])
    room = state.spare[target]
    if state.batches[family, target] == 0:
        room -= plant.changeover_time[family]
    return fitting(room, plant.batch_time[family], most)


@inner
def _repair(plant: Plant, state: Planning, family: int, week: int) -> float:
    """4.2.2.2. Refill a week from the next one, if that brings a carry-over back."""
    refill = _movable(plant, state, family, week + 1, week)
    if refill > 0:
        shift(plant, state, family, week + 1, week, refill)
        if state.carried[week + 1] == NOBODY:
            shift(plant, state, family, week, week + 1, refill)
            return 0.0
    return refill
