"""Simulated annealing on the changeovers, with dual reoptimization of the quantities (Meyr).

For each sequence that is tried, a network flow finds the best quantities from the last ones. The
warehouse and punctual demand are no part of the network, and enter by Lagrange multipliers.
"""

import itertools
from collections.abc import Iterator
from copy import deepcopy
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...core.compiled.chance import generator, uniform
from ...core.compiled.compiling import entry, inlined, inner
from ...core.run import Record, Run
from ...core.tuning import ACCEPTED, TRIED
from ...parallel_machines.arrays import Arrays, Schedule
from ...parallel_machines.plans import Remainder
from ..annealing import Annealer, Draws, record
from . import REBATCH
from .moves import MOST_MOVES, PAIR, PERIOD, START, Mill, Sequences, mill_of, propose, sequences_of
from .network import Network, end_trial, idle_network, reoptimize, set_bounds, stock_unit
from .search import best_quantities

MOST_PIVOTS = 200  # for one trial; a trial that needs more is taken to cycle, and is rejected

# A row of the plan, with the least time that it must take. `fresh` if it starts a run.
ROW = record(lower=float, product=np.int32, period=np.int32, fresh=bool)
# The cost of the best plan, and the time that it would take to make what it and the current plan
# deliver late. Where demand must be met, the less late of two plans is the better.
BEST = record(cost=float, late=float, late_now=float)


class Layout(NamedTuple):
    """Work space for the rows of one machine."""

    rows: np.ndarray  # of ROW
    setup_time: np.ndarray  # [t]
    wanted: np.ndarray  # [i, t], all false between two uses


class Limits(NamedTuple):
    """The rules that are not part of the network, which pays prices in their place."""

    warehouse: float
    penalty: float  # for each unit that does not fit in it, when the best plan is chosen
    unit: np.ndarray  # [i], the quantity in one unit of flow
    multipliers: np.ndarray  # [t], on the warehouse
    stock: np.ndarray  # [t], of the current plan
    must_meet_demand: bool


class State(NamedTuple):
    """What a search keeps besides its network. `draft` equals `current` between two moves."""

    draft: Sequences
    current: Sequences
    best: Sequences
    record: np.ndarray  # [1] of BEST
    made: np.ndarray  # the moves of the present step
    layout: Layout
    limits: Limits


# --- From a machine's changeovers to the rows of its plan, and from those to bounds on the flow.

_ROUNDING = 1 + 1e-9


@entry
def lay_out(mill: Mill, plan: Sequences, m: int, layout: Layout) -> int:
    """Fill in the machine's rows and setup cost. Count the rows, or give 0 if a rule is broken."""
    runs, line = plan.runs[m], plan.lines[m]
    state, k, count, cost = mill.initial_product[m], 0, 0, 0.0
    for t in range(len(layout.setup_time)):
        first, time = k, 0.0
        resumes = state >= 0 and plan.cells[m, t].resumes
        while k < line.count and runs[k].period == t:
            resumes &= runs[k].product != state
            for earlier in range(first, k):
                if runs[earlier].product == runs[k].product:
                    return 0
            k += 1
        if k - first > mill.max_lots or (k == first and state < 0):
            return 0
        if k == first or (resumes and k - first < mill.max_lots):
            row = layout.rows[count]
            row.product, row.period, row.fresh = state, t, False
            count += 1
        for n in range(first, k):
            product = runs[n].product
            if state >= 0:
                time += mill.setup_time[m, state, product]
                cost += mill.setup_cost[m, state, product]
            row = layout.rows[count]
            row.product, row.period, row.fresh = product, t, True
            state, count = product, count + 1
        layout.setup_time[t] = time
        cost += time * mill.time_cost[m, t]
    line.setup_cost = cost
    return count if cost < np.inf and _place_minimum_batches(mill, plan, m, layout, count) else 0


@inlined
def _place_minimum_batches(mill: Mill, plan: Sequences, m: int, layout: Layout, count: int) -> bool:
    """Give each row its least time. False if that does not fit."""
    if mill.must_go_on[m] and layout.rows[0].fresh:
        return False
    period, room, owed = -1, 0.0, mill.time_owed[m]
    for n in range(count):
        row = layout.rows[n]
        if row.period != period:
            period = row.period
            room = mill.capacity[m, period] - layout.setup_time[period]
        ability = mill.ability[m, row.product]
        row.lower = ability.least if row.fresh or mill.rule == PERIOD else owed
        goes_on = n + 1 < count and not layout.rows[n + 1].fresh
        if goes_on and mill.rule != PERIOD and mill.rule != START:
            batch = ability.least if mill.rule == PAIR else row.lower
            floor = owed if mill.rule == PAIR and not row.fresh else 0.0
            row.lower = max(floor, min(plan.cells[m, period].share * batch, room, ability.most))
            owed = max(batch - row.lower, 0.0)
        room -= row.lower
        if room < (1 - _ROUNDING) * mill.capacity[m, period]:
            return False
        if row.lower > ability.most * _ROUNDING:
            return False
    return True


@inlined
def _open_machine(mill: Mill, net: Network, plan: Sequences, m: int, layout: Layout) -> int:
    """Lay out a machine's rows, open their lots and close its others. Gives `lay_out`'s count."""
    count = lay_out(mill, plan, m, layout)
    if count == 0:
        return 0
    products, periods = layout.wanted.shape
    for n in range(count):
        row = layout.rows[n]
        ability = mill.ability[m, row.product]
        arc = net.arcs[ability.arc + row.period]
        upper = max(min(ability.most, mill.capacity[m, row.period]), row.lower)
        if arc.lower != row.lower or arc.upper != upper:
            set_bounds(net, arc, row.lower, upper)
        layout.wanted.flat[arc.head - 1] = True
    for t in range(periods):
        unused = net.arcs[(products + m) * periods + t]
        if unused.lower != layout.setup_time[t]:
            set_bounds(net, unused, layout.setup_time[t], np.inf)
        node = net.nodes[unused.tail]
        for at in range(node.start + 1, node.stop):
            arc = net.arcs[net.incident[at]]
            if arc.upper > 0 and not layout.wanted.flat[arc.head - 1]:
                set_bounds(net, arc, 0.0, 0.0)
    for n in range(count):
        layout.wanted[layout.rows[n].product, layout.rows[n].period] = False
    return count


# --- The compiled loop.

_NOISE = 10  # times the network's tolerance: a shortage below this is a rounding error


@inlined
def _copy_machine(source: Sequences, target: Sequences, m: int) -> None:
    source.lines[m].edited = False
    target.lines[m] = source.lines[m]
    for k in range(source.lines[m].count):
        target.runs[m, k] = source.runs[m, k]
    for t in range(source.cells.shape[1]):
        target.cells[m, t] = source.cells[m, t]


@inner
def _note_best(net: Network, state: State) -> None:
    """Keep the current plan if it is the best, without multipliers and with the penalty."""
    cost, limits, noted = net.totals[0].cost, state.limits, state.record[0]
    periods = len(limits.multipliers)
    if limits.warehouse < np.inf:
        for t in range(periods):
            stock = 0.0
            for i in range(len(limits.unit)):
                stock += limits.unit[i] * max(net.arcs[i * periods + t].flow, 0.0)
            excess = max(stock - limits.warehouse * (1 + 1e-9), 0.0)
            cost += limits.penalty * excess - limits.multipliers[t] * stock
            limits.stock[t] = stock
    late = 0.0
    if limits.must_meet_demand:
        for stock_arc in range(len(limits.unit) * periods):
            late += max(-net.arcs[stock_arc].flow - _NOISE * net.totals[0].tolerance, 0.0)
    noted.late_now = late
    if late < noted.late or (late == noted.late and cost < noted.cost):
        noted.cost, noted.late = cost, late
        for m in range(len(state.best.lines)):
            _copy_machine(state.current, state.best, m)


@entry
def load(mill: Mill, net: Network, state: State) -> bool:
    """Put the current plan on an idle network. False if that fails."""
    for m in range(len(state.current.lines)):
        count = _open_machine(mill, net, state.current, m, state.layout)
        net.totals[0].rise += state.current.lines[m].setup_cost
        if count == 0 or not reoptimize(net, np.inf, MOST_PIVOTS * count):
            return False
        end_trial(net, True)
        _copy_machine(state.current, state.draft, m)
    _note_best(net, state)
    return True


@entry
def anneal(
    mill: Mill, net: Network, state: State, draws: Draws, temperature: float, steps: int
) -> None:
    """Take `steps` steps. The rise that one may cause is drawn first, to stop pricing early."""
    draft, current, machines = state.draft, state.current, len(state.draft.lines)
    for _ in range(steps):
        count = propose(mill, draft, draws, state.made)
        limit, valid = -temperature * np.log(1 - uniform(draws.rng)), True
        for m in range(machines):
            if valid and draft.lines[m].edited:
                valid = _open_machine(mill, net, draft, m, state.layout) > 0
                net.totals[0].rise += draft.lines[m].setup_cost - current.lines[m].setup_cost
        keep = valid and reoptimize(net, limit, MOST_PIVOTS)
        end_trial(net, keep)
        for n in range(count):
            draws.counts[TRIED, state.made[n]] += 1
            draws.counts[ACCEPTED, state.made[n]] += keep
        for m in range(machines):
            if draft.lines[m].edited:
                _copy_machine(draft if keep else current, current if keep else draft, m)
        if keep:
            _note_best(net, state)


# --- The rounds of annealing, with multipliers for the warehouse and a price for late demand.

# A price rises faster than it falls, so that three plans in four keep its rule.
_RISE, _FALL = 1.3, 0.92
_LATENESS_FACTORS = 1e-3, 1e4  # the range of the factor on the price of late demand
_LEAST_MULTIPLIER, _HIGHEST_MULTIPLIER = 1e-3, 2.0  # times the penalty

# Temperatures, as parts of the two costs that a move trades against each other: the median cost of
# a changeover, and that of making a product's demand of one period a period early or late.
_HOT = 1.2, 0.6  # any changeover may come or go
_WARM = 0.1, 0.03  # a good plan keeps its shape
_COLD = 0.025, 0.003
_LATE_CHANCE = 0.1  # a lot that moves is more often early than late
_PRICE_SHARE = 0.001  # of a unit's price counts as its cost of timing, in case it has no other
_REFINING = 0.15  # the share of the time that goes to the user's start, before it is melted
_RESTARTING = 0.5  # of the time. Short rounds try many valleys, and a long one goes deep into one
_STEPS_A_LOT, _LEAST_STEPS = 2_000, 100_000  # of a short round, for each capability and period
_PROBE = 3_000  # steps at the highest temperature, where they are slowest
_SEEDS: WeakKeyDictionary[Record, Iterator[int]] = WeakKeyDictionary()  # of a call's restarts
_SLICES_PER_LOAD = 30  # the network is built anew as often, which clears its rounding errors


def _traded_costs(data: Arrays) -> np.ndarray:
    machine = np.nonzero(arcs := data.allowed)[0]
    effort = data.setup_cost[arcs] + data.setup_time[arcs] * data.time_cost.mean(axis=1)[machine]
    changeover = float(np.median(effort[effort > 0])) if effort.any() else 0.0
    backorder = 0.0 if data.must_meet_demand else data.backorder_cost.max(axis=1)
    waiting = _LATE_CHANCE * (backorder + data.shortfall_cost)
    per_unit = (data.holding_cost + waiting) / 2 + _PRICE_SHARE * data.price.max(axis=(1, 2))
    timing = float((per_unit * (data.demand.sum(axis=1) + data.target).mean(axis=1)).mean())
    return np.array([changeover, timing])


class MillAnnealer(Annealer):
    """One search of the periods that are not frozen. `greedy` is a schedule to fall back on."""

    def __init__(self, run: Run, rest: Remainder, greedy: Schedule | None) -> None:
        super().__init__(run)
        self.data = data = rest.data
        self.rest, self.greedy, self.mill = rest, greedy, mill_of(data)
        keeping = data.backorder_cost.max() + data.holding_cost.max() + data.shortfall_cost.max()
        penalty = float(data.price.max() + data.periods * keeping) or 1.0  # all a unit can save
        multipliers, stock = np.zeros((2, data.periods))
        capacity, unit = data.warehouse_capacity, stock_unit(data)
        self.limits = Limits(capacity, penalty, unit, multipliers, stock, data.must_meet_demand)
        self.traded, self._slices = _traded_costs(data), 0
        weights = np.diff(self.draws.cumulative, prepend=0)
        weights[REBATCH] *= data.min_batch_rule != "start"  # that rule leaves it nothing to do
        self.draws.cumulative[:] = weights.cumsum() / (weights.cumsum()[-1] or 1)

    def work(self) -> None:
        """Anneal from the best plan in hand until the run is done, less the time for an offer."""
        run, loaded = self.run, False
        if run.start is not None:  # its sequences may be good even if its quantities break a rule
            loaded = self.begin(self.rest.cut(self.rest.whole.from_plan(run.start)))
        if run.plan is not None:
            loaded = self.begin(self.rest.cut(self.rest.whole.from_plan(run.plan))) or loaded
        if not loaded and self.greedy:
            loaded = self.begin(self.greedy)
        if not loaded or not self.draws.cumulative.any():
            return
        refining = 0.0 if run.start is None else _REFINING
        if refining:
            self.round(_WARM, refining)
        if run.iterations is None and self.greedy:
            self.restart(run.part(_RESTARTING * run.remaining()), self.greedy)
        self.round(_HOT, 1.0 if run.iterations is None else 1 - refining)

    def restart(self, run: Run, greedy: Schedule) -> None:
        """Short rounds while one fits. A call with more time has the same rounds, and more."""
        steps = max(_STEPS_A_LOT * int(self.data.capable.sum()) * self.data.periods, _LEAST_STEPS)
        seeds = _SEEDS.setdefault(run.record, itertools.count(run.seed << 20))
        self.advance(hot := _HOT @ self.traded, 1, 1.0)  # which may compile
        begun = run.elapsed()
        self.advance(hot, _PROBE, 1.0)
        seconds = (run.elapsed() - begun) * steps / _PROBE
        while seconds < run.remaining() and not run.done() and self.begin(greedy):
            self.draws.rng[:], begun = generator(next(seeds)), run.elapsed()
            self.round(_HOT, steps=steps)
            seconds = run.elapsed() - begun

    def begin(self, schedule: Schedule) -> bool:
        """Take up a schedule, with the greedy one on the machines where it breaks a rule."""
        data, plan = self.data, sequences_of(self.data, schedule)
        rows = np.zeros(plan.runs.shape[1] + data.periods, ROW)
        layout = Layout(rows, np.zeros(data.periods), np.zeros(data.target.shape, bool))
        if broken := [m for m in range(len(schedule)) if not lay_out(self.mill, plan, m, layout)]:
            if self.greedy is None:
                return False
            mended = [self.greedy[m] if m in broken else own for m, own in enumerate(schedule)]
            plan = sequences_of(self.data, mended)
        noted, made = np.array([(np.inf, np.inf, 0.0)], BEST), np.zeros(MOST_MOVES, np.int64)
        self.state = State(deepcopy(plan), plan, deepcopy(plan), noted, made, layout, self.limits)
        self._lateness = 1.0  # the factor on the price of late demand
        self.limits.multipliers[:] = 0
        if loaded := self.load():
            self.offers.now()
        return loaded

    def round(self, first: tuple[float, float], share: float = 1, steps: int | None = None) -> None:
        self._slices = 0
        self.cool(*self.run.tuning.temperatures(*[first, _COLD] @ self.traded), share, steps)
        self.offers.now()

    def advance(self, temperature: float, steps: int, left: float) -> bool:
        before = self.state.record["cost"][0]
        anneal(self.mill, self.net, self.state, self.draws, temperature, steps)
        self._slices += 1
        changed, due = self.adjust_prices(), self._slices % _SLICES_PER_LOAD == 0
        self.failed = (changed or due) and not self.load()
        if self.run.iterations is not None and due and self.limits.multipliers.any():
            self.offers.now()
        return changed or self.state.record["cost"][0] != before

    def adjust_prices(self) -> bool:
        """Each rises while the current plan breaks its rule, and else falls. True if one moves."""
        penalty, multipliers, before = self.limits.penalty, self.limits.multipliers, self._lateness
        if self.data.must_meet_demand:
            factor = _RISE if self.state.record["late_now"][0] > 0 else _FALL
            self._lateness = float(np.clip(before * factor, *_LATENESS_FACTORS))
        over = self.limits.stock > self.limits.warehouse * (1 + 1e-9)
        least, moved = _LEAST_MULTIPLIER * penalty, over.any() or multipliers.any()
        risen = np.clip(_RISE * multipliers, least, _HIGHEST_MULTIPLIER * penalty)
        multipliers[:] = np.where(over, risen, _FALL * multipliers * (multipliers > least))
        return bool(moved or self._lateness != before)

    def load(self) -> bool:
        """Put the current plan on a new network. False if its numbers defeat the simplex method."""
        data = self.data
        if data.must_meet_demand:
            data = data.replace(backorder_cost=self._lateness * data.backorder_cost)
        self.net = idle_network(data, self.limits.multipliers)
        return load(self.mill, self.net, self.state)

    def offer(self) -> None:
        """Where the warehouse binds, the LP may make more of the current plan than of the best."""
        for plan in [self.state.best, self.state.current][: 1 + self.limits.multipliers.any()]:
            rows, layout = [], self.state.layout
            for m in range(len(plan.lines)):
                laid = layout.rows[: lay_out(self.mill, plan, m, layout)]
                rows += [(m, *row) for row in laid[["period", "product", "lower"]].tolist()]
            if schedule := best_quantities(self.run, self.rest, np.array(rows)):
                self.run.offer(self.rest.whole.to_plan(schedule))
