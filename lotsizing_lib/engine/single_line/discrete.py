"""Lines whose periods each make one batch: the discrete lot-sizing problem (DLSP).

A line is discrete if its open periods have one capacity, its orders are whole multiples of that,
its changeovers take no time and it allows no backlog. A discrete plan makes one whole batch in a
period or none, has no surplus, and changes over only in a period that makes the new product.

The model allows more, such as two products in one period. Still, no plan is cheaper than the best
discrete one if each changeover is priced as the cheapest chain of changeovers between its ends.
For take any plan, keep its changeovers, and drop R3, R13 and its surplus. The quantities are then
a transportation problem in whole batches, so a cheapest solution makes whole batches, and the
line's way from each batch to the next is such a chain.
"""

from typing import NamedTuple

import numpy as np

from ...single_line.arrays import Arrays
from ...single_line.schedule import Schedule, states

NEVER = 1e7  # the cost of what is impossible, in units of `scale`. Unlike infinity, it subtracts
_MOST_CELLS = 6_000_000  # periods x slots, of which the prices keep two tables
_MOST_ARCS = 20_000_000  # periods x pairs of products, which each step of the prices visits
_MOST_PRODUCTS = 300  # the cheapest chains take the cube of this


class Discrete(NamedTuple):
    """Periods count from 1 here, and period 0 is the state before the horizon.

    Slot `first[i] + k` stands for k batches of product i made so far.
    """

    opened: np.ndarray  # [period]: how many periods up to this one can make a batch
    first: np.ndarray  # [product], and one more
    due: np.ndarray  # [slot]: the period in which its last batch is due
    lowest: np.ndarray  # [period, product]: the slot that meets the orders due so far
    highest: np.ndarray  # [period, product]: the last slot that leaves the other products room
    holding: np.ndarray  # [product], of a batch for a period
    changeover: np.ndarray  # [from, to]; 0 on the diagonal
    opening: np.ndarray  # [product]: 0 if the line may start on it
    scale: float  # the unit of all these costs


def as_discrete(line: Arrays) -> Discrete | None:
    """None for a line that is not discrete, is too large, or lacks the capacity for its orders."""
    batch = line.capacity.max()
    if line.allows_backlog or not batch or line.setup_time[line.allowed].any():
        return None
    parts = np.vstack([line.capacity, line.demand]) / batch
    if not np.allclose(parts, parts.round(), rtol=1e-12, atol=0) or not parts[1:].any():
        return None
    products, horizon = line.demand.shape
    cells, arcs = horizon * (parts[1:].sum() + products), horizon * products**2
    if cells > _MOST_CELLS or arcs > _MOST_ARCS or products > _MOST_PRODUCTS:
        return None
    so_far = np.pad(parts.round().astype(np.int64).cumsum(axis=1), ((0, 0), (1, 0)))
    opened, needed = so_far[0], so_far[1:]
    spare = opened - needed.sum(axis=0)
    if (spare < 0).any():
        return None
    first = np.append(0, np.cumsum(needed[:, -1] + 1))
    holding, costs = batch * line.holding_cost, line.setup_cost[line.allowed]
    scale = float(max(np.median(costs) if len(costs) else 0, holding.mean()) or 1)
    changeover = np.where(line.allowed, np.minimum(line.setup_cost / scale, NEVER), NEVER)
    np.fill_diagonal(changeover, 0)
    return Discrete(
        opened=opened.copy(),
        first=first,
        due=np.concatenate([np.searchsorted(row, np.arange(row[-1] + 1)) for row in needed]),
        lowest=(first[:-1] + needed.T).copy(),
        highest=(first[:-1] + np.minimum(needed + spare, needed[:, -1:]).T).copy(),
        holding=holding / scale,
        changeover=changeover,
        opening=np.array([0.0 if line.initial in (None, i) else NEVER for i in range(products)]),
        scale=scale,
    )


def with_cheapest_chains(line: Discrete) -> Discrete:
    """The line itself if its costs obey the triangle inequality."""
    costs = line.changeover
    for via in range(len(costs)):
        costs = np.minimum(costs, costs[:, via, None] + costs[via])
    return line if (costs >= line.changeover - 1e-12).all() else line._replace(changeover=costs)


def to_schedule(line: Arrays, batches: np.ndarray) -> Schedule:
    """From the product that each period makes, or -1."""
    busy = np.flatnonzero(batches >= 0)
    made = np.zeros_like(line.demand)
    made[batches[busy], busy] = line.capacity[busy]
    return Schedule(
        states(batches[busy[0]] if line.initial is None else line.initial, batches), made
    )
