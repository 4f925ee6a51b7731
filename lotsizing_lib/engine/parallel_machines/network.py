"""The best quantities for a given sequence, as a generalized network flow (one with gains).

There is a node for each machine and period, one for each product and period, and the ground. A
lot is an arc that turns a machine's time into a product. Unused time flows to the ground. A
product's net stock flows on to the next period, at a cost that is convex and piecewise linear:
backorders by market, then the shortfall against the target, then holding alone.

With one market and steady prices this cost is minus the profit. Otherwise it is an estimate, since
it lets each period choose afresh which market waits.
"""

from typing import NamedTuple

import numpy as np

from ...core.compiled.compiling import inlined, inner
from ...parallel_machines.arrays import Arrays
from ..annealing import Record, record

GROUND = 0

# An arc's cost is a staircase in `Network.stairs`: kinks at odd places, with slopes between them.
# An arc of the basis stands on a slope, and any other on a kink. So the two neighbours of `place`
# bound the flow of the one, and the value of the other.
ARC = record(
    flow=float,
    gain=float,  # what reaches the head for each unit that leaves the tail
    lower=float,
    upper=float,  # 0 for a lot that is not in the plan
    trial=int,  # the last trial that saved it
    number=np.int32,
    tail=np.int32,
    head=np.int32,
    place=np.int32,
    first=np.int32,  # the place of its first kink
)
NODE = record(
    price=float,
    weight=float,  # its share in the price change of a pivot, else 0
    excess=float,  # what the last walk brought here
    walk=int,
    trial=int,
    number=np.int32,
    arc=np.int32,  # the arc of the basis that leads towards the ground, or round a cycle
    start=np.int32,  # its arcs are incident[start:stop]
    stop=np.int32,
)
TOTALS = record(
    cost=float,  # before the present trial
    rise=float,  # a lower bound on what the trial adds, exact once the flow is feasible
    tolerance=float,
    trial=int,
    walk=int,
    saved_arcs=int,
    saved_nodes=int,
)


class Network(NamedTuple):
    """The arcs are the stocks by product, the unused times by machine, the lots by capability.

    Each of these has one arc for each period. Flows are in units of time, a stock's being the time
    to make it on its fastest machine.
    """

    arcs: np.ndarray
    nodes: np.ndarray
    stairs: np.ndarray
    incident: np.ndarray
    old_arcs: np.ndarray  # as they were before the present trial
    old_nodes: np.ndarray
    subtree: np.ndarray
    totals: np.ndarray


def stock_unit(data: Arrays) -> np.ndarray:
    """[i]: the quantity that one unit of flow stands for."""
    fastest = data.rate.max(axis=1)
    return np.where(fastest > 0, fastest, 1.0)


def idle_network(data: Arrays, multipliers: np.ndarray) -> Network:
    """The network with no lot open. `multipliers[t]` adds to every holding cost."""
    products, machines, periods = len(data.products), len(data.machines), data.periods
    machine, product = np.nonzero(data.capable.T)
    stocks, basic = products * periods, (products + machines) * periods
    node_of = 1 + np.arange(basic).reshape(-1, periods)
    unit = stock_unit(data)
    kinks, slopes, cost = _stock_costs(data, multipliers)
    flow, each = -data.required / unit[:, None], unit[:, None, None]
    stock_stairs, stock_first, stock_place = _stock_stairs(kinks / each, slopes * each, flow)
    rate = data.rate[product, machine]
    hourly = (data.unit_cost[product, machine] * rate)[:, None] + data.time_cost[machine]

    arcs = np.zeros(basic + hourly.size, ARC)
    stock, unused, lots = arcs[:stocks], arcs[stocks:basic], arcs[basic:]
    arcs["number"], arcs["gain"] = np.arange(len(arcs)), 1.0
    arcs["tail"][:basic], arcs["upper"][:basic] = node_of.ravel(), np.inf
    stock["head"] = np.pad(node_of[:products, 1:], ((0, 0), (0, 1))).ravel()
    stock["flow"], stock["first"], stock["place"] = flow.ravel(), stock_first, stock_place
    arcs["first"][stocks:] = len(stock_stairs) + 1 + 6 * np.arange(len(arcs) - stocks)
    unused["flow"], unused["place"] = data.capacity.ravel(), unused["first"] + 1
    lots["tail"], lots["head"] = node_of[products + machine].ravel(), node_of[product].ravel()
    lots["gain"], lots["place"] = np.repeat(rate / unit[product], periods), lots["first"]

    time_stairs = np.tile([-np.inf, 0, 0, 0, np.inf, np.inf], (len(arcs) - stocks, 1))
    time_stairs[: len(unused), 3], time_stairs[len(unused) :, 2] = np.inf, hourly.ravel()
    stairs = np.concatenate([stock_stairs, time_stairs.ravel()])

    nodes, incident = _nodes(arcs, basic)
    marginal = stock_stairs[stock_place].reshape(products, periods)
    nodes["price"][1 : stocks + 1] = -marginal[:, ::-1].cumsum(axis=1)[:, ::-1].ravel()
    totals = np.zeros(1, TOTALS)
    totals["cost"], totals["trial"], totals["tolerance"] = cost, 1, 1e-10 * data.capacity.max()
    subtree = np.zeros(len(nodes), np.int32)
    return Network(arcs, nodes, stairs, incident, arcs.copy(), nodes.copy(), subtree, totals)


def _stock_costs(data: Arrays, multipliers: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Kinks and slopes [i, t, :] of the cost of net stock, and the cost of making nothing."""
    ordered = data.initial_backorder[:, :, None] + data.demand.cumsum(axis=2)
    price_drop = -np.diff(data.price, axis=2, append=0.0)
    holding = data.holding_cost[:, None] + multipliers
    waiting = np.maximum(data.backorder_cost[:, :, None] + price_drop, -holding[:, None])
    order = waiting.argsort(axis=1, kind="stable")
    waiting, sizes = np.take_along_axis(waiting, order, 1), np.take_along_axis(ordered, order, 1)
    begins = sizes.cumsum(axis=1) - sizes
    short = data.shortfall_cost[:, None]
    kinks = np.dstack([-begins[:, ::-1].swapaxes(1, 2), data.target])
    backlog_slopes = -(waiting + short[:, None])[:, ::-1].swapaxes(1, 2)
    slopes = np.dstack([backlog_slopes, holding - short, holding])
    cost = (
        (holding * (-data.required).clip(0) + short * (data.target + data.required).clip(0)).sum()
        + (waiting * (data.required[:, None] - begins).clip(0, sizes)).sum()
        - (price_drop * ordered).sum()
    )
    return kinks, slopes, float(cost)


def _stock_stairs(kinks: np.ndarray, slopes: np.ndarray, flow: np.ndarray) -> list[np.ndarray]:
    """All staircases end to end, with each one's first place and the place of its flow."""
    edge = np.full(flow.shape, np.inf)
    ends = np.dstack([-edge, kinks, edge])
    steps = np.stack([np.dstack([-edge, slopes]), ends], axis=-1)  # a slope and where it ends
    kept = np.dstack([edge > 0, np.diff(ends) > 0])
    lengths = 2 * kept.sum(axis=2).ravel()
    first = lengths.cumsum() - lengths + 1
    passed = (kept & (ends <= flow[:, :, None])).sum(axis=2).ravel()
    return [steps[kept].ravel(), first, first + 2 * passed - 1]


def _nodes(arcs: np.ndarray, basic: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and their lists of arcs, which hold the basis and have room for every lot."""
    nodes = np.zeros(basic + 1, NODE)
    nodes["number"], nodes["arc"] = np.arange(basic + 1), np.arange(-1, basic)
    room = np.bincount(np.concatenate([arcs["tail"], arcs["head"]]))
    nodes["start"] = nodes["stop"] = room.cumsum() - room
    incident = np.zeros(room.sum(), np.int32)
    for end in (arcs["tail"][:basic], arcs["head"][:basic]):
        incident[nodes["stop"][end]] = np.arange(basic)
        nodes["stop"][end] += end != GROUND
    return nodes, incident


# --- The dual simplex method on this network, in trials that can be undone.
#
# A change of sequence only moves bounds. So the last basis stays dual feasible, its cost is a
# lower bound that rises with each pivot, and a bad change is given up long before it is
# priced in full.

_LEAST_PIVOT = 1e-7


@inlined
def _save_arc(net: Network, arc: Record) -> None:
    totals = net.totals[0]
    if arc.trial != totals.trial:
        net.old_arcs[totals.saved_arcs] = arc
        totals.saved_arcs += 1
        arc.trial = totals.trial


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
    totals = net.totals[0]
    totals.walk += 1
    last = GROUND
    while at != GROUND:
        node = net.nodes[at]
        if node.walk == totals.walk and last == GROUND:
            loop_gain = excess / node.excess if node.excess != 0 else 0.0
            excess, last = excess / (1 - loop_gain) if loop_gain != 1 else 0.0, at
        node.walk, node.excess = totals.walk, excess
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
        net.totals[0].rise += reduced_cost * (net.stairs[arc.place] - arc.flow)
        _set_flow(net, arc, net.stairs[arc.place])


@inlined
def _worst_arc(net: Network) -> tuple[int, float]:
    """The arc of the basis that is furthest off its slope, and how far: above 0 if too high."""
    worst, most, sign = -1, net.totals[0].tolerance, 1.0
    for n in range(net.totals[0].saved_arcs):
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
    size, totals = _weigh_subtree(net, root), net.totals[0]
    gradient = overshoot * _drift(net, leaving)
    sign = 1.0 if gradient > 0 else -1.0
    leaving.place += 1 if overshoot > 0 else -1
    number, step = _ratio_test(net, size, sign)
    totals.rise += step * abs(gradient)
    goes_on = number >= 0 and totals.rise <= limit
    if goes_on:
        for n in range(size):
            node = net.nodes[net.subtree[n]]
            if node.trial != totals.trial:
                net.old_nodes[totals.saved_nodes] = node
                totals.saved_nodes, node.trial = totals.saved_nodes + 1, totals.trial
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
    if net.totals[0].rise > limit:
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
    totals = net.totals[0]
    for n in range(totals.saved_arcs):
        old = net.old_arcs[n]
        arc = net.arcs[old.number]
        if not keep:
            if arc.lower != old.lower or arc.upper != old.upper:
                net.stairs[arc.first], net.stairs[arc.first + 2] = old.lower, old.upper
            net.arcs[old.number] = old
        if arc.upper == 0 and arc.place % 2:
            _list_arc(net, arc, False)
    if keep:
        totals.cost += totals.rise
    else:
        for n in range(totals.saved_nodes):
            old = net.old_nodes[n]
            node = net.nodes[old.number]
            node.price, node.arc = old.price, old.arc
    totals.rise, totals.saved_arcs, totals.saved_nodes = 0.0, 0, 0
    totals.trial += 1
