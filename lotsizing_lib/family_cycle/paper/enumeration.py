"""Problem LS by enumeration, which on small instances is far quicker than a MIP solver.

Without (3), a family of N items picks any N of its items' offsets, so an item may be picked twice
or not at all. The prices only see how often each item is picked, and the least peak load of such a
pattern does not depend on the prices. So what one iteration learns about it serves all later ones.

The tree is the search's, but numbered from left to right: node n has branches 2n and 2n + 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.compiled.compiling import inlined, kernel
from ..arrays import Arrays
from ..offsets import jobs_of

_MOST_JOBS = 32
_MOST_PATTERNS = 500_000
_MOST_NODES = 10_000_000  # for one pattern: about a second, in which nobody looks at the clock
_MOST_NODES_IN_ALL = 100_000_000  # for one set of prices, after which the MIP solver takes over
_MARGIN = 1.0  # prove a little more than these prices need, since the next ones will be near
_TIE = 1e-9


class _Jobs(NamedTuple):
    """By falling interval and then time."""

    time: np.ndarray
    interval: np.ndarray
    family_interval: np.ndarray
    family: np.ndarray


class _Tree(NamedTuple):
    peak: np.ndarray
    held: np.ndarray  # the number of jobs in a node and below it
    uneven: np.ndarray  # by interval: the sum of the differences between two branches
    waiting: np.ndarray  # by interval: the time of the jobs not yet placed that reach so deep


class Enumeration:
    """Usable where `patterns` is not None. It gives up once `done()`."""

    def __init__(self, data: Arrays, done: Callable[[], bool] = lambda: False) -> None:
        jobs, order = jobs_of(data)
        self.data, self.done, self.item = data, done, order[::-1]
        columns = (jobs.time, jobs.interval, jobs.family_interval, jobs.family)
        self.jobs = _Jobs(*(column[::-1].copy() for column in columns))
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
        data, items = self.data, self.item[self.is_item]
        of_job = np.zeros(len(self.item))
        of_job[self.is_item] = prices[items] / data.unit
        prize = self.patterns @ of_job - of_job.sum()
        best = self._best(self.patterns, prize)
        if best is None:
            self.patterns = None
            return None
        subgradient = np.zeros(len(prices))
        subgradient[items] = self.patterns[best, self.is_item] - 1
        return data.free_time + float(prize[best] - self.at_least[best]) * data.unit, subgradient

    def _best(self, patterns: np.ndarray, prize: np.ndarray) -> int | None:
        hope = prize - self.at_least
        best = int(np.where(self.exact, hope, -np.inf).argmax())
        score = hope[best] if self.exact[best] else -np.inf
        open_ = np.flatnonzero(hope > score + _TIE)
        spent = 0
        for pattern in open_[np.argsort(-hope[open_], kind="stable")].tolist():
            if hope[pattern] <= score + _TIE:
                break
            cutoff = prize[pattern] - score + _MARGIN
            peak, left = _least_peak(
                self.jobs, patterns[pattern], self.data.periods, cutoff, _MOST_NODES
            )
            spent += _MOST_NODES - left
            if left <= 0 or spent > _MOST_NODES_IN_ALL or self.done():
                return None
            self.at_least[pattern], self.exact[pattern] = peak, peak < cutoff
            if prize[pattern] - peak > score:
                best, score = pattern, prize[pattern] - peak
        return best


@kernel
def _least_peak(
    jobs: _Jobs, picks: np.ndarray, periods: int, cutoff: float, nodes: int
) -> tuple[float, int]:
    """The least peak of the picked jobs, or `cutoff` if none is below it; and the nodes left."""
    picked = np.repeat(np.arange(len(picks)), picks)
    tree = _Tree(
        np.zeros(2 * periods),
        np.zeros(2 * periods, np.int64),
        np.zeros(periods + 1),
        np.zeros(periods + 1),
    )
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
def _next_node(jobs: _Jobs, tree: _Tree, picked: np.ndarray, at: np.ndarray, turn: int) -> int:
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
