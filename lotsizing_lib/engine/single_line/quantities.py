"""The best quantities for given changeovers, by linear programming."""

import numpy as np

from ...core.run import Run
from ...single_line.arrays import Arrays
from ...single_line.schedule import Schedule
from ...solver.highs import optimize
from ...solver.matrix import Builder


def best_quantities(line: Arrays, state: np.ndarray, run: Run | None = None) -> Schedule | None:
    """The cheapest schedule with these states, or None if there is no valid one."""
    horizon, changes = line.horizon, np.flatnonzero(state[:-1] != state[1:])
    old, new = state[changes], state[changes + 1]
    room = line.capacity.copy()
    room[changes] -= line.setup_time[old, new] * line.rate[changes]
    if (room < -1e-6).any():
        return None
    # Each period can make the product that it starts on, and some the one that they change to.
    product, period = np.append(state[:-1], new), np.append(np.arange(horizon), changes)
    most = line.most[product]
    most[0] -= line.promised
    lp = Builder()
    make = lp.variables(len(product), upper=most)
    lp.terms(lp.rows(horizon, upper=np.maximum(room, 0))[period], make)
    lp.terms(lp.rows(len(line.products), lower=line.minimum)[product], make)
    first_unit, followed = lp.rows(len(changes), lower=line.first_unit), changes + 1 < horizon
    lp.terms(first_unit, make[horizon:])
    lp.terms(first_unit[followed], make[changes[followed] + 1])
    _add_stock(lp, line, product * horizon + period, make)
    solution = optimize(lp.matrix(), run)
    if solution.x is None:
        return None
    made = np.zeros_like(line.demand)
    made[product, period] = np.maximum(solution.x[make], 0).round(9)
    return Schedule(state, made)


def _add_stock(lp: Builder, line: Arrays, cells: np.ndarray, make: np.ndarray) -> None:
    """Balance each product only in the periods that make or ask for it."""
    events = np.union1d(cells, np.flatnonzero(line.demand))
    product, period = np.divmod(events, line.horizon)
    goes_on = np.append(product[1:] == product[:-1], False)
    until = np.where(goes_on, np.roll(period, -1), line.horizon)
    late = np.append(0, line.backlog_cost.cumsum())
    stock = lp.variables(len(events), line.holding_cost[product] * (until - period))
    owed = lp.variables(
        len(events), late[until] - late[period], upper=np.inf if line.allows_backlog else 0
    )
    demand = line.demand[product, period]
    balance = lp.rows(len(events), demand, demand)
    lp.terms(balance[np.searchsorted(events, cells)], make)
    for level, sign in ((stock, 1), (owed, -1)):
        lp.terms(balance, level, -sign)
        lp.terms(balance[np.flatnonzero(goes_on) + 1], level[goes_on], sign)
