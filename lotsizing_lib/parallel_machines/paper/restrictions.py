"""The assignment filter and arc generation (Shaikh et al., Appendix B).

Each narrows the `Arrays` of a mill. Unlike the paper's, neither strands a machine: it keeps the
product that it starts on, and a way from there to its other products.
"""

from dataclasses import replace

import numpy as np

from ...core.run import Run
from ...solver.mip import solve_model
from ..arrays import Arrays, idle_lots
from ..model.common import Mill, add_profit, lot_model

_NOTHING = 1e-7  # a quantity within the solver's tolerance of zero


def assigned_only(run: Run, data: Arrays) -> Arrays:
    """Keep the capabilities that the LP without changeovers uses: (A1) to (A8), relaxed."""
    mill = Mill(data)
    model = lot_model(mill, "assignment")
    model.max_lots.deactivate()
    add_profit(model, mill, lambda machine, period: [])
    values = solve_model(run, model, relax=True, offer=False).values
    if values is None:
        return data
    used = {(i, k) for (i, k, _), quantity in values["make"].items() if quantity > _NOTHING}
    capable = np.array([[(i, k) in used for k in data.machines] for i in data.products])
    allowed = np.zeros_like(data.allowed)
    for m, kept in enumerate(capable.T):
        start = _start(data, m)
        kept[start] = True
        arcs = data.allowed[m] & np.outer(kept, kept)
        kept |= _reconnected(arcs, data.allowed[m], start, kept).any(axis=0)
        allowed[m] = data.allowed[m] & np.outer(kept, kept)
    return replace(data, capable=capable, allowed=allowed)


def near_the_tours(data: Arrays, tours: list[list[int]], share: float) -> Arrays:
    """Keep the arcs that go at most D steps along the tour: `share` of the N - 1 possible."""
    allowed = np.zeros_like(data.allowed)
    for m, tour in enumerate(tours):
        rank = np.arange(len(tour))
        distance = (rank[None, :] - rank[:, None]) % len(tour)
        allowed[m][np.ix_(tour, tour)] = distance <= max(int(share * (len(tour) - 1) + 0.5), 1)
        arcs = allowed[m] & data.allowed[m]
        allowed[m] = _reconnected(arcs, data.allowed[m], _start(data, m), data.capable[:, m])
    return replace(data, allowed=allowed)


def _start(data: Arrays, m: int) -> int:
    """The initial product, or else one on which the machine can stand idle."""
    if lots := idle_lots(data, m):
        return lots[0][0][0]
    return int(data.initial_product[m]) if data.initial_product[m] >= 0 else data.products_of(m)[0]


def _reconnected(
    arcs: np.ndarray, possible: np.ndarray, start: int, wanted: np.ndarray
) -> np.ndarray:
    """`arcs`, and the shortest `possible` ways from `start` to the `wanted` that they cut off."""
    arcs, reached = arcs.copy(), _search(arcs, [start])
    while True:
        came_from = _search(possible, list(reached))
        node = next((j for j in came_from if wanted[j] and j not in reached), None)
        if node is None:
            return arcs
        while node not in reached:
            arcs[came_from[node], node] = True
            node = came_from[node]
        reached = _search(arcs, [start])


def _search(arcs: np.ndarray, sources: list[int]) -> dict[int, int]:
    """Breadth first: every node within reach, nearest first, with its predecessor."""
    came_from, queue = {i: i for i in sources}, list(sources)
    for i in queue:
        onward = [j for j in np.flatnonzero(arcs[i]).tolist() if j not in came_from]
        came_from |= dict.fromkeys(onward, i)
        queue += onward
    return came_from
