"""The compiled loop of the annealing of section 4.2.2: its costs, its moves, and one run of it.

The search decides only the batches. Changeovers, carry-overs and overtime follow from them.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.compiled.chance import accepts, below, generator
from ...core.compiled.compiling import entry, inlined, inner
from ...core.compiled.pacing import Offers
from ...core.dense import positions
from ...core.run import Run
from ..arrays import Arrays
from .constructions import ALLOWED, allowing, plan_with

NOBODY = -1
# The two weeks of a move: NS1 as section 4.2.2.1 has it, NS1 as the summary has it, and NS2.
SUCCEEDING_WEEKS, SUCCEEDING_RUNS, ANY_WEEKS = range(3)

# The trial descent that samples uphill moves for the starting temperature.
_SAMPLE = 100  # uphill moves, which fix the share that passes to about five points
_TRIAL_STEPS, _TRIAL_ROUNDS = 200, 20  # it gives up after as many iterations as the thesis had


class Plant(NamedTuple):
    """An instance in the form that compiled code takes. What it forbids has a high penalty."""

    changeover_cost: np.ndarray
    changeover_time: np.ndarray
    batch_size: np.ndarray
    batch_time: np.ndarray
    batch_holding: np.ndarray  # of one batch for one week
    quickest_first: np.ndarray  # the families by batch time
    fixed_cost: float  # holding the stock of a plan that makes nothing, negative as it may be
    capacity: np.ndarray
    store: np.ndarray  # [family], -1 where its storage has no limit that matters
    store_capacity: np.ndarray  # [store, week]
    penalty: np.ndarray  # [store, week], for each unit above the capacity
    hard: np.ndarray  # [store, week]
    continuous: bool
    overtime_allowed: bool
    weekly_overtime: bool
    overtime_cost: float


def plant_of(a: Arrays) -> Plant:
    batch_holding = a.holding_cost * a.batch_size
    forbidding = 1 + 10 * (a.changeover_cost.max() + len(a.capacity) * batch_holding.max())
    overtime_cost = forbidding if a.overtime == "none" else a.overtime_cost
    hard = np.isinf(a.storage_penalty)
    hard_penalty = 10 * max(forbidding, overtime_cost) / a.batch_size.min()
    limited = a.storage_penalty.any(axis=1)
    return Plant(
        changeover_cost=a.changeover_cost,
        changeover_time=a.changeover_time,
        batch_size=a.batch_size,
        batch_time=a.batch_time,
        batch_holding=batch_holding,
        quickest_first=np.argsort(a.batch_time, kind="stable"),
        fixed_cost=float(-a.holding_cost @ a.uncovered.sum(axis=1)),
        capacity=allowing(a.capacity),
        store=positions(np.flatnonzero(limited), a.storage_of),
        store_capacity=np.where(hard, allowing(a.storage_capacity), a.storage_capacity)[limited],
        penalty=np.where(hard, hard_penalty, a.storage_penalty)[limited],
        hard=hard[limited],
        continuous=a.continuous,
        overtime_allowed=a.overtime != "none",
        weekly_overtime=a.overtime == "weekly",
        overtime_cost=float(overtime_cost),
    )


class Planning(NamedTuple):
    batches: np.ndarray  # [family, week], overtime included
    overtime: np.ndarray  # [family, week], the batches for which the week has no time
    setup: np.ndarray  # [family, week]
    ahead: np.ndarray  # [family, week], batches made but not yet due
    carried: np.ndarray  # [week], the family whose changeover is carried into it
    spare: np.ndarray  # [week], the remaining capacity; negative with overtime
    full: np.ndarray  # [week], whether no further batch of its families would fit
    week_cost: np.ndarray  # [week], changeovers, overtime, and holding its batches to the end
    stored: np.ndarray  # [store, week]


def planning(a: Arrays, plant: Plant, batches: np.ndarray) -> Planning:
    """The state for these batches, with the carry-overs of 4.2.2.2."""
    weeks = batches.shape[1]
    stock = a.batch_size[:, None] * batches.cumsum(axis=1) - a.uncovered
    state = Planning(
        batches=batches.copy(),
        overtime=np.zeros_like(batches),
        setup=np.zeros(batches.shape, bool),
        ahead=(batches - a.need).cumsum(axis=1),
        carried=np.full(weeks, NOBODY, np.int64),
        spare=np.zeros(weeks),
        full=np.zeros(weeks, bool),
        week_cost=np.zeros(weeks),
        stored=(plant.store == np.arange(len(plant.hard))[:, None]) @ stock,
    )
    for week in range(weeks):
        settle_from(plant, state, week)
    return state


@entry
def cost(plant: Plant, state: Planning) -> float:
    """The objective, plus the penalties for what the instance forbids."""
    penalties = 0.0
    for cell, stored in np.ndenumerate(state.stored):
        if stored > plant.store_capacity[cell]:
            penalties += (stored - plant.store_capacity[cell]) * plant.penalty[cell]
    return plant.fixed_cost + state.week_cost.sum() + penalties


@entry
def overtime_hours(state: Planning) -> float:
    hours = 0.0
    for spare in state.spare:
        hours -= min(spare, 0.0)
    return hours


@entry
def allowed(plant: Plant, state: Planning) -> bool:
    """Whether the plan has no forbidden overtime, and keeps within every hard storage limit."""
    for cell, stored in np.ndenumerate(state.stored):
        if plant.hard[cell] and stored > plant.store_capacity[cell]:
            return False
    return plant.overtime_allowed or overtime_hours(state) == 0


@entry
def shift(
    plant: Plant, state: Planning, family: int, source: int, target: int, amount: float
) -> None:
    """Move batches from one week to another. The opposite shift undoes it."""
    state.batches[family, source] -= amount
    state.batches[family, target] += amount
    for week in range(min(source, target), max(source, target)):
        state.ahead[family, week] += amount if target < source else -amount
    _restock(plant, state, family, source, target, amount)
    settle_from(plant, state, min(source, target))
    settle_from(plant, state, max(source, target))


@entry
def settle_from(plant: Plant, state: Planning, week: int) -> None:
    """Settle a week, and the weeks after it for as long as its carry-overs reach."""
    _settle(plant, state, week)
    while plant.continuous and week + 1 < len(state.spare):
        week += 1
        if _best_carry_over(plant, state, week) == state.carried[week]:
            break
        _settle(plant, state, week)


@inner
def _best_carry_over(plant: Plant, state: Planning, week: int) -> int:
    """After a full week, the family with the dearest changeover among those that run in both."""
    if not plant.continuous or week == 0 or not state.full[week - 1]:
        return NOBODY
    best, families = NOBODY, 0
    for family in range(len(state.batches)):
        families += state.setup[family, week - 1]
    for family in range(len(state.batches)):
        in_both = state.setup[family, week - 1] and state.batches[family, week] > 0
        can_be_last = families == 1 or state.carried[week - 1] != family
        dearer = best == NOBODY or plant.changeover_cost[family] > plant.changeover_cost[best]
        if in_both and can_be_last and dearer:
            best = family
    return best


@inner
def _settle(plant: Plant, state: Planning, week: int) -> None:
    """Work out a week's carry-over, remaining capacity, overtime and cost."""
    carried = state.carried[week] = _best_carry_over(plant, state, week)
    spare = plant.capacity[week]
    for family in range(len(state.batches)):
        batches = state.batches[family, week]
        if batches > 0:
            spare -= batches * plant.batch_time[family]
            spare -= 0.0 if family == carried else plant.changeover_time[family]
    state.spare[week] = spare
    _price_week(plant, state, week, _share_out(plant, state, week))


@inner
def _share_out(plant: Plant, state: Planning, week: int) -> float:
    """Fill a week, the quickest batches first. The rest is overtime. Returns the idle time."""
    idle = plant.capacity[week]
    overtime_week = week if plant.weekly_overtime else 0
    for family in plant.quickest_first:
        batches, batch_time = state.batches[family, week], plant.batch_time[family]
        carried = family == state.carried[week]
        room = idle - (0.0 if carried else plant.changeover_time[family])
        regular = _fitting(room, batch_time, batches)
        if regular > 0:
            idle = max(room - regular * batch_time, 0.0)
        state.setup[family, week] = regular > 0 or carried
        more = batches - regular - state.overtime[family, week]
        if more != 0:
            state.overtime[family, week] = batches - regular
            _restock(plant, state, family, week, overtime_week, more)
    return idle


@inlined
def _fitting(time: float, batch_time: float, most: float) -> float:
    """How many batches fit in `time`, up to `most`."""
    if most * batch_time <= time:
        return most
    return np.floor(time / batch_time) if time > 0 else 0.0


@inner
def _price_week(plant: Plant, state: Planning, week: int, idle: float) -> None:
    weeks = len(state.spare)
    total, quickest = 0.0, np.inf
    for family in range(len(state.batches)):
        holding = plant.batch_holding[family]
        total += state.batches[family, week] * holding * (weeks - week)
        held_before = 0.0 if plant.weekly_overtime else holding * week
        total += state.overtime[family, week] * (plant.overtime_cost + held_before)
        if state.setup[family, week]:
            total += 0.0 if family == state.carried[week] else plant.changeover_cost[family]
            quickest = min(quickest, plant.batch_time[family])
    state.week_cost[week] = total
    allowance = ALLOWED * (2 + 2 * plant.capacity[week] - idle)  # the capacity's, and the load's
    state.full[week] = idle <= quickest + allowance


@inner
def _restock(
    plant: Plant, state: Planning, family: int, source: int, target: int, amount: float
) -> None:
    """Account in the family's store for batches that arrive in `target` and not in `source`."""
    store = plant.store[family]
    if store != NOBODY:
        quantity = amount * plant.batch_size[family]
        for week in range(min(source, target), max(source, target)):
            state.stored[store, week] += quantity if target < source else -quantity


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
        for cell, batches in np.ndenumerate(state.batches):
            best.batches[cell] = batches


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
    return _fitting(room, plant.batch_time[family], most)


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


class Chain:
    """The current plan, the best one so far, and the random numbers."""

    def __init__(self, a: Arrays, batches: np.ndarray, seed: int, pairing: int) -> None:
        self.a, self.plant, self.pairing, self.rng = a, plant_of(a), pairing, generator(seed)
        self.state = planning(a, self.plant, batches)
        self.best = Best(batches.copy(), np.array([np.inf]))
        remember(self.plant, self.state, self.best, cost(self.plant, self.state))

    def advance(self, temperature: float, steps: int) -> np.ndarray:
        """Do that many iterations, or fewer if the plan is stuck. Returns what each would add."""
        rises, done = np.zeros(steps), 0
        walk = self.plant, self.state, self.best, self.rng, self.pairing, temperature
        while done < steps and (more := iterate(*walk, rises[done:])):
            done += more
        return rises[:done]

    def uphill_moves(self) -> np.ndarray:
        """A sample of cost increases, met on a descent: a poor start has few of its own."""
        sample = np.zeros(0)
        for _ in range(_TRIAL_ROUNDS):
            rises = self.advance(0.0, _TRIAL_STEPS)
            sample = np.append(sample, rises[rises > 1e-12 * abs(self.state.week_cost.sum())])
            if len(sample) >= _SAMPLE or len(rises) < _TRIAL_STEPS:
                break
        return sample

    def follow(self, run: Run, schedule: Iterable[tuple[float, int]]) -> None:
        """Work through pairs of temperature and iterations, and offer the best plan on the way."""
        offers = Offers(run, lambda: run.offer(self.plan(self.best.batches)))
        run.details["iterations"] = 0
        for temperature, steps in schedule:
            done = len(self.advance(temperature, steps))
            run.details["iterations"] += done
            if done < steps or run.done():
                break
            offers.when_due()
        offers.now()
        if run.plan is None:
            run.offer(self.plan(self.state.batches))  # so that the result names the broken rule

    def plan(self, batches: np.ndarray) -> pd.DataFrame:
        state = planning(self.a, self.plant, batches)
        carried = state.carried == np.arange(len(batches))[:, None]
        return plan_with(self.a, batches, state.overtime, carried)
