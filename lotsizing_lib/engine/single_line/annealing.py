"""Simulated annealing over the sequence of lots, with an adaptive penalty on broken rules.

A move changes a window of the sequence and keeps each product's quantity within it, so lots outside
it serve the same orders as before. No move leaves a lot below the one unit that R3 asks for.
"""

import math
from itertools import takewhile

import numpy as np

from ...core.compiled.chance import below, pick, uniform
from ...core.compiled.compiling import entry, inlined
from ...core.run import Run
from ...core.tuning import ACCEPTED, TRIED
from ...single_line.arrays import Arrays, Schedule, from_plan, to_plan
from ..annealing import Annealer, Draws, Record
from . import DETOUR, POUR, SHIFT, SPLIT
from .search import best_quantities, usual_changeovers, visits_as_quantities
from .sequence import SPARE, Line, Sequencer, Walk, close, lay_out, place

# Where a move reaches, and how much it takes.
NEAR, FAR_CHANCE = 12, 0.1  # most moves stay within so many lots, since a long one shifts them all
LONGEST_ROW = 6  # of the lots that shift or swap together
WHOLE_LOT_CHANCE = 0.3  # of a pour, which then saves a changeover
ORDER_EDGE_CHANCE = 0.5  # of a cut between two orders, where the cost of a unit changes
SMALL_CUT_CHANCE = 0.6  # of the other cuts: what fits before a due date is often a sliver
LONGEST_PAUSE = 4  # periods of idle time that one move takes


@inlined
def propose(line: Line, walk: Walk, draws: Draws, move: int) -> tuple[int, int, int]:
    """Write a changed copy of `lots[low:high]` to `trial`. Gives low, high and the new length.

    The length is 0 where the move does not apply to the lot that was drawn.
    """
    lots, count, trial, rng = walk.lots, walk.totals[0].count, walk.trial, draws.rng
    a, pours = below(rng, count), move == POUR
    b = _sibling(lots, count, a, rng) if pours else _neighbour(count, a, rng)
    if b < 0 or (a == b and move not in (SPLIT, DETOUR)):
        return 0, 0, 0
    low, high = min(a, b), max(a, b) + 1
    size = high - low
    for k in range(size):
        trial[k] = lots[low + k]
    a, b = a - low, b - low
    if pours:
        whole = uniform(rng) < WHOLE_LOT_CHANCE
        amount = np.inf if whole else _portion(line, trial[a], b < a, rng)
        trial[b].quantity += _take(trial[a], max(amount, 0.0))
    elif move == SPLIT:
        size = _split(trial, size, a, b, _portion(line, trial[a], b < a, rng))
    elif move == DETOUR:
        size = _detour(line, trial, size, a, b, rng)
    else:
        _exchange(trial, size, move, rng)
    return low, high, size


@inlined
def _neighbour(count: int, a: int, rng: np.ndarray) -> int:
    """A lot on either side of lot a, and more often a near one."""
    reach = count if uniform(rng) < FAR_CHANCE else NEAR
    distance = 1 + int(reach * uniform(rng) * uniform(rng))
    return min(a + distance, count - 1) if below(rng, 2) else max(a - distance, 0)


@inlined
def _mostly_small(rng: np.ndarray) -> float:
    """A number in [0, 1) that is below 1/8 half of the time."""
    return uniform(rng) ** 3


@inlined
def _sibling(lots: np.ndarray, count: int, a: int, rng: np.ndarray) -> int:
    """The next or the previous lot of the same product, or -1."""
    step = 1 if below(rng, 2) else -1
    b = a + step
    while 0 <= b < count and lots[b].product != lots[a].product:
        b += step
    return b if b < count else -1


@inlined
def _portion(line: Line, lot: Record, head: bool, rng: np.ndarray) -> float:
    """How much to take off one end of a lot: up to the edge of an order, or any amount."""
    if lot.product > line.idle or (lot.product == line.idle and not line.holds):
        return lot.quantity
    if lot.product == line.idle:
        return LONGEST_PAUSE * line.typical_units * _mostly_small(rng)
    edges = 0
    while line.orders[lot.order + edges].end < lot.rank + lot.quantity - 1e-6:
        edges += 1
    if edges and uniform(rng) < ORDER_EDGE_CHANCE:
        cut = line.orders[lot.order + below(rng, edges)].end - lot.rank
        return cut if head else lot.quantity - cut
    return lot.quantity * (_mostly_small(rng) if uniform(rng) < SMALL_CUT_CHANCE else uniform(rng))


@inlined
def _take(lot: Record, amount: float) -> float:
    """Take that much from a lot, or all of it where less than a unit would be left."""
    if amount > lot.quantity - 1 or amount == np.inf:
        amount, lot.quantity = lot.quantity, 0.0
    else:
        lot.quantity -= amount
    return amount


@inlined
def _split(trial: np.ndarray, size: int, a: int, b: int, amount: float) -> int:
    """Make a part of lot a into a new lot on the far side of lot b."""
    amount = _take(trial[a], max(amount, 1.0))
    trial[size] = trial[a]
    trial[size].quantity = amount
    _relocate(trial, size, b if b < a else b + 1)
    return size + 1


@inlined
def _detour(line: Line, trial: np.ndarray, size: int, a: int, b: int, rng: np.ndarray) -> int:
    """Add or drop a detour or, under R3, part one unit of lot a from the rest."""
    if trial[a].product > line.idle:
        trial[a].quantity = 0.0
        return size
    if not len(line.passable) or (line.first_unit and below(rng, 2)):
        return _split(trial, size, a, b, 1.0 if below(rng, 2) else trial[a].quantity - 1)
    through = line.passable[below(rng, len(line.passable))]
    trial[size].product, trial[size].quantity = line.idle + 1 + through, 1.0
    _relocate(trial, size, a + below(rng, 2))
    return size + 1


@inlined
def _exchange(trial: np.ndarray, size: int, move: int, rng: np.ndarray) -> None:
    """Let the rows at the two ends of the window change places. In a shift, one is empty."""
    front = min(1 + int(LONGEST_ROW * _mostly_small(rng)), size - 1)
    back = min(1 + int(LONGEST_ROW * _mostly_small(rng)), size - front)
    if move == SHIFT:
        front, back = (0, back) if below(rng, 2) else (front, 0)
    for _ in range(front):
        _relocate(trial, 0, size - 1)
    for _ in range(back):
        _relocate(trial, size - front - 1, 0)


@inlined
def _relocate(trial: np.ndarray, a: int, b: int) -> None:
    step = 1 if b > a else -1
    for k in range(a, b, step):
        x, y = trial[k], trial[k + step]
        x.quantity, y.quantity = y.quantity, x.quantity
        x.product, y.product = y.product, x.product


# --- The compiled loop.


@entry
def anneal(
    line: Line, walk: Walk, draws: Draws, steps: int, temperature: float, weight: float
) -> None:
    """Try so many moves, at a price of `weight` for each unit of violation."""
    totals, rng = walk.totals[0], draws.rng
    for _ in range(steps):
        move = pick(rng, draws.cumulative)
        draws.counts[TRIED, move] += 1
        low, high, size = propose(line, walk, draws, move)
        if size == 0 or totals.count + size - (high - low) + SPARE > len(walk.lots):
            continue
        limit = -temperature * math.log(1 - uniform(rng))
        if _rise(line, walk, low, high, size, weight, limit) > limit:
            continue
        draws.counts[ACCEPTED, move] += 1
        _commit(line, walk, low, high, size)
        end = walk.clocks[totals.count + 1]
        if (end.violation, end.cost) < (totals.best_violation, totals.best_cost):
            totals.best_violation, totals.best_cost = end.violation, end.cost
            totals.best_count = totals.count
            for k in range(totals.count):
                walk.best[k] = walk.lots[k]


@inlined
def _rewind(lots: np.ndarray, cursors: np.ndarray, low: int, high: int) -> None:
    """Put the cursor of each product in a window back to its first lot there."""
    for k in range(high - 1, low - 1, -1):
        cursors[lots[k].product] = lots[k]


@inlined
def _rise(
    line: Line, walk: Walk, low: int, high: int, size: int, weight: float, limit: float
) -> float:
    """What a move adds to the cost, or something above `limit` once it is clear that it fails.

    Past the window, timing goes on only until the line is back in step with the old sequence.
    """
    count, cursors = walk.totals[0].count, walk.cursors
    _rewind(walk.lots, cursors, low, high)
    walk.trial_clock[0] = walk.clocks[low]
    clock = walk.trial_clock[0]
    for k in range(size):
        lot = walk.trial[k]
        if lot.quantity > 0:
            place(line, clock, lot, cursors[lot.product])
    delay_never_pays = line.backward or not line.holds
    for k in range(high, count):
        old, lot = walk.clocks[k], walk.lots[k]
        if clock.product == old.product:
            rise = clock.cost - old.cost + weight * (clock.violation - old.violation)
            if _in_step(clock, old) or (delay_never_pays and rise > limit and _behind(clock, old)):
                return rise
        cursors[lot.product] = lot
        place(line, clock, lot, cursors[lot.product])
    close(line, clock)
    old = walk.clocks[count + 1]
    return clock.cost - old.cost + weight * (clock.violation - old.violation)


@inlined
def _in_step(clock: Record, old: Record) -> bool:
    return (
        clock.period == old.period
        and clock.changed == old.changed
        and (clock.left == old.left or abs(clock.left - old.left) < 1e-9)
        and min(clock.recent + clock.before, 1.0) == min(old.recent + old.before, 1.0)
    )


@inlined
def _behind(clock: Record, old: Record) -> bool:
    if clock.period != old.period:
        return clock.period > old.period
    return clock.left <= old.left + 1e-9 and clock.changed >= old.changed


@inlined
def _commit(line: Line, walk: Walk, low: int, high: int, size: int) -> None:
    """Put the trial in place of the window, join neighbours of one product, and time the rest."""
    lots, trial, count = walk.lots, walk.trial, walk.totals[0].count
    first = max(low - 1, 0)
    _rewind(lots, walk.cursors, first, count)
    for k in range(high, count):
        trial[size + k - high] = lots[k]
    end = low
    for k in range(size + count - high):
        if end and lots[end - 1].product == trial[k].product:
            lots[end - 1].quantity += trial[k].quantity
        elif trial[k].quantity > 0:
            lots[end] = trial[k]
            end += 1
    walk.totals[0].count = end
    lay_out(line, walk, first)


# --- The rounds of annealing.

STEPS_A_SECOND = 1e6  # a guess, from which the number of rounds is planned
STEPS_A_PAIR = 800  # for each pair of lots. A round gains little from more steps than these
EXTRA_LOTS = 5  # a short sequence has a few more lots than orders
MOST_ROUNDS = 200  # each ends with an LP
REFINING_SHARE = 0.1  # of the budget, for the user's start
ANNEALING_SHARE = 0.95  # of a round's time. The rest is for its LP

# Temperatures.
HOT, COLD = 0.25, 0.03  # as shares of the mean cost of a changeover
HOT_DELAYS = 3  # the start is also hot enough to delay a period's output by so many periods
REFINING_HOT = 6  # times the cold temperature: the start keeps its outline

# The price of a broken rule, in hot temperatures. It adapts, so that the walk is valid about
# three times in four.
FIRST_PRICE, HIGHEST_PRICE = 10, 1e9
PRICE_RISE, PRICE_FALL = 1.3, 1.1


class LineAnnealer(Annealer):
    """Rounds that each end with an LP for the quantities. `first` stands in for a valid plan."""

    def __init__(self, run: Run, line: Arrays, first: Schedule) -> None:
        super().__init__(run)
        self.line, self.first = line, first

    def work(self) -> None:
        """Refine the user's start, and anneal afresh as often as time allows."""
        run, line, left = self.run, self.line, 1.0
        sequencers = [Sequencer(visits_as_quantities(line), back) for back in _directions(line)]
        if run.start is not None and (run.start["period"] > line.skipped).any():
            self.round(sequencers[-1], from_plan(line, run.start), REFINING_SHARE, refining=True)
            left -= REFINING_SHARE
        rounds = max(len(sequencers), _rounds(run, line))
        for number in takewhile(lambda _: not run.done(), range(rounds)):
            best = self.first if run.plan is None else from_plan(line, run.plan)
            share = left / rounds if run.iterations else ANNEALING_SHARE / (rounds - number)
            self.round(sequencers[number % len(sequencers)], best, share, refining=False)

    def round(self, sequencer: Sequencer, start: Schedule, share: float, refining: bool) -> None:
        """Anneal for a `share` of the time left, or of the iterations."""
        run = self.run
        self.sequencer, self.walk = sequencer, sequencer.walk(sequencer.lots(start))
        hot, cold = run.tuning.temperatures(*_temperatures(sequencer))
        self.weight, self.lightest, self.heaviest = FIRST_PRICE * hot, hot, HIGHEST_PRICE * hot
        if refining:
            hot = min(hot, REFINING_HOT * cold)
        else:
            self.walk.totals["best_violation"] = math.inf  # this round's own best is worth an LP
        self.cool(hot, cold, share)
        self.offer()
        if polished := best_quantities(self.line, self.offered.state, run):
            run.offer(to_plan(self.line, polished))

    def advance(self, temperature: float, steps: int, left: float) -> bool:
        walk, totals = self.walk, self.walk.totals[0]
        anneal(self.sequencer.line, walk, self.draws, steps, temperature, self.weight)
        if walk.clocks["violation"][totals["count"] + 1] > 0:
            self.weight = min(self.weight * PRICE_RISE, self.heaviest)
        else:
            self.weight = max(self.weight / PRICE_FALL, self.lightest)
        cost, objective = self.line.fixed_cost + totals["best_cost"], self.run.objective
        return totals["best_violation"] == 0 and (objective is None or cost < objective - 1e-9)

    def offer(self) -> None:
        lots = self.walk.best[["product", "quantity"]][: self.walk.totals["best_count"][0]]
        self.offered = self.sequencer.schedule(lots.tolist())
        self.run.offer(to_plan(self.line, self.offered))


def _directions(line: Arrays) -> list[bool]:
    """Early production is free without a holding cost. With one, just in time is the better guess.

    Only the forward direction can weigh stock against backlog.
    """
    if not line.holding_cost.any():
        return [False]
    if not line.allows_backlog:
        return [True]
    in_time = (line.demand.sum(axis=0).cumsum() <= line.capacity.cumsum()).all()
    return [True, False] if in_time else [False]


def _rounds(run: Run, line: Arrays) -> int:
    """A short sequence gains more from fresh starts than from slower cooling."""
    steps = run.remaining() * STEPS_A_SECOND if run.iterations is None else run.iterations
    lots = min(int(np.count_nonzero(line.demand)), line.horizon) + EXTRA_LOTS
    return int(min(steps / (STEPS_A_PAIR * lots**2), MOST_ROUNDS))


def _temperatures(sequencer: Sequencer) -> tuple[float, float]:
    """From the cost of a changeover, and of one period's output coming a period late or early."""
    line = sequencer.data
    changeover = usual_changeovers(line).mean()
    waiting = line.holding_cost.mean()
    if not sequencer.backward:
        waiting = max(waiting, line.backlog_cost.mean())
    delay = waiting * min(sequencer.line.typical_units, line.total.mean())
    scale = changeover or delay or 1.0
    return max(HOT * scale, HOT_DELAYS * delay), COLD * scale
