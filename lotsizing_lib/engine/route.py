"""A machine's way through its products, as a part of a relaxation, and the cuts that keep it whole.

The setup state flows through a graph with a node for each product and period. Only the cheapest
changeovers are arcs. Any other goes by way of a hub, at the least that it takes to leave the one
product and to enter the other.

In an LP, a fraction of the machine circles among similar products, and never pays for the way
there. So take any set W of nodes, and any one demand. The machine makes at most all of that demand,
and makes none of it in W unless it enters W:

    the shares of the demand that are made in W  <=  the flow of the setup state into W.

Within a period, these are the subtour cuts of Dantzig, Fulkerson and Johnson. Over several, they
keep a fraction of the machine from staying in one family for good. A minimum cut finds the set W
that a solution violates most.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..core.compiled.compiling import kernel
from ..core.run import Run
from ..solver.matrix import Builder
from .cutting_planes import Cut

LEAST_VIOLATION = 0.02  # of a demand; weaker cuts slow the LP down more than they tighten it

# A whole, such as a demand: the nodes that may have parts of it, their columns, and their sizes
Whole = tuple[np.ndarray, np.ndarray, np.ndarray]


class Route:
    """Adds one machine to `lp`, which enters a product at most once in a period.

    `cost` and `time` are by pair of products, and `cost` is infinite where there is no changeover.
    Each product keeps its cheapest `neighbours` in and out. `initial` marks those to start on.
    The caller makes room for the `changes` [arc, period], each of which takes its `time` [arc, 1].
    """

    def __init__(
        self,
        lp: Builder,
        cost: np.ndarray,
        time: np.ndarray,
        time_cost: np.ndarray,
        initial: np.ndarray,
        neighbours: int,
    ) -> None:
        hub, periods = len(cost), len(time_cost)
        allowed = np.isfinite(cost) & ~np.eye(hub, dtype=bool)
        effort = np.where(allowed, cost + np.where(allowed, time, 0) * time_cost.mean(), np.inf)
        ranks = [np.lexsort((time, effort), axis).argsort(axis) for axis in (0, 1)]
        near = allowed & (np.minimum(*ranks) < neighbours)
        cost, time = (_with_hub(table, near, allowed & ~near) for table in (cost, time))
        origin, target = arcs = np.nonzero(np.isfinite(cost))
        self.time = time[arcs][:, None]

        price = (cost[arcs][:, None] + self.time * time_cost) * (1 if lp.sense == "min" else -1)
        twice = target[:, None] == hub  # the product that a period opens on may be left twice
        self.changes = lp.variables(price.shape, price, upper=1 + twice)
        self.entered = lp.variables((hub, periods), upper=1, integer=True)
        may_be = np.column_stack([initial, np.ones((hub, periods))])
        state = lp.variables(may_be.shape, upper=may_be, integer=True)
        self.before, self.after = state[:, :-1], state[:, 1:]

        lp.terms(lp.rows(periods + 1, 1, 1), state)  # one state at a time
        enters, leaves = lp.rows((2, hub, periods), 0, 0)
        hub_passes_on = lp.rows(periods, 0, 0)
        lp.terms(np.vstack([enters, hub_passes_on])[target], self.changes)
        lp.terms(np.vstack([leaves, hub_passes_on])[origin], self.changes, -1)
        lp.terms([enters, leaves], self.entered, [[[-1]], [[1]]])
        lp.terms(leaves, self.before)
        lp.terms(leaves, self.after, -1)

        nodes = np.arange((hub + 1) * periods).reshape(-1, periods)
        self.nodes, self._root = nodes[:hub], nodes.size
        earlier = np.column_stack([np.full(hub, self._root), self.nodes[:, :-1]])
        self._tail = np.append(nodes[origin], earlier)
        self._head = np.append(nodes[target], self.nodes)
        self._column = np.append(self.changes, self.before)

    def cuts(self, x: np.ndarray, run: Run, wholes: Iterable[Whole]) -> Iterator[Cut]:
        """For each whole, the cut that the solution `x` violates most, if any."""
        graph = residual(self._root + 1, self._tail, self._head, x[self._column])
        for nodes, parts, size in wholes:
            if run.done():
                return
            violation, member = minimum_cut(graph, nodes, size * x[parts])
            if violation > LEAST_VIOLATION:
                (minus, plus), used = self._inflow(member), member[nodes]
                coefficients = size[used], np.ones(len(minus)), -np.ones(len(plus))
                cut = np.concatenate([parts[used], minus, plus]), np.concatenate(coefficients)
                if x[cut[0]] @ cut[1] > LEAST_VIOLATION:  # with the traces too
                    yield cut

    def _inflow(self, member: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The flow into a set of nodes, as columns to subtract and columns to add.

        Where it takes fewer terms, a node has all its changeovers less those from within the set.
        """
        arcs = np.flatnonzero(member[self._head])
        head, internal = self._head[arcs], member[self._tail[arcs]]
        enters = (arcs < self.changes.size) & (head < self.nodes.size)
        saved = np.bincount(head[enters], np.where(internal[enters], -1, 1), len(member))
        turned = enters & (saved[head] > 1)
        entered, columns = self.entered[saved[self.nodes] > 1], self._column[arcs]
        return columns[turned & internal], np.append(columns[~turned & ~internal], entered)


def _with_hub(table: np.ndarray, near: np.ndarray, far: np.ndarray) -> np.ndarray:
    """The `near` entries, and a last row and column by way of which no `far` one takes more."""
    entries = np.where(far, table, np.inf)
    entering = np.nan_to_num(entries.min(axis=0), posinf=0) / 2
    leaving = (entries - entering).min(axis=1)
    entering = (entries - np.nan_to_num(leaving, posinf=0)[:, None]).min(axis=0)
    return np.block([[np.where(near, table, np.inf), leaving[:, None]], [entering, np.inf]])


# --- Maximum flows and minimum cuts, by Edmonds and Karp's method.

_NOISE = 1e-9  # a flow that counts as none
_TRACE = 0.01  # a rough solution has less on so many arcs that they would slow the search
_UNSEEN, _SINK = -2, -1  # in place of the arc by which a node was reached


def residual(nodes: int, tail: np.ndarray, head: np.ndarray, flow: np.ndarray) -> tuple:
    """The arcs that carry flow, turned round to lead to the root, which is the last node.

    With their reverses, they are listed by node: those of v are `first[v]` to `first[v + 1]`.
    """
    used = flow > _TRACE
    start, to = np.append(head[used], tail[used]), np.append(tail[used], head[used])
    room = np.append(flow[used], np.zeros(used.sum()))
    order = start.argsort(kind="stable")
    reverse = np.roll(order.argsort(), used.sum())[order]
    first = np.searchsorted(start[order], np.arange(nodes + 1))
    return first, to[order], room[order], reverse


def minimum_cut(graph: tuple, sinks: np.ndarray, wanted: np.ndarray) -> tuple[float, np.ndarray]:
    """How much of what the nodes `sinks` want cannot flow to them from the root.

    Also returns a mask of the smallest set of nodes into which too little flows.

    >>> graph = residual(3, tail=np.array([2, 1]), head=np.array([1, 0]), flow=np.array([0.25, 1]))
    >>> minimum_cut(graph, np.array([0]), np.array([1.0]))
    (0.75, array([ True,  True, False]))
    """
    return _augment(*graph, np.array(sinks, np.int64), np.array(wanted, float))


@kernel
def _augment(first: Any, to: Any, room: Any, reverse: Any, sinks: Any, left: Any) -> tuple:
    """Serve `left` along shortest paths. Gives the rest, and the nodes that it still reaches."""
    root, room, inside = len(first) - 2, room.copy(), np.empty(len(first), np.int64)
    reached_by, origin = np.full(root + 1, _UNSEEN), np.empty(root + 1, np.int64)
    while True:
        size, seen = 0, 0
        for n in range(len(sinks)):
            if left[n] > _NOISE:
                inside[size], reached_by[sinks[n]], origin[sinks[n]] = sinks[n], _SINK, n
                size += 1
        while seen < size and reached_by[root] == _UNSEEN:
            node = inside[seen]
            seen += 1
            for arc in range(first[node], first[node + 1]):
                if room[arc] > _NOISE and reached_by[to[arc]] == _UNSEEN:
                    inside[size], reached_by[to[arc]], origin[to[arc]] = to[arc], arc, origin[node]
                    size += 1
        if reached_by[root] == _UNSEEN:
            return left.sum(), reached_by != _UNSEEN
        amount, arc = left[origin[root]], reached_by[root]
        while arc != _SINK:
            amount, arc = min(amount, room[arc]), reached_by[to[reverse[arc]]]
        left[origin[root]] -= amount
        arc = reached_by[root]
        while arc != _SINK:
            room[arc] -= amount
            room[reverse[arc]] += amount
            arc = reached_by[to[reverse[arc]]]
        reached_by[inside[:size]] = _UNSEEN
