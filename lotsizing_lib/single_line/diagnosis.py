"""Why a line has no valid plan. Only a ban on backlog or R13 can cause that."""

import numpy as np
import pandas as pd

from ..core.display import figure
from ..core.evaluation import exceeds
from ..core.run import Run
from .arrays import Arrays, arrays
from .instance import Instance

# Well above the rounding that `evaluate` allows. A limit missed by less is left to the solver.
_MARGIN = 1e-4


def diagnose(instance: Instance) -> str | None:
    """The reason, where counting units, changeovers and routes gives one."""
    line = arrays(instance)
    needed = _needed(line)
    needed[needed <= _MARGIN] = 0
    return (
        _short_of_capacity(line, needed)
        or _unreachable(line, needed)
        or _too_many(line, needed)
        or _never_set_up(line)
    )


def _needed(line: Arrays) -> np.ndarray:
    """[product, period]: how much a valid plan has made by the end of the period."""
    needed = np.zeros_like(line.demand) if line.allows_backlog else line.demand.cumsum(axis=1)
    needed[:, -1] = np.maximum(needed[:, -1], line.minimum)
    return needed


def _asker(line: Arrays, t: int) -> str:
    if line.allows_backlog:
        return "min_production"
    return (
        "demand with min_production" if line.minimum.any() and t == line.horizon - 1 else "demand"
    )


def _way_out(line: Arrays) -> str:
    return "lower min_production" if line.allows_backlog else "set backlog_cost to allow backlog"


def _short_of_capacity(line: Arrays, needed: np.ndarray) -> str | None:
    wanted, possible = needed.sum(axis=0), line.capacity.cumsum()
    least = (needed - _MARGIN).clip(min=0).sum(axis=0)
    most = ((line.time + _MARGIN * (1 + line.time)) * line.rate).cumsum()
    for t in np.flatnonzero(least > most).tolist():
        return (
            f"by the end of period {t + 1}, {_asker(line, t)} needs {figure(wanted[t])} units and "
            f"the line can make {figure(possible[t])}: {figure(wanted[t] - possible[t])} are "
            f"missing. Add time, or {_way_out(line)}"
        )
    return None


def _room(line: Arrays) -> np.ndarray:
    """[period]: how many periods so far can hold a changeover."""
    return np.cumsum(~exceeds(line.fitting_time.min(), line.time))


def _reachable(line: Arrays) -> np.ndarray:
    """Also by way of a product without demand, on which frozen periods may have left the line."""
    if line.initial is None:
        return np.ones(len(line.products), bool)
    reached = new = np.arange(len(line.products)) == line.initial
    while new.any():
        new = np.isfinite(line.fitting_time[new]).any(axis=0) & ~reached
        reached = reached | new
    return reached


def _unreachable(line: Arrays, needed: np.ndarray) -> str | None:
    if line.initial is None:
        return None
    for t, i in np.argwhere((needed > 0).T & ~_reachable(line)):
        return (
            f"{figure(needed[i, t])} units of {line.products[i]!r} are missing in period {t + 1}: "
            f"no chain of changeovers that fit a period leads to it from "
            f"{line.products[line.initial]!r}. Add a changeover, or {_way_out(line)}"
        )
    return None


def _too_many(line: Arrays, needed: np.ndarray) -> str | None:
    """Each product but the first takes a changeover, and a period holds one."""
    wanted = needed > 0
    changes = wanted.sum(axis=0) - (1 if line.initial is None else wanted[line.initial])
    room = _room(line)
    for t in np.flatnonzero(changes > room).tolist():
        others = np.delete(needed[:, t], [] if line.initial is None else [line.initial])
        missing = np.sort(others[others > 0])[: changes[t] - room[t]].sum()
        return (
            f"by the end of period {t + 1}, {_asker(line, t)} needs {changes[t]} changeovers, and "
            f"at one a period there is room for {room[t]}: at least {figure(missing)} units are "
            f"missing. Use more and shorter periods, or {_way_out(line)}"
        )
    return None


def _never_set_up(line: Arrays) -> str | None:
    for i in np.flatnonzero(line.must_visit & ~_reachable(line)):
        return (
            f"every_product_set_up asks for a setup of {line.products[i]!r} by period "
            f"{line.horizon}, and no chain of changeovers that fit a period leads to it. Add a "
            "changeover, or switch the setting off"
        )
    changes = int(line.must_visit.sum()) - (line.initial is None)
    room = int(_room(line)[-1])
    if changes <= room:
        return None
    return (
        f"by the end of period {line.horizon}, every_product_set_up needs {changes} changeovers, "
        f"and at one a period there is room for {room}. Use more and shorter periods, or switch "
        "the setting off"
    )


def explain(run: Run) -> str | None:
    """The reason, from the plan that misses the fewest units if it may miss some."""
    line = arrays(run.instance)
    demand = np.diff(_needed(line), prepend=0)
    product, period = np.nonzero(demand)
    needs = {"product": np.array(line.products)[product], "period": period + 1}
    short = _least_shortage(run, pd.DataFrame(needs | {"quantity": demand[product, period]}))
    if short is None and line.must_visit.any():
        return (
            f"no plan that meets the other rules has set up every product with demand by period "
            f"{line.horizon}. Add time or changeovers, or switch every_product_set_up off"
        )
    if short is None:
        return None
    return (
        f"{_asker(line, line.horizon - 1)} cannot be met with the changeovers that it takes: "
        f"{short}. Add time, or {_way_out(line)}"
    )


def _least_shortage(run: Run, demand: pd.DataFrame) -> str | None:
    from ..solver.mip import solve_model
    from .building import lean_model
    from .evaluation import evaluate

    changeovers = run.instance.changeovers
    fitting = changeovers[~exceeds(changeovers["time"], run.instance.periods["time"].max())]
    lenient = run.instance.replace(
        products=run.instance.products[["product"]],
        demand=demand,
        changeovers=fitting.assign(cost=0.0),
        backlog_cost=1,
        postponement_factor=1,
        holding_cost=0,
        setup_penalty=0,
        min_production=0,
        every_product_set_up=False,
    )
    trial = run.apart(lenient, seconds=min(run.remaining(), 10))
    solve_model(trial, lean_model(lenient, "tight"))
    if trial.plan is None:
        return None
    stock = evaluate(lenient, trial.plan).tables["stock"]
    short = stock[stock["backlog"] > 0].sort_values("period", kind="stable")
    if short.empty:
        return None
    first = short.iloc[0]
    return (
        f"the nearest plan found is first short in period {first['period']}, where "
        f"{figure(float(first['backlog']))} units of {first['product']!r} are missing"
    )
