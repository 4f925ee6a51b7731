"""A dispatched plan at once, then simulated annealing on the lots.

An LP turns the annealer's lots into a valid plan. Under a freeze the later days are planned as a
plant of their own. This module does without numba, so that the first plan comes at once.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.problem import Frozen
from ...core.run import Run
from ...solver.highs import optimize
from ...solver.matrix import Builder
from ...two_stage_shifts.arrays import Arrays, Lots, arrays
from ...two_stage_shifts.paper.traditional import dispatch
from ...two_stage_shifts.tidying import renumbered, without_surplus

_COVER = 3  # days of demand in a lot of the first plan, and days that it looks ahead


def search(run: Run) -> None:
    """Offer ever better plans until the run is done."""
    rest = remainder(arrays(run.instance), run.frozen)
    if rest.data.periods == 0 or not rest.data.largest_lot.any():  # no lot is possible or of use
        run.offer_bound(run.offer(rest.to_plan({})).objective)
        return
    sizes, begun = lot_sizes(rest.data), run.elapsed()
    lots = dispatch(rest.data, sizes, _COVER, run.done)
    run.offer(rest.to_plan(lots))
    took = run.elapsed() - begun
    if not run.done() and run.iterations != 0:
        from .annealing import BakeryAnnealer  # loading numba takes longer than the first plan

        annealer = BakeryAnnealer(run, rest, sizes)
        annealer.offers.took = took  # a fair guess, so that a large plant's last LP ends in time
        annealer.work(lots)


def lot_sizes(data: Arrays) -> np.ndarray:
    """A sensible lot for each product, before anything is known about the plan."""
    wanted = np.maximum(_COVER * data.demand.mean(axis=1), data.min_lot)
    return np.minimum(wanted, data.largest_lot.max(axis=1))


# --- What is left to plan once the first days are frozen.


class Remainder(NamedTuple):
    """The days after the `frozen` ones, as a plant that starts with their stocks and backorders."""

    data: Arrays
    frozen: int

    def to_plan(self, lots: Lots) -> pd.DataFrame:
        """The later rows of a plan, to which `Run.offer` adds the frozen ones."""
        plan = self.data.to_plan(lots)
        return plan.assign(period=plan["period"] + self.frozen)

    def from_plan(self, plan: pd.DataFrame) -> Lots:
        """The later lots of any plan, less those that are impossible or of no use."""
        later = plan[plan["period"] > self.frozen]
        lots = renumbered(self.data.from_plan(later.assign(period=later["period"] - self.frozen)))
        possible = {key: quantity for key, quantity in lots.items() if key[3] < self.data.shifts}
        return without_surplus(self.data, possible)


def remainder(data: Arrays, frozen: Frozen | None) -> Remainder:
    if frozen is None:
        return Remainder(data, 0)
    finished, produced = np.zeros((2, len(data.products)))
    for (i, m, _, _), quantity in data.from_plan(frozen.plan).items():
        (finished if data.finishes[i, m] else produced)[i] += quantity
    stock = finished - data.required[:, frozen.periods - 1]
    demand = data.demand[:, frozen.periods :].copy()
    demand[:, :1] += np.maximum(-stock, 0)[:, None]
    default_max_lot = np.maximum(data.required[:, -1], data.min_lot)
    later = data.replace(
        periods=data.periods - frozen.periods,
        demand=demand,
        initial_inventory=np.maximum(stock, 0),
        initial_work_in_process=np.maximum(produced - finished, 0),
        given_max_lot=np.where(np.isnan(data.given_max_lot), default_max_lot, data.given_max_lot),
    )
    return Remainder(later, frozen.periods)


# --- The best quantities for given lots, by linear programming.

_ROUNDS = 4  # of the LP, at most
_NOISE = 1e-7  # by which the LP may pack more than it has produced
_MISSING = 10  # times the most that a unit can cost: the price of falling short of a minimum lot


def best_quantities(run: Run, data: Arrays, lots: Lots) -> Lots:
    """A valid plan from lots in staffed shifts, whatever their quantities. Empty if out of time.

    Where lots cannot reach the minimum, one for each product is dropped, and the LP is solved again
    if there is the time. In the end they all go, with the packing that they were to feed.
    """
    keys, found = _fitting(data, lots), {}
    for _ in range(_ROUNDS):
        begun = run.elapsed()
        if not keys or (quantities := _solve(run, data, keys)) is None:
            break
        found = dict(zip(keys, quantities.tolist(), strict=True))
        short = [key for key in keys if found[key] < data.min_lot * (1 - 1e-9)]
        if not short or run.remaining() < 2 * (run.elapsed() - begun):
            break
        smallest = {key[0]: key for key in sorted(short, key=lambda key: -found[key])}
        keys = [key for key in keys if key != smallest.get(key[0])]
    valid, waiting = {}, data.initial_work_in_process.tolist()
    for key in sorted(found, key=lambda key: (key[2], data.packs[key[1]])):
        i, packs = key[0], data.packs[key[1]]
        quantity = min(found[key], waiting[i] + _NOISE) if packs else found[key]
        if quantity > max(data.min_lot * (1 - 1e-9), _NOISE):
            valid[key] = max(quantity, data.min_lot)
            waiting[i] += -quantity if packs else quantity
    return valid


def _fitting(data: Arrays, lots: Lots) -> list[tuple[int, int, int, int]]:
    """As many lots as each shift could hold at their minimum, the largest first."""
    busy: dict[tuple[int, ...], float] = defaultdict(float)
    keys = []
    for key in sorted(lots, key=lambda key: -lots[key]):
        hours = busy[key[1:]] + data.setup_time + data.min_lot * data.unit_time[key[:2]]
        if hours <= (data.shift_time + data.max_overtime) * (1 + 1e-12):
            busy[key[1:]] = hours
            keys.append(key)
    return keys


def _solve(run: Run, data: Arrays, keys: list[tuple[int, int, int, int]]) -> np.ndarray | None:
    i, m, t, _ = np.array(keys).T
    shifts, shift = np.unique(np.array(keys)[:, 1:], axis=0, return_inverse=True)
    dearest = data.periods * max(data.holding_cost.max(), data.backorder_cost.max())
    dearest += (data.unit_time * data.overtime_cost).max()

    lp = Builder()
    make = lp.variables(len(keys), lower=data.min_lot, upper=data.largest_lot[i, m])
    missing = lp.variables(len(keys), cost=_MISSING * dearest or 1.0, upper=data.min_lot)

    def add_lots(rows: np.ndarray, which: np.ndarray | slice, coefficients: np.ndarray) -> None:
        lp.terms(rows, make[which], coefficients)
        lp.terms(rows, missing[which], -coefficients)

    def carry_over(rows: np.ndarray, sign: float, cost: np.ndarray) -> None:
        level = lp.variables(rows.shape, cost=cost[:, None])
        lp.terms(rows, level, -sign)
        lp.terms(rows[:, 1:], level[:, :-1], sign)

    net = np.diff(np.maximum(data.required, 0), prepend=0)
    stock, last = lp.rows(net.shape, net, net), data.finishes[i, m]
    add_lots(stock[i, t][last], last, np.ones(last.sum()))
    carry_over(stock, 1, data.holding_cost)
    carry_over(stock, -1, data.backorder_cost)

    opening = -np.outer(data.initial_work_in_process[data.two_stage], np.arange(data.periods) == 0)
    waiting, packed = lp.rows(opening.shape, opening, opening), data.two_stage[i]
    row = (data.two_stage.cumsum() - 1)[i[packed]]
    add_lots(waiting[row, t[packed]], packed, np.where(last[packed], -1.0, 1.0))
    carry_over(waiting, 1, np.zeros(len(waiting)))

    hours = lp.rows(len(shifts), upper=data.shift_time - data.setup_time * np.bincount(shift))
    add_lots(hours[shift], slice(None), data.unit_time[i, m])
    wage = data.overtime_cost[shifts[:, 0]]
    lp.terms(hours, lp.variables(len(shifts), cost=wage, upper=data.max_overtime), -1)

    x = optimize(lp.matrix(), run).x
    return None if x is None else np.minimum(x[make] - x[missing], data.largest_lot[i, m])
