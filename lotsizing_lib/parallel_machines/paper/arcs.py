"""Arc generation: only the changeovers near each machine's cheapest tour (Appendix B).

Unlike the paper's, it never strands a machine: it keeps a way from the product that the machine
starts on to its other products.
"""

import numpy as np
import pandas as pd

from ...core.errors import InputError, notice, number
from ...core.run import Run
from ...core.schema import POSITION, Column, Table
from ...core.tables.validation import validate_table
from ...solver.highs import optimize
from ...solver.matrix import Builder
from ..arrays import Arrays, arrays, idle_lots
from ..instance import Instance, require

Tours = list[list[int]]  # for each machine, its products in order
_DEAREST_ARC = 1000  # costs are scaled to this, well clear of the solver's tolerances
_NOISE = 1e-4  # in the value of an arc

# Stored tours outlive products and machines, so their names need not be the instance's.
_COLUMNS = (Column("machine", "name"), POSITION, Column("product", "name"))
_STORED = Table("tours", _COLUMNS, key=("machine", "product"))


def near_the_tours(data: Arrays, tours: Tours, share: float) -> Arrays:
    """Keep the arcs that go at most D steps along the tour: `share` of the N - 1 possible."""
    allowed = np.zeros_like(data.allowed)
    for m, tour in enumerate(tours):
        rank = np.arange(len(tour))
        distance = (rank[None, :] - rank[:, None]) % len(tour)
        allowed[m][np.ix_(tour, tour)] = distance <= max(int(share * (len(tour) - 1) + 0.5), 1)
        arcs = allowed[m] & data.allowed[m]
        allowed[m] = reconnected(arcs, data.allowed[m], first_product(data, m), data.capable[:, m])
    return data.replace(allowed=allowed)


def first_product(data: Arrays, m: int) -> int:
    """The initial product, or else one on which the machine can stand idle."""
    if lots := idle_lots(data, m):
        return lots[0][0][0]
    return int(data.initial_product[m]) if data.initial_product[m] >= 0 else data.products_of(m)[0]


def reconnected(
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


def tours(instance: Instance, *, time_limit: float = 60) -> pd.DataFrame:
    """Each machine's cheapest cycle through all its products: machine, position, product.

    Store the table, and pass it as `tours=` to the methods `arcs`, `sequential` and `traditional`.
    A tour has a forbidden changeover only if every tour has one.

    >>> from lotsizing_lib import parallel_machines
    >>> table = tours(parallel_machines.generate(seed=1, machines=1))
    >>> list(table.columns), len(table)
    (['machine', 'position', 'product'], 4)
    """
    data = arrays(require(instance))
    run = Run(instance, number("time_limit", time_limit, positive=True))
    found, unproven = machine_tours(run, data, None)
    if unproven:
        notice(f"time ran out: the tours of {', '.join(unproven)} may not be the cheapest")
    rows = [
        (data.machines[m], position, data.products[i])
        for m, tour in enumerate(found)
        for position, i in enumerate(tour, 1)
    ]
    return pd.DataFrame(rows, columns=["machine", "position", "product"])


def machine_tours(run: Run, data: Arrays, stored: pd.DataFrame | None) -> tuple[Tours, list[str]]:
    """A tour through the products that `data` leaves to each machine, stored or else solved.

    The second list names the machines that have a nearest-neighbour tour for lack of time.
    """
    found, unproven = {} if stored is None else _usable(run, data, stored), []
    for m in sorted(set(range(len(data.machines))) - set(found)):
        able = data.products_of(m)
        among = np.ix_(able, able)
        cost = data.setup_cost[m][among] / (data.setup_cost[m][among].max() or 1)
        cost = _DEAREST_ARC * np.where(data.allowed[m][among], cost, len(able) + 1)
        twice_its_share = 2 * run.remaining() / (len(data.machines) - len(found))
        order = _exact_tour(cost, run.part(twice_its_share))
        if order is None:
            order = _nearest_neighbours(cost)
            unproven.append(data.machines[m])
        found[m] = [able[n] for n in order]
    run.details["exact_tours"] = not unproven
    return [found[m] for m in sorted(found)], unproven


def _usable(run: Run, data: Arrays, stored: pd.DataFrame) -> dict[int, list[int]]:
    """The stored tours that are not stale, less the products that are not needed now."""
    if not isinstance(stored, pd.DataFrame):
        raise InputError("tours must be a table like the one that parallel_machines.tours gives")
    stored = validate_table(_STORED, stored).sort_values("position")
    whole, usable, stale = arrays(run.instance), {}, []
    for m, machine in enumerate(data.machines):
        order = list(stored.loc[stored["machine"] == machine, "product"])
        able = {whole.products[i]: i for i in whole.products_of(m)}
        if new := [name for name in able if name not in order]:
            stale.append(machine)
            notice(f"the tour of {machine} is stale, and solved anew: it lacks {', '.join(new)}")
        else:
            usable[m] = [able[x] for x in order if x in able and data.capable[able[x], m]]
    run.details["stale_tours"] = stale
    return usable


def _exact_tour(cost: np.ndarray, run: Run) -> list[int] | None:
    """Solve assignments and cut off their subtours: as LPs while that helps, then as MIPs."""
    if len(cost) < 3:
        return list(range(len(cost)))
    subtours: Tours = []
    integer = False
    while run.remaining() > 0:
        model = Builder()
        arc = model.variables(cost.shape, cost=cost, upper=1 - np.eye(len(cost)), integer=integer)
        model.terms(model.rows((len(cost), 1), lower=1, upper=1), arc, 1)
        model.terms(model.rows((1, len(cost)), lower=1, upper=1), arc, 1)
        for group in subtours:
            model.terms(model.rows((1, 1), upper=len(group) - 1), arc[np.ix_(group, group)], 1)
        solution = optimize(model.matrix(), run, gap=0)
        if solution.status != "optimal" or solution.x is None:
            break
        used = solution.x[arc]
        groups = _components(used > _NOISE)
        if len(groups) > 1:
            subtours += groups
        elif np.allclose(used, used.round(), atol=_NOISE):
            return groups[0]
        else:
            integer = True
    return None


def _components(linked: np.ndarray) -> list[list[int]]:
    """The nodes that reach each other. Those of a simple cycle come in its order."""
    groups, left = [], np.ones(len(linked), bool)
    while left.any():
        groups.append(list(_search(linked & left, [int(left.argmax())])))
        left[groups[-1]] = False
    return groups


def _nearest_neighbours(cost: np.ndarray) -> list[int]:
    order, left = [0], list(range(1, len(cost)))
    while left:
        order.append(left.pop(int(cost[order[-1], left].argmin())))
    return order
