"""Beam searches (Ow and Morton) of growing width, guided by the Lagrangian bounds."""

import math
from typing import NamedTuple

import numpy as np

from ...batch_reactor.arrays import Arrays
from ...core.compiled.compiling import entry
from ...core.run import Run
from ..rounding import excess_allowed, less_rounding
from .prices import CapacityPrices, LotPrices
from .search import NOBODY, Snapshot, snapshot
from .subproblems import BARRED, IMPOSSIBLE, IN, OUT, Lots, shortage_cost, solve_period

# --- What the two beam searches share: choosing the states that go on, and tracing a plan back.

_CAUTION = 0.8  # of the width that would just end in time


class Beam:
    """A search in steps, each of which keeps the `width` most promising of its candidates."""

    def __init__(self, width: int, ceiling: float = math.inf) -> None:
        self.width, self.ceiling = width, ceiling
        self.least_dropped = ceiling  # the lowest estimate among the candidates left behind
        self._done = self._then = 0.0
        self._steps: list[tuple[np.ndarray, np.ndarray]] = []

    def paced(self, run: Run, done: float) -> int:
        """Narrow the beam if, with this share `done`, it would not end in time. Gives the width."""
        now = run.elapsed()
        if run.iterations is None and done > self._done:
            needed = (now - self._then) * (1 - done) / (done - self._done)
            if needed > run.remaining():
                self.width = max(1, int(self.width * _CAUTION * run.remaining() / needed))
        self._done, self._then = done, now
        return self.width

    def best(self, estimates: np.ndarray) -> np.ndarray:
        """The positions of the candidates that go on."""
        chosen = np.flatnonzero(estimates < self.ceiling)
        if len(chosen) > self.width:
            order = np.argpartition(estimates[chosen], self.width)
            self.least_dropped = min(self.least_dropped, estimates[chosen[order[self.width]]])
            chosen = chosen[order[: self.width]]
        return chosen

    def note(self, parents: np.ndarray, choices: np.ndarray) -> None:
        """End a step: each new state has come from a state of the last step, by a choice."""
        self._steps.append((parents.astype(np.int32), choices))

    def trace(self, states: np.ndarray) -> np.ndarray:
        """The choices (state x step) that led to `states`. The steps are then forgotten."""
        choices = []
        while self._steps:
            parents, chosen = self._steps.pop()
            choices.append(chosen[states])
            states = parents[states]
        return np.stack(choices[::-1], axis=1)


def distinct(states: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """The position of the cheapest of each set of equal rows."""
    order = np.argsort(costs, kind="stable")
    rows = np.ascontiguousarray(states[order])
    keys = rows.view(np.dtype((np.void, rows.shape[1] * rows.itemsize))).ravel()
    return order[np.sort(np.unique(keys, return_index=True)[1])]


# --- A beam search for whole batches, from the first period on.
#
# A state is the batches that each family has made and the run that is carried over. In a
# period, each family in turn chooses its lot. A state is judged by its cost so far plus the
# bound that the prices of lots give for the rest. So the best state that the search leaves
# behind is a bound too, and if it leaves none behind, its plan is optimal. Storage counts
# only by its price.

_POOL = 3  # times the width: the candidates that are gathered before the worst are dropped
_WIDE_GAP = 0.1  # of the best plan's cost: beyond it, the prices are too rough to be followed alone
_STRATUM = 0.5  # of a mean batch time: states that differ by less have done the same work


class _Partial(NamedTuple):
    """States within a period. `origin` is the state at the period's start."""

    estimate: np.ndarray
    origin: np.ndarray
    kinds: np.ndarray
    used: np.ndarray  # cells
    made: np.ndarray  # by origin and family
    carried: np.ndarray  # by origin


@entry
def _gather(
    priced: tuple, t: int, i: int, states: _Partial, first: int, ceiling: float, room: tuple
) -> tuple[int, int]:
    """List the children below `ceiling` of the states from `first` on, while there is `room`.

    Returns the next state and the number of children. A label is state x lots + lot. The lot's
    price, which the family pays and the period earns, cancels.
    """
    (lots, grid, tables), (estimates, labels) = priced, room
    count, width, made = 0, len(lots.kind), states.made
    leaving, rest = tables.family_leaving[t, i], tables.period_after[i + 1]
    for state in range(first, len(states.origin)):
        if count + width > len(labels):
            return state, count
        origin, kinds, used = states.origin[state], states.kinds[state], states.used[state]
        comes_in = states.carried[origin] == i
        so_far = states.estimate[state] - tables.period_after[i, kinds, used]
        so_far -= tables.family_after[t, i, int(comes_in), made[origin, i]]
        for lot in range(width):
            kind, cells = lots.kind[lot], used + grid.cells[t, i, lot]
            if kind & IN == comes_in and not kind & kinds and cells <= grid.capacity[t]:
                estimate = so_far + lots.cost[t, i, lot] + rest[kinds | kind, cells]
                estimate += leaving[kind // OUT, made[origin, i] + lots.batches[lot]]
                if estimate < ceiling:
                    estimates[count], labels[count] = estimate, state * width + lot
                    count += 1
    return len(states.origin), count


def plan_forward(run: Run, a: Arrays, priced: LotPrices, width: int) -> Snapshot | None:
    """A plan that promises to beat the best so far, if one is found. The bound is offered."""
    lots, count = priced.lots, len(a.families)
    ceiling = IMPOSSIBLE if run.objective is None else run.objective
    periods, families = Beam(width, ceiling), Beam(width, ceiling)
    carried = np.r_[NOBODY, np.flatnonzero(a.running)]
    made = np.zeros((len(carried), count), np.int32)
    estimate, crowded = _openings(priced, carried), priced.bound < (1 - _WIDE_GAP) * ceiling
    for t in range(len(a.capacity)):
        families.width = periods.paced(run, t / len(a.capacity))
        solve_period(lots, priced.grid, priced.prices, priced.tables, t, 0.0)
        alive = np.flatnonzero(estimate < ceiling)
        handicap = _handicaps(a, made, estimate) * crowded
        states = _Partial((estimate - handicap)[alive], alive, 0 * alive, 0 * alive, made, carried)
        for i in range(count):
            if run.done():
                return None
            states = _choose_lots(priced, families, t, i, states)
        states.estimate[:] += handicap[states.origin]
        chosen = families.trace(np.arange(len(states.origin)))
        out = lots.kind[chosen] & OUT > 0
        carried = np.where(out.any(axis=1), out.argmax(axis=1), NOBODY)
        made = (made[states.origin] + lots.batches[chosen]).clip(lots.due[t + 1], lots.most)
        made = made.astype(np.int32)
        valid = np.flatnonzero(_keeps_the_rules(a, lots, t, chosen))
        kept = valid[distinct(np.c_[made, carried][valid], states.estimate[valid])]
        estimate, made, carried = states.estimate[kept], made[kept], carried[kept]
        periods.note(states.origin[kept], chosen[kept])
        if not len(kept):
            break
    if (bound := estimate.min(initial=families.least_dropped)) < IMPOSSIBLE:
        run.offer_bound(less_rounding(bound, priced.size()))
    if not len(estimate):
        return None
    chosen = periods.trace(np.arange(1))[0].T
    batches = lots.batches[chosen]
    return snapshot(batches, a.overtime_for(batches), lots.kind[chosen] & IN)


def _handicaps(a: Arrays, made: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """What to take off each estimate, so that every amount of work done keeps some states.

    On a crowded unit, prices that are 1 % off would lead all states to run ahead, or all behind.
    """
    work = made @ a.batch_time / (_STRATUM * a.batch_time.mean())
    stratum = np.unique(work.astype(int), return_inverse=True)[1]
    least = np.full(len(made), np.inf)
    np.minimum.at(least, stratum, estimate)
    return least[stratum] - estimate.min()


def _openings(priced: LotPrices, carried: np.ndarray) -> np.ndarray:
    """The bound with each of these families, or none, carried into the first period."""
    bound = priced.solve(priced.prices)
    start = priced.tables.family_after[0, :, :, 0]
    comes_in = (carried[:, None] == np.arange(len(start))).astype(int)
    return bound + (start[np.arange(len(start)), comes_in] - start.min(axis=1)).sum(axis=1)


def _choose_lots(priced: LotPrices, beam: Beam, t: int, i: int, states: _Partial) -> _Partial:
    lots, grid = priced.lots, priced.grid
    room = _POOL * beam.width + len(lots.kind)
    estimates, labels = np.empty(room), np.empty(room, np.int64)
    state, count, ceiling = 0, 0, beam.ceiling
    while state < len(states.origin):
        free = estimates[count:], labels[count:]
        state, more = _gather((lots, grid, priced.tables), t, i, states, state, ceiling, free)
        best = beam.best(estimates[: count + more])
        dropped, count = len(best) < count + more, len(best)
        estimates[:count], labels[:count] = estimates[best], labels[best]
        ceiling = estimates[:count].max() if dropped else ceiling
    if ceiling < beam.ceiling:
        beam.least_dropped = min(beam.least_dropped, ceiling)
    parents, lot = np.divmod(labels[:count], len(lots.kind))
    beam.note(parents, lot.astype(np.min_scalar_type(len(lots.kind))))
    kinds = states.kinds[parents] | lots.kind[lot]
    used = states.used[parents] + grid.cells[t, i, lot]
    origin = states.origin[parents]
    return states._replace(estimate=estimates[:count], origin=origin, kinds=kinds, used=used)


def _keeps_the_rules(a: Arrays, lots: Lots, t: int, chosen: np.ndarray) -> np.ndarray:
    """The grid is lenient about the capacity, about full periods and about runs that go through."""
    idle = a.capacity[t] - lots.time[np.arange(len(a.families)), chosen].sum(axis=1)
    slack, kinds = excess_allowed(a.capacity[t]), lots.kind[chosen]
    full = idle <= np.where(chosen > 0, a.batch_time, BARRED).min(axis=1) + slack
    shared = (kinds == IN | OUT).any(axis=1) & ((chosen > 0).sum(axis=1) > 1)
    return (idle >= -slack) & (full | ~(kinds & OUT).any(axis=1)) & ~shared


# --- A beam search for continuous quantities, from the last period back.
#
# A state is what each family still has to make for the later periods. In a period, each
# family in turn makes all of that or nothing. If the period is then overloaded, one of its
# lots leaves the excess to earlier periods. A state is judged by its cost so far plus the
# Lagrangian bound on the earlier periods. Carry-overs are not planned, and storage counts
# only by its price.

_SETUPS_PER_STATE = 4  # more are tried, since many do not fit the period
_ROUNDING = 1e-9  # of a period's capacity
_EARLIEST = 10  # periods before its use in which a batch is expected to be made, at most


class _Earlier:
    """The priced cost for a family of its first periods, if they must also leave stock."""

    def __init__(self, a: Arrays, prices: CapacityPrices) -> None:
        self.a, (count, horizon) = a, a.need.shape
        self.setup = a.changeover_cost[:, None] + np.outer(a.changeover_time, prices.time)
        self.time, self.unit = prices.time, np.outer(a.batch_time, prices.time)
        short = np.minimum(shortage_cost(a, prices.holding), BARRED)
        self._least = np.zeros((count, horizon + 1))
        # One line in the stock for each period of the last lot, after one for overtime.
        self._lines = [(np.zeros((count, 1)), short[:, :1])]
        base = slope = np.zeros((count, 0))
        for t in range(horizon):
            need, least = a.need[:, t : t + 1], self._least[:, t : t + 1]
            base = np.c_[base[:, -_EARLIEST:], least + self.setup[:, t : t + 1]]
            slope = np.c_[slope[:, -_EARLIEST:], self.unit[:, t]]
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


def plan_backward(run: Run, a: Arrays, prices: CapacityPrices, width: int) -> Snapshot | None:
    """The most promising plan, if one is found."""
    earlier, horizon = _Earlier(a, prices), len(a.capacity)
    waiting, spent = np.zeros((1, len(a.families))), np.zeros(1)
    periods = Beam(width, IMPOSSIBLE)
    for t in reversed(range(horizon)):
        width = periods.paced(run, 1 - (t + 1) / horizon)
        lots, spent = waiting + a.need[:, t], spent + waiting @ prices.holding[:, t]
        setup, origin, estimate = _choose_setups(earlier, t, lots, spent, _SETUPS_PER_STATE * width)
        lots = lots[origin]
        state, waiting, estimate = _fit(earlier, t, lots, setup, estimate, 2 * width)
        kept = distinct(waiting.astype(np.float32), estimate)[:width]
        state, waiting = state[kept], waiting[kept]
        spent = spent[origin[state]] + setup[state] @ a.changeover_cost
        periods.note(origin[state], lots[state] - waiting)
        if run.done() or not len(spent):
            return None
    batches = periods.trace(np.arange(1))[0, ::-1].T
    return snapshot(batches, a.overtime_for(batches), 0 * batches)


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
    against = beam.trace(np.arange(len(estimate)))
    return (made < put_off)[origin] ^ against, origin, estimate


def _fit(
    earlier: _Earlier, t: int, lots: np.ndarray, setup: np.ndarray, estimate: np.ndarray, width: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The best ways to fit the period: each one's row, what it leaves waiting, its estimate."""
    a, count, price = earlier.a, lots.shape[1], earlier.time[t]
    excess = setup @ a.changeover_time + (setup * lots) @ a.batch_time - a.capacity[t]
    over = excess > _ROUNDING * (1 + a.capacity[t])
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
