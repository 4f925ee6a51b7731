"""Why a line has no valid plan. Only a ban on backlog or R13 can cause that."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..core.dense import tidy
from ..core.display import figure
from ..core.evaluation import exceeds
from ..core.run import Run
from .arrays import Arrays, arrays
from .evaluation import evaluate
from .instance import Instance

# Well above the rounding that `evaluate` allows. A limit missed by less is left to the solver.
_MARGIN = 1e-4


def diagnose(instance: Instance) -> str | None:
    """The reason, where counting units, changeovers and routes gives one."""
    return next(_reasons(arrays(instance)), None)


def _reasons(line: Arrays) -> Iterator[str]:
    needed, way_out = _needed(line), _way_out(line)
    needed[needed <= _MARGIN] = 0
    wanted, possible = needed.sum(axis=0), line.capacity.cumsum()
    least = (needed - _MARGIN).clip(min=0).sum(axis=0)
    most = ((line.time + _MARGIN * (1 + line.time)) * line.rate).cumsum()
    for t in np.flatnonzero(least > most).tolist():
        yield (
            f"by the end of period {t + 1}, {_asker(line, t)} needs {figure(wanted[t])} units and "
            f"the line can make {figure(possible[t])}: {figure(wanted[t] - possible[t])} are "
            f"missing. Add time, or {way_out}"
        )

    cut_off = ~_reachable(line)
    for t, i in np.argwhere((needed > 0).T & cut_off).tolist():
        yield (
            f"{figure(needed[i, t])} units of {line.products[i]!r} are missing in period {t + 1}: "
            f"no chain of changeovers that fit a period leads to it from "
            f"{line.products[line.initial or 0]!r}. Add a changeover, or {way_out}"
        )

    # Each product but the first takes a changeover, and a period holds one, if that fits.
    others = np.delete(needed, [] if line.initial is None else [line.initial], axis=0)
    changes = (others > 0).sum(axis=0) - (line.initial is None)
    room = np.cumsum(~exceeds(line.fitting_time.min(), line.time))
    for t in np.flatnonzero(changes > room).tolist():
        missing = np.sort(others[others[:, t] > 0, t])[: changes[t] - room[t]].sum()
        yield (
            f"by the end of period {t + 1}, {_asker(line, t)} needs {changes[t]} changeovers, and "
            f"at one a period there is room for {room[t]}: at least {figure(missing)} units are "
            f"missing. Use more and shorter periods, or {way_out}"
        )

    for i in np.flatnonzero(line.must_visit & cut_off).tolist():
        yield (
            f"every_product_set_up asks for a setup of {line.products[i]!r} by period "
            f"{line.horizon}, and no chain of changeovers that fit a period leads to it. Add a "
            "changeover, or switch the setting off"
        )
    if (visits := line.must_visit.sum() - (line.initial is None)) > room[-1]:
        yield (
            f"by the end of period {line.horizon}, every_product_set_up needs {visits} "
            f"changeovers, and at one a period there is room for {room[-1]}. Use more and shorter "
            "periods, or switch the setting off"
        )


def _needed(line: Arrays) -> np.ndarray:
    """[product, period]: how much a valid plan has made by the end of the period."""
    needed = np.zeros_like(line.demand) if line.allows_backlog else line.demand.cumsum(axis=1)
    needed[:, -1] = np.maximum(needed[:, -1], line.minimum)
    return needed


def _asker(line: Arrays, t: int) -> str:
    if line.allows_backlog:
        return "min_production"
    both = line.minimum.any() and t == line.horizon - 1
    return "demand with min_production" if both else "demand"


def _way_out(line: Arrays) -> str:
    return "lower min_production" if line.allows_backlog else "set backlog_cost to allow backlog"


def _reachable(line: Arrays) -> np.ndarray:
    """Also by way of a product without demand, on which frozen periods may have left the line."""
    if line.initial is None:
        return np.ones(len(line.products), bool)
    reached = new = np.arange(len(line.products)) == line.initial
    while new.any():
        new = np.isfinite(line.fitting_time[new]).any(axis=0) & ~reached
        reached = reached | new
    return reached


def explain(run: Run) -> str | None:
    """The reason, from the plan that misses the fewest units if it may miss some."""
    line = arrays(run.instance)
    axes = {"product": line.products, "period": range(1, line.horizon + 1)}
    demand = tidy(axes, quantity=np.diff(_needed(line), prepend=0))
    short = _least_shortage(run, demand[demand["quantity"] != 0])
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
    from .tight import lean_model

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
    product, t, units = short[["product", "period", "backlog"]].iloc[0]
    missing = f"{figure(float(units))} units of {product!r} are missing"
    return f"the nearest plan found is first short in period {t}, where {missing}"
