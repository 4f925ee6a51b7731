"""Cuts that connect each order to the line's start, as subtour cuts do for a travelling salesman.

Without them, a fraction of the line circles among near products, and never pays for the way there.
Take any set of pairs of a product and a block. If a plan makes part of an order within the set, the
line enters the set at least once. So the entries are at least the order's shares in the set. For
each order, a maximum flow from the start to its shares finds the set that lacks the most entries.
"""

import sys
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ...core.run import Run
from ...single_line.arrays import Arrays
from ...solver.highs import optimize
from .bound_blocks import Blocks, block_starts, near_arcs
from .bound_simplex import Cut, Simplex

_COLUMNS_A_SECOND = 3_000  # of the time given, which then lasts for ten rounds or more
_LEAST_COLUMNS, _MOST_COLUMNS = 15_000, 40_000  # fewer lose due dates, and more slow the rounds
_VIOLATION = 0.01  # of an order; a cut that lacks less moves the bound too little
_NOISE = 1e-6  # a flow that counts as none
_STALLED, _ROUNDS_TO_STALL = 0.002, 4  # a gain below this share in so many rounds ends the work
_START, _ORDER = -1, -2  # the two ends of the flow. The other nodes are the pairs

Network = dict[int, dict[int, float]]  # [to][from]: the room on an arc


def cutting_planes(run: Run, line: Arrays, columns: float | None = None) -> None:
    """Solve the relaxation, offer its value, add the cuts that it breaks, and repeat."""
    if columns is None:
        columns = min(max(_COLUMNS_A_SECOND * run.remaining(), _LEAST_COLUMNS), _MOST_COLUMNS)
    arcs = near_arcs(line)
    blocks = Blocks(line, arcs, block_starts(line, arcs, columns))
    if "ortools" in sys.modules:  # its copy of HiGHS and highspy's cannot share a process
        run.offer_bound(optimize(blocks.lp.matrix(), run).bound)
        return
    lp, values = Simplex(blocks.lp.matrix()), []
    while not run.done():
        value, x = lp.solve(run)
        run.offer_bound(value)
        if value is None or x is None:
            return
        values.append(value)
        gain = value - values[-1 - _ROUNDS_TO_STALL] if len(values) > _ROUNDS_TO_STALL else np.inf
        if gain <= _STALLED * value or not (cuts := list(_broken_cuts(run, blocks, x))):
            return
        lp.renew(x, cuts)


def _broken_cuts(run: Run, blocks: Blocks, x: np.ndarray) -> Iterator[Cut]:
    """For each order, the cut of the least set, and one whose products stay the same over time.

    The second kind is harder to evade by moving a subtour to another block.
    """
    nodes = np.arange(blocks.entries.size).reshape(blocks.entries.shape)
    network = _network(blocks, nodes, x)
    for order, product in enumerate(blocks.product):
        if run.done():
            return
        shares = zip(nodes[product].tolist(), x[blocks.shares[order]].tolist(), strict=True)
        room = {to: arcs.copy() for to, arcs in network.items()} | {_ORDER: dict(shares)}
        least = np.isin(nodes, _beyond_the_bottleneck(room))
        cut = _cut(blocks, order, least)
        if cut.excess(x) <= _VIOLATION:
            continue
        yield cut
        products, used = least.any(axis=1, keepdims=True), np.asarray(least.any(axis=0))
        since, until = np.maximum.accumulate(used), np.maximum.accumulate(used[::-1])[::-1]
        for span in (since | until, until, since & until):
            if (cut := _cut(blocks, order, products & span)).excess(x) > _VIOLATION:
                if ((products & span) != least).any():
                    yield cut
                break


def _cut(blocks: Blocks, order: int, chosen: np.ndarray) -> Cut:
    """The entries into a set are those into its pairs, less the changeovers within it."""
    within = blocks.changes[chosen[blocks.arcs.origin] & chosen[blocks.arcs.target]]
    carried_in = chosen & ~np.pad(chosen, ((0, 0), (1, 0)))[:, :-1]
    return Cut(
        inside=np.append(blocks.shares[order, chosen[blocks.product[order]]], within),
        entering=np.append(blocks.entries[chosen], blocks.carry[:, :-1][carried_in]),
    )


def _network(blocks: Blocks, nodes: np.ndarray, x: np.ndarray) -> Network:
    """The changeovers and carry-overs of a solution."""
    earlier = np.pad(nodes, ((0, 0), (1, 0)), constant_values=_START)[:, :-1]
    network: Network = {}
    for origin, target, flow in (
        (nodes[blocks.arcs.origin], nodes[blocks.arcs.target], x[blocks.changes]),
        (earlier, nodes, x[blocks.carry[:, :-1]]),
    ):
        used = flow > _NOISE
        for a, b, room in zip(*(v[used].tolist() for v in (origin, target, flow)), strict=True):
            network.setdefault(b, {})[a] = room
    return network


def _beyond_the_bottleneck(room: Network) -> list[int]:
    """The nodes that can still reach the order once the flow is greatest (Edmonds and Karp)."""
    while True:
        onward, queue = {_ORDER: _ORDER}, [_ORDER]
        for node in queue:
            for before, left in room.get(node, {}).items():
                if left > _NOISE and before not in onward:
                    onward[before] = node
                    queue.append(before)
            if _START in onward:
                break
        else:
            return queue
        path = [_START]
        while path[-1] != _ORDER:
            path.append(onward[path[-1]])
        flow = min(room[b][a] for a, b in pairwise(path))
        for a, b in pairwise(path):
            room[b][a] -= flow
            room.setdefault(a, {})[b] = room.get(a, {}).get(b, 0.0) + flow
