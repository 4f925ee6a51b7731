"""What the cutting-plane methods share: rows that come and go, and minimum cuts to find them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.compiled.compiling import kernel
from ..solver.matrix import Matrix

Cut = tuple[np.ndarray, np.ndarray]  # the columns and coefficients of a row that is at most 0


def with_cuts(old: Matrix, stays: np.ndarray, cuts: list[Cut]) -> Matrix:
    """The rows that `stays` marks, and then the cuts."""
    columns, coefficients = zip(*cuts, strict=True)
    rows, entries = np.arange(len(cuts)).repeat([len(cut) for cut in columns]), stays[old.row]
    return replace(
        old,
        row_lower=np.append(old.row_lower[stays], np.full(len(cuts), -np.inf)),
        row_upper=np.append(old.row_upper[stays], np.zeros(len(cuts))),
        row=np.append((stays.cumsum() - 1)[old.row[entries]], stays.sum() + rows),
        column=np.concatenate([old.column[entries], *columns]),
        coefficient=np.concatenate([old.coefficient[entries], *coefficients]),
    )


# --- Maximum flows and minimum cuts, by Edmonds and Karp's method.

_NOISE = 1e-9  # a flow that counts as none
_UNSEEN, _SINK = -2, -1  # in place of the arc by which a node was reached


class Residual(NamedTuple):
    """Each arc of a graph and its reverse, listed by node. The last node is the root."""

    first: np.ndarray  # the arcs of node v are first[v] to first[v + 1]
    to: np.ndarray
    room: np.ndarray
    reverse: np.ndarray


def residual(nodes: int, tail: np.ndarray, head: np.ndarray, flow: np.ndarray) -> Residual:
    """The arcs that carry flow, turned round so that they lead back to the root."""
    used = flow > _NOISE
    start, to = np.append(head[used], tail[used]), np.append(tail[used], head[used])
    room = np.append(flow[used], np.zeros(used.sum()))
    order = start.argsort(kind="stable")
    reverse = np.roll(order.argsort(), used.sum())[order]
    first = np.searchsorted(start[order], np.arange(nodes + 1))
    return Residual(first, to[order], room[order], reverse)


def minimum_cut(graph: Residual, sinks: np.ndarray, wanted: np.ndarray) -> tuple[float, np.ndarray]:
    """How much of what the nodes `sinks` want cannot flow to them from the root.

    Also returns a mask of the smallest set of nodes into which too little flows.

    >>> graph = residual(3, tail=np.array([2, 1]), head=np.array([1, 0]), flow=np.array([0.25, 1]))
    >>> minimum_cut(graph, np.array([0]), np.array([1.0]))
    (0.75, array([ True,  True, False]))
    """
    nodes = len(graph.first) - 1
    inside, member = np.empty(nodes, np.int64), np.zeros(nodes, bool)
    lacking, size = _augment(graph, np.array(sinks, np.int64), np.array(wanted, float), inside)
    member[inside[:size]] = True
    return lacking, member


@kernel
def _augment(graph: Residual, sinks: np.ndarray, left: np.ndarray, inside: np.ndarray) -> tuple:
    """Serve `left` along shortest paths. Gives the rest, and how many nodes `inside` lists."""
    root, room = len(graph.first) - 2, graph.room.copy()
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
            for arc in range(graph.first[node], graph.first[node + 1]):
                to = graph.to[arc]
                if room[arc] > _NOISE and reached_by[to] == _UNSEEN:
                    inside[size], reached_by[to], origin[to] = to, arc, origin[node]
                    size += 1
        if reached_by[root] == _UNSEEN:
            return left.sum(), size
        amount, arc = left[origin[root]], reached_by[root]
        while arc != _SINK:
            amount, arc = min(amount, room[arc]), reached_by[graph.to[graph.reverse[arc]]]
        left[origin[root]] -= amount
        arc = reached_by[root]
        while arc != _SINK:
            room[arc] -= amount
            room[graph.reverse[arc]] += amount
            arc = reached_by[graph.to[graph.reverse[arc]]]
        for n in range(size):
            reached_by[inside[n]] = _UNSEEN
