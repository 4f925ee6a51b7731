"""A beam search for continuous quantities, from the last period back.

A state is what each family still has to make for the later periods. In a period, each family in
turn makes all of that or nothing. If the period is then overloaded, one of its lots leaves the
excess to earlier periods. A state is judged by its cost so far plus the Lagrangian bound on the
earlier periods. Carry-overs are not planned, and storage counts only by its price.
"""

import numpy as np

from ...batch_reactor.arrays import Arrays
from ...core.run import Run
from .beam import Beam, distinct
from .capacity_prices import CapacityPrices
from .lots import BARRED, shortage_cost, tolerance
from .state import Snapshot, snapshot
from .subproblems import IMPOSSIBLE

_SETUPS_PER_STATE = 4  # more are tried, since many do not fit the period
_PLANS = 3  # whose quantities a linear program may still improve
_REACH = 10  # periods before its use in which a batch is expected to be made, at most


class _Earlier:
    """The priced cost for a family of its first periods, if they must also leave stock."""

    def __init__(self, a: Arrays, prices: CapacityPrices) -> None:
        count, horizon = a.need.shape
        self.setup = a.changeover_cost[:, None] + np.outer(a.changeover_time, prices.time)
        self.time, self.unit = prices.time, np.outer(a.batch_time, prices.time)
        short = np.minimum(shortage_cost(a, prices.holding), BARRED)
        self._least = np.zeros((count, horizon + 1))
        # One line in the stock for each period of the last lot, after one for overtime.
        self._lines = [(np.zeros((count, 1)), short[:, :1])]
        base = slope = np.zeros((count, 0))
        for t in range(horizon):
            need, least = a.need[:, t : t + 1], self._least[:, t : t + 1]
            base = np.c_[base[:, -_REACH:], least + self.setup[:, t : t + 1]]
            slope = np.c_[slope[:, -_REACH:], self.unit[:, t]]
            base = base + need * np.minimum(slope, short[:, t : t + 1])
            idle = least + need * short[:, t : t + 1]
            self._least[:, t + 1] = np.c_[idle, base].min(axis=1)
            slope = slope + prices.holding[:, t : t + 1]
            overtime = short[:, t] + prices.holding[:, t]
            self._lines.append((np.c_[self._least[:, t + 1], base], np.c_[overtime, slope]))

    def cost(self, i: int, periods: int, stock: np.ndarray) -> np.ndarray:
        """What `stock` at the end of so many periods adds to their least cost."""
        base, slope = (part[i] for part in self._lines[periods])
        cost = stock * slope[0]
        for more, each in zip(base[1:] - base[0], slope[1:], strict=True):
            np.minimum(cost, more + each * stock, out=cost)
        return cost


def plan_backward(run: Run, a: Arrays, prices: CapacityPrices, width: int) -> list[Snapshot]:
    """The few most promising plans. There may be none."""
    earlier, horizon = _Earlier(a, prices), len(a.capacity)
    waiting, spent = np.zeros((1, len(a.families))), np.zeros(1)
    periods = Beam(width, IMPOSSIBLE)
    for t in reversed(range(horizon)):
        if run.done() or not len(spent):
            return []
        width = periods.paced(run, 1 - (t + 1) / horizon)
        lots, spent = waiting + a.need[:, t], spent + waiting @ prices.holding[:, t]
        setup, origin, estimate = _choose_setups(earlier, t, lots, spent, _SETUPS_PER_STATE * width)
        lots = lots[origin]
        state, waiting, estimate = _fit(a, earlier, t, lots, setup, estimate, 2 * width)
        kept = distinct(waiting.astype(np.float32), estimate)[:width] if t else estimate.argsort()
        state, waiting = state[kept], waiting[kept]
        spent = spent[origin[state]] + setup[state] @ a.changeover_cost
        periods.note(origin[state], lots[state] - waiting)
    plans = periods.trace(np.arange(min(_PLANS, len(spent))))[0][:, ::-1].transpose(0, 2, 1)
    return [snapshot(batches, a.overtime_for(batches), 0 * batches) for batches in plans]


def _choose_setups(
    earlier: _Earlier, t: int, lots: np.ndarray, spent: np.ndarray, width: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The most promising setups of the period, the state that each is for, and its estimate."""
    count = lots.shape[1]
    made = earlier.setup[:, t] + earlier.unit[:, t] * lots
    put_off = np.column_stack([earlier.cost(i, t, lots[:, i]) for i in range(count)])
    regret = np.where(lots > 0, abs(made - put_off), np.inf)  # of the choice that costs more
    estimate, origin = spent + np.minimum(made, put_off).sum(axis=1), np.arange(len(spent))
    beam = Beam(width, IMPOSSIBLE)
    for i in range(count):
        both = np.r_[estimate, estimate + regret[origin, i]]
        chosen = beam.best(both)
        against = chosen >= len(estimate)
        parents = chosen - against * len(estimate)
        beam.note(parents, against)
        estimate, origin = both[chosen], origin[parents]
    against, _ = beam.trace(np.arange(len(estimate)))
    return (made < put_off)[origin] ^ against, origin, estimate


def _fit(
    a: Arrays,
    earlier: _Earlier,
    t: int,
    lots: np.ndarray,
    setup: np.ndarray,
    estimate: np.ndarray,
    width: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The best ways to fit the period: each one's row, what it leaves waiting, its estimate."""
    count, price = lots.shape[1], earlier.time[t]
    excess = setup @ a.changeover_time + (setup * lots) @ a.batch_time - a.capacity[t]
    over = excess > tolerance(a)[t]
    left = excess / a.batch_time[:, None]
    left = np.ceil(left - 1e-9) if a.whole_batches else left
    ways = np.full((count + 1, len(estimate)), np.inf)  # by the lot that is cut, or none
    ways[count, ~over] = 0
    for i in range(count):
        rows = np.flatnonzero(setup[:, i] & over & (left[i] < lots[:, i]))
        ways[i, rows] = earlier.cost(i, t, left[i, rows])
    ways += estimate - price * excess
    chosen = Beam(width, IMPOSSIBLE).best(ways.ravel())
    cut, state = np.divmod(chosen, len(estimate))
    waiting, rows = np.where(setup[state], 0, lots[state]), np.flatnonzero(cut < count)
    waiting[rows, cut[rows]] = left[cut[rows], state[rows]]
    return state, waiting, ways.ravel()[chosen]
