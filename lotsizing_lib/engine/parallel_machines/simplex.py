"""The dual simplex method on the network of `network.py`, in trials that can be undone.

A change of sequence only moves bounds. So the last basis stays dual feasible, its cost is a lower
bound that rises with each pivot, and a bad change is given up long before it is priced in full.
"""

from typing import Any

import numpy as np

from ...core.compiled.compiling import inlined, inner
from .network import GROUND, Network

Record = Any
_LEAST_PIVOT = 1e-7


@inlined
def _save_arc(net: Network, arc: Record) -> None:
    tally = net.tally[0]
    if arc.trial != tally.trial:
        net.old_arcs[tally.saved_arcs] = arc
        tally.saved_arcs += 1
        arc.trial = tally.trial


@inlined
def _save_node(net: Network, node: Record) -> None:
    tally = net.tally[0]
    if node.trial != tally.trial:
        net.old_nodes[tally.saved_nodes] = node
        tally.saved_nodes += 1
        node.trial = tally.trial


@inlined
def _value(net: Network, arc: Record) -> float:
    """What one more unit of flow on the arc is worth at the present prices."""
    return arc.gain * net.nodes[arc.head].price - net.nodes[arc.tail].price


@inlined
def _list_arc(net: Network, arc: Record, listed: bool) -> None:
    """Put a lot on the lists of its two nodes, or take it off them."""
    for end in (arc.tail, arc.head):
        node = net.nodes[end]
        at = node.start
        while at < node.stop and net.incident[at] != arc.number:
            at += 1
        if listed and at == node.stop:
            net.incident[at] = arc.number
            node.stop += 1
        elif not listed and at < node.stop:
            node.stop -= 1
            net.incident[at] = net.incident[node.stop]


@inlined
def _drain(net: Network, at: int, excess: float) -> None:
    """Carry a node's excess along the basis: to the ground, or round a cycle that absorbs it."""
    tally = net.tally[0]
    tally.walk += 1
    last = GROUND
    while at != GROUND:
        node = net.nodes[at]
        if node.walk == tally.walk and last == GROUND:
            loop_gain = excess / node.excess if node.excess != 0 else 0.0
            excess, last = excess / (1 - loop_gain) if loop_gain != 1 else 0.0, at
        node.walk, node.excess = tally.walk, excess
        arc = net.arcs[node.arc]
        _save_arc(net, arc)
        if arc.tail == at:
            arc.flow += excess
            at, excess = arc.head, excess * arc.gain
        else:
            at, excess = arc.tail, excess / arc.gain
            arc.flow -= excess
        if at == last:
            return


@inlined
def _set_flow(net: Network, arc: Record, flow: float) -> None:
    """Change the flow of an arc outside the basis."""
    change, arc.flow = flow - arc.flow, flow
    if change != 0:
        _drain(net, arc.tail, -change)
        _drain(net, arc.head, change * arc.gain)


@inner
def set_bounds(net: Network, arc: Record, lower: float, upper: float) -> None:
    """Bound a lot or an unused time. An upper bound of 0 closes a lot."""
    _save_arc(net, arc)
    opens = arc.upper == 0
    arc.lower, arc.upper = lower, upper
    net.stairs[arc.first], net.stairs[arc.first + 2] = lower, upper
    if arc.place % 2:
        reduced_cost = net.stairs[arc.first + 1] - _value(net, arc)
        if opens:
            _list_arc(net, arc, upper > 0)
            arc.place = arc.first + 2 if reduced_cost < 0 else arc.first
        net.tally[0].rise += reduced_cost * (net.stairs[arc.place] - arc.flow)
        _set_flow(net, arc, net.stairs[arc.place])


@inlined
def _worst_arc(net: Network) -> tuple[int, float]:
    """The arc of the basis that is furthest off its slope, and how far: above 0 if too high."""
    worst, most, sign = -1, net.tally[0].tolerance, 1.0
    for n in range(net.tally[0].saved_arcs):
        arc = net.arcs[net.old_arcs[n].number]
        over, under = arc.flow - net.stairs[arc.place + 1], net.stairs[arc.place - 1] - arc.flow
        if max(over, under) > most and arc.place % 2 == 0:
            worst, most, sign = arc.number, max(over, under), 1.0 if over > under else -1.0
    return worst, sign * most


@inlined
def _weigh_subtree(net: Network, root: int) -> int:
    """Collect the nodes that hang from `root`, weighted to keep their arcs' values. Count them."""
    net.subtree[0], net.nodes[root].weight = root, 1.0
    size, seen = 1, 0
    while seen < size:
        node = net.nodes[net.subtree[seen]]
        seen += 1
        for at in range(node.start, node.stop):
            arc = net.arcs[net.incident[at]]
            child = net.nodes[arc.tail + arc.head - node.number]
            if child.arc == arc.number and child.number != root:
                outward = arc.tail == node.number
                child.weight = node.weight / arc.gain if outward else node.weight * arc.gain
                net.subtree[size] = child.number
                size += 1
    return size


@inlined
def _drift(net: Network, arc: Record) -> float:
    """How fast the arc's value moves with the prices of the subtree."""
    return arc.gain * net.nodes[arc.head].weight - net.nodes[arc.tail].weight


@inlined
def _ratio_test(net: Network, size: int, sign: float) -> tuple[int, float]:
    """The first arc whose value reaches a slope as the prices move, and the step to there."""
    entering, step = -1, np.inf
    for n in range(size):
        node = net.nodes[net.subtree[n]]
        for at in range(node.start, node.stop):
            arc = net.arcs[net.incident[at]]
            if arc.place % 2 == 0 or arc.upper == 0:
                continue
            drift = sign * _drift(net, arc)
            if abs(drift) > _LEAST_PIVOT * node.weight:
                slope = net.stairs[arc.place + 1 if drift > 0 else arc.place - 1]
                ratio = (slope - _value(net, arc)) / drift
                if ratio < step:
                    entering, step = arc.number, ratio
    return entering, max(step, 0.0)


@inlined
def _hang(net: Network, root: int, arc: Record) -> None:
    """Hang the subtree of `root` from `arc`, by turning round the path between them."""
    at, towards = arc.tail if net.nodes[arc.tail].weight != 0 else arc.head, arc.number
    while True:
        node = net.nodes[at]
        old, node.arc = net.arcs[node.arc], towards
        if at == root:
            return
        at, towards = old.tail + old.head - at, old.number


@inlined
def _pivot(net: Network, leaving: Record, overshoot: float, limit: float) -> bool:
    """Take an arc out of the basis. False, and half done, if the rise would pass `limit`."""
    root = leaving.tail if net.nodes[leaving.tail].arc == leaving.number else leaving.head
    size = _weigh_subtree(net, root)
    gradient = overshoot * _drift(net, leaving)
    sign = 1.0 if gradient > 0 else -1.0
    leaving.place += 1 if overshoot > 0 else -1
    number, step = _ratio_test(net, size, sign)
    net.tally[0].rise += step * abs(gradient)
    goes_on = number >= 0 and net.tally[0].rise <= limit
    if goes_on:
        for n in range(size):
            node = net.nodes[net.subtree[n]]
            _save_node(net, node)
            node.price += sign * step * node.weight
        entering = net.arcs[number]
        _save_arc(net, entering)
        entering.place += 1 if sign * _drift(net, entering) > 0 else -1
        if number != leaving.number:
            _hang(net, root, entering)
            _set_flow(net, leaving, net.stairs[leaving.place])
    for n in range(size):
        net.nodes[net.subtree[n]].weight = 0.0
    return goes_on


@inner
def reoptimize(net: Network, limit: float, most_pivots: int) -> bool:
    """Find the best flow within the new bounds. False if it adds more than `limit` to the cost."""
    if net.tally[0].rise > limit:
        return False
    for _ in range(most_pivots):
        number, overshoot = _worst_arc(net)
        if number < 0:
            return True
        if not _pivot(net, net.arcs[number], overshoot, limit):
            return False
    return False


@inner
def end_trial(net: Network, keep: bool) -> None:
    """Keep or undo all that has changed since the last call."""
    tally = net.tally[0]
    for n in range(tally.saved_arcs):
        old = net.old_arcs[n]
        arc = net.arcs[old.number]
        if not keep:
            if arc.lower != old.lower or arc.upper != old.upper:
                net.stairs[arc.first], net.stairs[arc.first + 2] = old.lower, old.upper
            net.arcs[old.number] = old
        if arc.upper == 0 and arc.place % 2:
            _list_arc(net, arc, False)
    if keep:
        tally.cost += tally.rise
    else:
        for n in range(tally.saved_nodes):
            old = net.old_nodes[n]
            node = net.nodes[old.number]
            node.price, node.arc = old.price, old.arc
    tally.rise, tally.saved_arcs, tally.saved_nodes = 0.0, 0, 0
    tally.trial += 1
