"""Simulated annealing on the changeovers, with dual reoptimization of the quantities (Meyr).

For each sequence that is tried, a network flow finds the best quantities from the last ones. The
warehouse and punctual demand are no part of the network, and enter by Lagrange multipliers.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.compiled.chance import uniform
from ...core.compiled.compiling import entry, inlined, inner
from ...core.run import Run
from ...core.tuning import ACCEPTED, TRIED
from ...parallel_machines.arrays import Arrays, Schedule
from ...parallel_machines.plans import Remainder
from ..annealing import Annealer, Draws
from . import REBATCH
from .moves import (
    MOST_MOVES,
    PAIR,
    PERIOD,
    SPARE_RUNS,
    START,
    Mill,
    Sequences,
    mill_of,
    most_rows,
    propose,
    sequences_of,
)
from .network import Network, end_trial, idle_network, reoptimize, set_bounds, stock_unit
from .search import best_quantities

MOST_PIVOTS = 200  # for one trial; a trial that needs more is taken to cycle, and is rejected

# A row of the plan, with the least time that it must take. `fresh` if it starts a run.
ROW = np.dtype([("lower", "f8"), ("product", "i4"), ("period", "i4"), ("fresh", "?")], align=True)
# The cost of the best plan, and the time that it would take to make what it and the current plan
# deliver late. Where demand must be met, the less late of two plans is the better.
BEST = np.dtype([("cost", "f8"), ("late", "f8"), ("late_now", "f8")])


class Layout(NamedTuple):
    """Work space for the rows of one machine."""

    rows: np.ndarray  # of ROW
    setup_time: np.ndarray  # [t]
    wanted: np.ndarray  # [i, t], all false between two uses


class Limits(NamedTuple):
    """The rules that are not part of the network, which pays `Prices` in their place."""

    warehouse: float
    penalty: float  # for each unit that does not fit in it, when the best plan is chosen
    unit: np.ndarray  # [i], the quantity in one unit of flow
    multipliers: np.ndarray  # [t], on the warehouse
    stock: np.ndarray  # [t], of the current plan
    must_meet_demand: bool


def layout_for(data: Arrays) -> Layout:
    rows = np.zeros(most_rows(data) + data.periods + SPARE_RUNS, ROW)
    return Layout(rows, np.zeros(data.periods), np.zeros(data.target.shape, bool))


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
                if not mill.allowed[m, state, product]:
                    return 0
                time += mill.setup_time[m, state, product]
                cost += mill.setup_cost[m, state, product]
            row = layout.rows[count]
            row.product, row.period, row.fresh = product, t, True
            state, count = product, count + 1
        layout.setup_time[t] = time
        cost += time * mill.time_cost[m, t]
    line.setup_cost = cost
    return count if _place_minimum_batches(mill, plan, m, layout, count) else 0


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


@inner
def open_rows(mill: Mill, net: Network, m: int, layout: Layout, count: int) -> None:
    """Open the lots of the rows that are laid out, and close the machine's others."""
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


# --- The compiled loop.

_NOISE = 10  # times the network's tolerance: a shortage below this is a rounding error


class Plans(NamedTuple):
    """`draft` equals `current` between two moves."""

    draft: Sequences
    current: Sequences
    best: Sequences
    record: np.ndarray  # [1] of BEST
    made: np.ndarray  # the moves of the present step


@inlined
def _copy_machine(source: Sequences, target: Sequences, m: int) -> None:
    source.lines[m].edited = False
    target.lines[m] = source.lines[m]
    for k in range(source.lines[m].count):
        target.runs[m, k] = source.runs[m, k]
    for t in range(source.cells.shape[1]):
        target.cells[m, t] = source.cells[m, t]


@inner
def _note_best(net: Network, plans: Plans, limits: Limits) -> None:
    """Keep the current plan if it is the best, without multipliers and with the penalty."""
    cost, periods, record = net.totals[0].cost, len(limits.multipliers), plans.record[0]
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
    record.late_now = late
    if late < record.late or (late == record.late and cost < record.cost):
        record.cost, record.late = cost, late
        for m in range(len(plans.best.lines)):
            _copy_machine(plans.current, plans.best, m)


@entry
def load(mill: Mill, net: Network, plans: Plans, layout: Layout, limits: Limits) -> bool:
    """Put the current plan on an idle network. False if that fails."""
    plan = plans.current
    for m in range(len(plan.lines)):
        count = lay_out(mill, plan, m, layout)
        if count == 0:
            return False
        open_rows(mill, net, m, layout, count)
        net.totals[0].rise += plan.lines[m].setup_cost
        if not reoptimize(net, np.inf, MOST_PIVOTS * count):
            return False
        end_trial(net, True)
        _copy_machine(plan, plans.draft, m)
    _note_best(net, plans, limits)
    return True


@inlined
def _passes(mill: Mill, net: Network, plans: Plans, layout: Layout, limit: float) -> bool:
    """Whether the draft is valid, and costs at most `limit` more than the current plan."""
    for m in range(len(plans.draft.lines)):
        if plans.draft.lines[m].edited:
            count = lay_out(mill, plans.draft, m, layout)
            if count == 0:
                return False
            open_rows(mill, net, m, layout, count)
            net.totals[0].rise += (
                plans.draft.lines[m].setup_cost - plans.current.lines[m].setup_cost
            )
    return reoptimize(net, limit, MOST_PIVOTS)


@entry
def anneal(
    mill: Mill,
    net: Network,
    plans: Plans,
    layout: Layout,
    limits: Limits,
    draws: Draws,
    temperature: float,
    steps: int,
) -> None:
    """Take `steps` steps. The rise that one may cause is drawn first, to stop pricing early."""
    draft, current, machines = plans.draft, plans.current, len(plans.draft.lines)
    for _ in range(steps):
        count = propose(mill, draft, draws, plans.made)
        keep = _passes(mill, net, plans, layout, -temperature * np.log(1 - uniform(draws.rng)))
        end_trial(net, keep)
        for n in range(count):
            draws.counts[TRIED, plans.made[n]] += 1
            draws.counts[ACCEPTED, plans.made[n]] += keep
        for m in range(machines):
            if draft.lines[m].edited:
                _copy_machine(draft if keep else current, current if keep else draft, m)
        if keep:
            _note_best(net, plans, limits)


# --- Multipliers for the warehouse, and a price for late demand.

# A step of a multiplier grows while it keeps its direction, and shrinks when it turns.
_GROW, _SHRINK = 1.5, 0.5
_LEAST_STEP, _LARGEST_STEP, _HIGHEST_MULTIPLIER = 1e-4, 0.1, 2.0  # times the penalty
_LEAST_CHANGE = 0.01  # of the multiplier itself
# The price of lateness rises faster than it falls, so that three plans in four are on time.
_RISE, _FALL = 1.3, 0.92
_LATENESS_FACTORS = 1e-3, 1e4  # the range of the factor on it


class Prices:
    """Each price rises while the current plan breaks its rule, and falls while it does not."""

    def __init__(self, data: Arrays) -> None:
        keeping = data.backorder_cost.max() + data.holding_cost.max() + data.shortfall_cost.max()
        penalty = (
            float(data.price.max() + data.periods * keeping) or 1.0
        )  # all that a unit can save
        multipliers, stock = np.zeros((2, data.periods))
        self.limits = Limits(
            data.warehouse_capacity,
            penalty,
            stock_unit(data),
            multipliers,
            stock,
            data.must_meet_demand,
        )
        self._data, self._lateness_factor, self._step = data, 1.0, np.zeros(data.periods)

    def network(self) -> Network:
        """An idle network at the present prices."""
        data = self._data
        if data.must_meet_demand:
            data = replace(data, backorder_cost=self._lateness_factor * data.backorder_cost)
        return idle_network(data, self.limits.multipliers)

    def adjust(self, late: bool) -> bool:
        """Follow the current plan, and say whether a price has changed."""
        before = self._lateness_factor
        if self._data.must_meet_demand:
            self._lateness_factor = float(
                np.clip(before * (_RISE if late else _FALL), *_LATENESS_FACTORS)
            )
        return self._adjust_multipliers() or self._lateness_factor != before

    def _adjust_multipliers(self) -> bool:
        penalty, multipliers = self.limits.penalty, self.limits.multipliers
        over = self.limits.stock > self.limits.warehouse * (1 + 1e-9)
        if not (over.any() or multipliers.any()):
            return False
        sign = np.where(over, 1.0, np.where(multipliers > 0, -1.0, 0.0))
        size = np.abs(self._step) * np.where(sign * self._step > 0, _GROW, _SHRINK)
        least = _LEAST_STEP * penalty + _LEAST_CHANGE * multipliers
        self._step = sign * np.clip(size, least, _LARGEST_STEP * penalty)
        multipliers[:] = np.clip(multipliers + self._step, 0, _HIGHEST_MULTIPLIER * penalty)
        return True


# --- The rounds of annealing.


class Temperature(NamedTuple):
    """A temperature, as parts of the two costs that a move trades against each other."""

    changeover: float  # the median cost of one
    timing: float  # the cost of making a product's demand of one period a period early or late


_HOT = Temperature(1.2, 0.6)  # any changeover may come or go
_WARM = Temperature(0.1, 0.03)  # a good plan keeps its shape
_COLD = Temperature(0.025, 0.003)
_LATE_CHANCE = 0.1  # a lot that moves is more often early than late
_PRICE_SHARE = 0.001  # of a unit's price counts as its cost of timing, in case it has no other
_REFINING = 0.15  # the share of the time that goes to the user's start, before it is melted
_SLICES_PER_LOAD = 30  # the network is built anew as often, which clears its rounding errors


def temperature_of(data: Arrays, parts: Temperature) -> float:
    efforts = [
        (data.setup_cost[m][arcs] + data.setup_time[m][arcs] * data.time_cost[m].mean())
        for m, arcs in enumerate(data.allowed)
    ]
    effort = np.concatenate(efforts)
    changeover = float(np.median(effort[effort > 0])) if effort.any() else 0.0
    backorder = 0.0 if data.must_meet_demand else data.backorder_cost.max(axis=1)
    waiting = _LATE_CHANCE * (backorder + data.shortfall_cost)
    per_unit = (data.holding_cost + waiting) / 2 + _PRICE_SHARE * data.price.max(axis=(1, 2))
    timing = float((per_unit * (data.demand.sum(axis=1) + data.target).mean(axis=1)).mean())
    return parts.changeover * changeover + parts.timing * timing


class MillAnnealer(Annealer):
    """One search of the periods that are not frozen. `greedy` is a schedule to fall back on."""

    def __init__(self, run: Run, rest: Remainder, greedy: Schedule | None) -> None:
        super().__init__(run)
        self.rest, self.data, self.greedy = rest, rest.data, greedy
        self.mill, self.layout = mill_of(self.data), layout_for(self.data)
        self.prices = Prices(self.data)
        self.draws = self.draws._replace(cumulative=_cumulative(run, self.data))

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
        self.round(_HOT, 1.0 if run.iterations is None else 1 - refining)

    def begin(self, schedule: Schedule) -> bool:
        """Take up a schedule, with the greedy one on the machines where it breaks a rule."""
        plan = sequences_of(self.data, schedule)
        broken = [m for m in range(len(schedule)) if not lay_out(self.mill, plan, m, self.layout)]
        if broken:
            if self.greedy is None:
                return False
            mended = [self.greedy[m] if m in broken else own for m, own in enumerate(schedule)]
            plan = sequences_of(self.data, mended)
        record = np.array([(np.inf, np.inf, 0.0)], BEST)
        self.plans = Plans(plan.copy(), plan, plan.copy(), record, np.zeros(MOST_MOVES, np.int64))
        self._offered = None
        if loaded := self.load():
            self.offers.now()
        return loaded

    def round(self, first: Temperature, share: float) -> None:
        self._slices = 0
        ends = temperature_of(self.data, first), temperature_of(self.data, _COLD)
        self.cool(*self.run.tuning.temperatures(*ends), share)
        self.offers.now()

    def advance(self, temperature: float, steps: int, left: float) -> bool:
        limits = self.prices.limits
        anneal(self.mill, self.net, self.plans, self.layout, limits, self.draws, temperature, steps)
        self._slices += 1
        changed = self.prices.adjust(late=self.plans.record["late_now"][0] > 0)
        due = self._slices % _SLICES_PER_LOAD == 0
        self.failed = (changed or due) and not self.load()
        if self.run.iterations is not None and due and limits.multipliers.any():
            self.offers.now()
        return True

    def load(self) -> bool:
        """Put the current plan on a new network. False if its numbers defeat the simplex method."""
        self.net = self.prices.network()
        return load(self.mill, self.net, self.plans, self.layout, self.prices.limits)

    def offer(self) -> None:
        """Where the warehouse binds, the LP may make more of the current plan than of the best."""
        best = self.plans.record[["cost", "late"]][0].item()
        candidates = [self.plans.best] if best != self._offered else []
        candidates += [self.plans.current] if self.prices.limits.multipliers.any() else []
        self._offered = best
        for plan in candidates:
            if schedule := best_quantities(self.run, self.rest, self.rows(plan)):
                self.run.offer(self.rest.whole.to_plan(schedule))

    def rows(self, plan: Sequences) -> np.ndarray:
        """Machine, period and product of each row of a plan."""
        rows = []
        for m in range(len(plan.lines)):
            laid = self.layout.rows[: lay_out(self.mill, plan, m, self.layout)]
            rows.append(np.column_stack([np.full(len(laid), m), laid["period"], laid["product"]]))
        return np.vstack(rows)


def _cumulative(run: Run, data: Arrays) -> np.ndarray:
    """The run's weights, less that of a move which the minimum-batch rule leaves nothing to do."""
    weights = np.diff(run.tuning.cumulative(), prepend=0)
    if data.min_batch_rule == "start":
        weights[REBATCH] = 0
    sums = weights.cumsum()
    return sums / (sums[-1] or 1)
