"""Compiled: maximum flows from where the machines start to the lots that serve a demand."""

from typing import NamedTuple

import numpy as np

from ...core.compiled.compiling import kernel

_DUST = 1e-9
_UNSEEN, _LOT = -2, -1  # in place of the arc by which a node was reached


class Residual(NamedTuple):
    """Each arc of a graph and its reverse, listed by node. The last node is the root."""

    first: np.ndarray  # the arcs of node v are first[v] to first[v + 1]
    to: np.ndarray
    room: np.ndarray
    reverse: np.ndarray


def residual(nodes: int, tail: np.ndarray, head: np.ndarray, flow: np.ndarray) -> Residual:
    """The arcs that carry flow, turned round so that they lead from the lots to the root."""
    used = flow > _DUST
    start, to = np.append(head[used], tail[used]), np.append(tail[used], head[used])
    room = np.append(flow[used], np.zeros(used.sum()))
    order = start.argsort(kind="stable")
    reverse = np.roll(order.argsort(), used.sum())[order]
    return Residual(
        np.searchsorted(start[order], np.arange(nodes + 1)), to[order], room[order], reverse
    )


@kernel
def cut_off(graph: Residual, lots: np.ndarray, shares: np.ndarray, inside: np.ndarray) -> tuple:
    """How much of `shares` cannot flow from the nodes `lots` to the root, by Edmonds and Karp.

    Also returns the size of the smallest set of nodes that holds it back, which starts `inside`.
    """
    root, room, left = len(graph.first) - 2, graph.room.copy(), shares.copy()
    reached_by, origin = np.full(root + 1, _UNSEEN), np.empty(root + 1, np.int64)
    while True:
        size, seen = 0, 0
        for n in range(len(lots)):
            if left[n] > _DUST:
                inside[size], reached_by[lots[n]], origin[lots[n]] = lots[n], _LOT, n
                size += 1
        while seen < size and reached_by[root] == _UNSEEN:
            node = inside[seen]
            seen += 1
            for arc in range(graph.first[node], graph.first[node + 1]):
                to = graph.to[arc]
                if room[arc] > _DUST and reached_by[to] == _UNSEEN:
                    inside[size], reached_by[to], origin[to] = to, arc, origin[node]
                    size += 1
        if reached_by[root] == _UNSEEN:
            return left.sum(), size
        amount, arc = left[origin[root]], reached_by[root]
        while arc != _LOT:
            amount, arc = min(amount, room[arc]), reached_by[graph.to[graph.reverse[arc]]]
        left[origin[root]] -= amount
        arc = reached_by[root]
        while arc != _LOT:
            room[arc] -= amount
            room[graph.reverse[arc]] += amount
            arc = reached_by[graph.to[graph.reverse[arc]]]
        for n in range(size):
            reached_by[inside[n]] = _UNSEEN
