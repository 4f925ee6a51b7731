"""The Lagrangian bound of section 5, by the subgradient method."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.compiled.compiling import inlined, kernel
from ...core.errors import number, whole
from ...core.modelling import check
from ...core.run import Run
from ...solver.highs import optimize
from ..arrays import Arrays, Jobs, arrays, jobs_of
from ..instance import Instance, checked
from .heuristics import Program, h1

_FIRST_FACTOR = 2.0  # u in (40)
_PATIENCE = 3  # iterations in which Z_D fails to fall before the step is halved
_STEADY = 10  # iterations without a change before the method stops
_GAP = 1e-7
# The limits of the enumeration.
_MOST_JOBS = 32
_MOST_PATTERNS = 500_000
_MOST_NODES = 10_000_000  # for one pattern: about a second, in which nobody looks at the clock
_MOST_NODES_IN_ALL = 100_000_000  # for one set of prices, after which the MIP solver takes over
_MARGIN = 1.0  # prove a little more than these prices need, since the next ones will be near
_TIE = 1e-9


@dataclass(frozen=True, eq=False)
class LagrangianBound:
    """An upper `bound` on the least idle time, and the `target` Z* that the steps aimed at.

    `trace` has, by iteration, Z_D as `value`, the least so far as `bound`, and u as `step_factor`.
    `converged` is false if the time or the iterations ran out; without any, `bound` is infinite.
    """

    bound: float
    target: float
    converged: bool
    trace: pd.DataFrame


def lagrangian_bound(
    instance: Instance,
    *,
    target: float | None = None,
    tolerance: float = 1e-5,
    iterations: int = 500,
    time_limit: float = 60,
) -> LagrangianBound:
    """Relax (3) for the families with K ≥ 2, and lower the bound by the steps of (40).

    `target` is the objective of a known plan, by default that of H1. The method stops when ten
    iterations have changed Z_D by less than `tolerance`, or when no step is left to take.

    >>> from lotsizing_lib import family_cycle
    >>> found = lagrangian_bound(family_cycle.generate(seed=1))
    >>> found.converged, found.bound >= found.target - 1e-9
    (True, True)
    """
    run = Run(checked(instance), number("time_limit", time_limit, positive=True))
    tolerance, iterations = number("tolerance", tolerance), whole("iterations", iterations)
    check(instance, "published")
    if target is None:
        heuristic = run.apart(seconds=time_limit / 3)
        h1(heuristic)
        target = heuristic.objective
    target = number("target", target, -math.inf)
    relaxation, enumeration = Relaxation(run), Enumeration(arrays(instance), run.done)
    prices, factor, stalled = np.zeros(len(relaxation.relaxed)), _FIRST_FACTOR, 0
    bound, converged, values = math.inf, False, []
    rows: list[tuple[int, float, float, float]] = []
    while len(rows) < iterations and not converged and not run.done():
        value, subgradient = enumeration.solve(prices) or relaxation.solve(prices)
        if value is None:
            break
        bound, stalled = (value, 0) if value < bound else (bound, stalled + 1)
        if stalled == _PATIENCE:
            factor, stalled = factor / 2, 0
        values.append(value)
        rows.append((len(rows) + 1, value, bound, factor))
        if subgradient is None:
            break
        steady = len(values) > _STEADY and np.ptp(values[-_STEADY - 1 :]) < tolerance
        converged = bool(steady or not subgradient.any() or value - target <= _GAP * abs(target))
        if not converged:
            # (40) is negative, since Z* < Z_D: an item that is chosen twice earns less next time.
            prices += factor * (target - value) / (subgradient @ subgradient) * subgradient
    trace = pd.DataFrame(rows, columns=["iteration", "value", "bound", "step_factor"])
    return LagrangianBound(bound, target, converged, trace)


class Relaxation:
    """Problem LS, (32) to (37), as a MIP."""

    def __init__(self, run: Run) -> None:
        self.run, self.data = run, arrays(run.instance)
        self.relaxed = self.data.family_interval[self.data.family] > 1
        self.program = Program(self.data, assigned=~self.relaxed)
        self.matrix = self.program.without_symmetry(~self.relaxed)
        self.latest: np.ndarray | None = None

    def solve(self, prices: np.ndarray) -> tuple[float | None, np.ndarray | None]:
        """Z_D, which is the solver's proven bound, and a subgradient if it has finished."""
        items, unit = self.program.items, self.data.unit
        cost = self.matrix.cost.copy()
        cost[items.column] = prices[items.owner] / unit
        priced = replace(self.matrix, cost=cost, offset=-prices.sum() / unit)
        options = self.program.options
        solution = optimize(priced, self.run, start=self.latest, gap=_GAP, options=options)
        value = None if solution.bound is None else solution.bound * unit
        if solution.status != "optimal":
            return value, None
        self.latest = solution.x
        chosen = np.bincount(items.owner, solution.x[items.column].round(), len(prices))
        return value, (chosen - 1.0) * self.relaxed


class _Tree(NamedTuple):
    """The periods as a binary tree, numbered from left to right: node n has 2n and 2n + 1."""

    peak: np.ndarray
    held: np.ndarray  # the number of jobs in a node and below it
    uneven: np.ndarray  # by interval: the sum of the differences between two branches
    waiting: np.ndarray  # by interval: the time of the jobs not yet placed that reach so deep


class Enumeration:
    """Problem LS by enumeration, which on small instances is far quicker than a MIP solver.

    Without (3), a family of N items picks any N of its items' offsets, so an item may be picked
    twice or not at all. The prices only see how often each item is picked, and the least peak load
    of such a pattern does not depend on them. So what one iteration learns serves all later ones.

    It is usable where `patterns` is not None, and gives up once `done()`.
    """

    def __init__(self, data: Arrays, done: Callable[[], bool] = lambda: False) -> None:
        jobs, order = jobs_of(data)
        self.data, self.done, self.item = data, done, order[::-1]
        columns = ("time", "interval", "family_interval", "family")  # by falling interval and time
        self.jobs = jobs._replace(**{name: getattr(jobs, name)[::-1].copy() for name in columns})
        self.is_item = self.item < len(data.family)
        self.patterns = self._patterns() if len(order) <= _MOST_JOBS else None
        if self.patterns is not None:
            self.at_least = self.patterns @ (self.jobs.time / self.jobs.interval)
            self.exact = np.zeros(len(self.patterns), dtype=bool)

    def _patterns(self) -> np.ndarray | None:
        """How often each job is picked, in every way that the link allows."""
        jobs = self.jobs
        patterns = np.ones((1, len(jobs.time)), dtype=np.int8)
        for family in np.unique(jobs.family[jobs.family_interval > 1]):
            members = np.flatnonzero((jobs.family == family) & self.is_item)
            most = np.minimum(jobs.interval // jobs.family_interval, len(members))[members]
            for turn, job in enumerate(members):
                left = len(members) - patterns[:, members[:turn]].sum(axis=1, keepdims=True)
                after = left - np.arange(most[turn] + 1)
                row, picks = np.nonzero((after >= 0) & (after <= most[turn + 1 :].sum()))
                if len(row) > _MOST_PATTERNS:
                    return None
                patterns = patterns[row]
                patterns[:, job] = picks
        return patterns

    def solve(self, prices: np.ndarray) -> tuple[float, np.ndarray] | None:
        """Z_D and a subgradient, or None if the instance is too large for this method."""
        if self.patterns is None:
            return None
        patterns, data, items = self.patterns, self.data, self.item[self.is_item]
        of_job = np.zeros(len(self.item))
        of_job[self.is_item] = prices[items] / data.unit
        prize = patterns @ of_job - of_job.sum()
        hope = prize - self.at_least
        best = int(np.where(self.exact, hope, -np.inf).argmax())
        score = hope[best] if self.exact[best] else -np.inf
        open_ = np.flatnonzero(hope > score + _TIE)
        spent = 0
        for pattern in open_[np.argsort(-hope[open_], kind="stable")].tolist():
            if hope[pattern] <= score + _TIE:
                break
            cutoff = prize[pattern] - score + _MARGIN
            picks = patterns[pattern]
            peak, left = _least_peak(self.jobs, picks, data.periods, cutoff, _MOST_NODES)
            spent += _MOST_NODES - left
            if left <= 0 or spent > _MOST_NODES_IN_ALL or self.done():
                self.patterns = None
                return None
            self.at_least[pattern], self.exact[pattern] = peak, peak < cutoff
            if prize[pattern] - peak > score:
                best, score = pattern, prize[pattern] - peak
        subgradient = np.zeros(len(prices))
        subgradient[items] = patterns[best, self.is_item] - 1
        return data.free_time + float(prize[best] - self.at_least[best]) * data.unit, subgradient


@kernel
def _least_peak(
    jobs: Jobs, picks: np.ndarray, periods: int, cutoff: float, nodes: int
) -> tuple[float, int]:
    """The least peak of the picked jobs, or `cutoff` if none is below it; and the nodes left."""
    picked = np.repeat(np.arange(len(picks)), picks)
    peak, held = np.zeros(2 * periods), np.zeros(2 * periods, np.int64)
    tree = _Tree(peak, held, np.zeros(periods + 1), np.zeros(periods + 1))
    average = 0.0
    for job in picked:
        average += jobs.time[job] / jobs.interval[job]
        interval = jobs.interval[job]
        while interval > 1:
            tree.waiting[interval] += jobs.time[job]
            interval //= 2
    if len(picked) == 0:
        return 0.0, nodes
    at, turn = np.full(len(picked), -1), 0
    while turn >= 0 and nodes > 0:
        job = picked[turn]
        if at[turn] >= 0:
            _load(tree, jobs.interval[job], at[turn], jobs.time[job], -1)
        at[turn] = _next_node(jobs, tree, picked, at, turn)
        if at[turn] < 0:
            turn -= 1
            continue
        nodes -= 1
        _load(tree, jobs.interval[job], at[turn], jobs.time[job], 1)
        if max(tree.peak[1], average + _waste(tree, periods)) < cutoff - _TIE:
            if turn == len(picked) - 1:
                cutoff = tree.peak[1]
            else:
                turn += 1
    return cutoff, nodes


@inlined
def _next_node(jobs: Jobs, tree: _Tree, picked: np.ndarray, at: np.ndarray, turn: int) -> int:
    """The next node that a job may take, or -1. A left branch is always used before its twin."""
    job = picked[turn]
    first, count = jobs.interval[job], jobs.interval[job]
    if jobs.family_interval[job] > 1:
        for earlier in range(turn):
            if jobs.family[picked[earlier]] == jobs.family[job]:
                count = jobs.interval[job] // jobs.family_interval[job]
                first = at[earlier] // (jobs.interval[picked[earlier]] // jobs.family_interval[job])
                first *= count
                break
    after = max(at[turn], at[turn - 1]) if turn and picked[turn - 1] == job else at[turn]
    for node in range(max(first, after + 1), first + count):
        above = node
        while above > 1 and not (above & 1 and tree.held[above - 1] == 0):
            above >>= 1
        if above == 1:
            return node
    return -1


@inlined
def _load(tree: _Tree, interval: int, node: int, time: float, sign: int) -> None:
    """Place a job, or with `sign` -1 take it away."""
    change = sign * time
    while node > 1:
        before, twin = tree.peak[node], tree.peak[node ^ 1]
        after = before + change
        tree.peak[node] = after
        tree.held[node] += sign
        tree.uneven[interval] += abs(after - twin) - abs(before - twin)
        tree.waiting[interval] -= sign * time
        change = max(after, twin) - max(before, twin)
        node, interval = node >> 1, interval >> 1
    tree.peak[1] += change


@inlined
def _waste(tree: _Tree, periods: int) -> float:
    """What the peak exceeds the average by, even if every waiting job evens something out."""
    waste, interval = 0.0, periods
    while interval > 1:
        waste += max(0.0, tree.uneven[interval] - tree.waiting[interval]) / interval
        interval >>= 1
    return waste
