"""The best quantities for a given sequence, stated as a flow in a network with gains.

There is a node for each machine and period, one for each product and period, and the ground. A
lot is an arc that turns a machine's time into a product. Unused time flows to the ground. A
product's net stock flows on to the next period, at a cost that is convex and piecewise linear:
backorders by market, then the shortfall against the target, then holding alone.

With one market and steady prices this cost is minus the profit. Otherwise it is an estimate, since
it lets each period choose afresh which market waits.
"""

from typing import NamedTuple

import numpy as np

from ...parallel_machines.arrays import Arrays

GROUND = 0

# An arc's cost is a staircase in `Network.stairs`: kinks at odd places, with slopes between them.
# An arc of the basis stands on a slope, and any other on a kink. So the two neighbours of `place`
# bound the flow of the one, and the value of the other.
ARC = np.dtype(
    [
        ("flow", "f8"),
        ("gain", "f8"),  # what reaches the head for each unit that leaves the tail
        ("lower", "f8"),
        ("upper", "f8"),  # 0 for a lot that is not in the plan
        ("trial", "i8"),  # the last trial that saved it
        ("number", "i4"),
        ("tail", "i4"),
        ("head", "i4"),
        ("place", "i4"),
        ("first", "i4"),  # the place of its first kink
    ],
    align=True,
)
NODE = np.dtype(
    [
        ("price", "f8"),
        ("weight", "f8"),  # its share in the price change of a pivot, else 0
        ("excess", "f8"),  # what the last walk brought here
        ("walk", "i8"),
        ("trial", "i8"),
        ("number", "i4"),
        ("arc", "i4"),  # the arc of the basis that leads towards the ground, or round a cycle
        ("start", "i4"),  # its arcs are incident[start:stop]
        ("stop", "i4"),
    ],
    align=True,
)
TALLY = np.dtype(
    [
        ("cost", "f8"),  # before the present trial
        ("rise", "f8"),  # a lower bound on what the trial adds, exact once the flow is feasible
        ("tolerance", "f8"),
        ("trial", "i8"),
        ("walk", "i8"),
        ("saved_arcs", "i8"),
        ("saved_nodes", "i8"),
    ]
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
    tally: np.ndarray


def stock_unit(data: Arrays) -> np.ndarray:
    """[i]: the quantity that one unit of flow stands for."""
    fastest = data.rate.max(axis=1)
    return np.where(fastest > 0, fastest, 1.0)


def idle_network(data: Arrays, rent: np.ndarray) -> Network:
    """The network with no lot open. `rent[t]` adds to the cost of holding any product."""
    products, machines, periods = len(data.products), len(data.machines), data.periods
    machine, product = np.nonzero(data.capable.T)
    stocks, basic = products * periods, (products + machines) * periods
    node_of = 1 + np.arange(basic).reshape(-1, periods)
    unit = stock_unit(data)
    kinks, slopes, cost = _stock_costs(data, rent)
    stock_stairs, stock_first, stock_place = _stock_stairs(
        kinks / unit[:, None, None], slopes * unit[:, None, None], -data.required / unit[:, None]
    )
    rate = data.rate[product, machine]
    hourly = (data.unit_cost[product, machine] * rate)[:, None] + data.time_cost[machine]

    arcs = np.zeros(basic + hourly.size, ARC)
    stock, unused, lots = arcs[:stocks], arcs[stocks:basic], arcs[basic:]
    arcs["number"], arcs["gain"] = np.arange(len(arcs)), 1.0
    arcs["tail"][:basic], arcs["upper"][:basic] = node_of.ravel(), np.inf
    stock["head"] = np.pad(node_of[:products, 1:], ((0, 0), (0, 1))).ravel()
    stock["flow"] = (-data.required / unit[:, None]).ravel()
    stock["first"], stock["place"] = stock_first, stock_place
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
    tally = np.zeros(1, TALLY)
    tally["cost"], tally["trial"], tally["tolerance"] = cost, 1, 1e-10 * data.capacity.max()
    subtree = np.zeros(len(nodes), np.int32)
    return Network(arcs, nodes, stairs, incident, arcs.copy(), nodes.copy(), subtree, tally)


def _stock_costs(data: Arrays, rent: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Kinks and slopes [i, t, :] of the cost of net stock, and the cost of making nothing."""
    ordered = data.initial_backorder[:, :, None] + data.demand.cumsum(axis=2)
    price_drop = -np.diff(data.price, axis=2, append=0.0)
    holding = data.holding_cost[:, None] + rent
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


def _stock_stairs(
    kinks: np.ndarray, slopes: np.ndarray, flow: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All staircases end to end, with each one's first place and the place of its flow."""
    edge = np.full(flow.shape, np.inf)
    ends = np.dstack([-edge, kinks, edge])
    steps = np.stack([np.dstack([-edge, slopes]), ends], axis=-1)  # a slope and where it ends
    kept = np.dstack([edge > 0, np.diff(ends) > 0])
    lengths = 2 * kept.sum(axis=2).ravel()
    first = lengths.cumsum() - lengths + 1
    passed = (kept & (ends <= flow[:, :, None])).sum(axis=2).ravel()
    return steps[kept].ravel(), first, first + 2 * passed - 1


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
