"""Why a line has no valid plan. Only a ban on backlog or R13 can cause that."""

import numpy as np

from ..core.display import figure
from ..core.evaluation import exceeds
from ..core.run import Run
from ..solver.mip import nearest_plan
from .arrays import Arrays, arrays
from .instance import Instance

# Well above the rounding that `evaluate` allows. A limit missed by less is left to the solver.
_MARGIN = 1e-4


def diagnose(instance: Instance) -> str | None:
    """The reason, where counting units, changeovers and routes gives one."""
    line = arrays(instance)
    # By product and period, how much a valid plan has made by the end of the period.
    needed = np.zeros_like(line.demand) if line.allows_backlog else line.demand.cumsum(axis=1)
    needed[:, -1], way_out = np.maximum(needed[:, -1], line.minimum), _way_out(line)
    needed[needed <= _MARGIN] = 0
    wanted, possible = needed.sum(axis=0), line.capacity.cumsum()
    least = (needed - _MARGIN).clip(min=0).sum(axis=0)
    most = ((line.time + _MARGIN * (1 + line.time)) * line.rate).cumsum()
    for t in np.flatnonzero(least > most).tolist():
        return (
            f"by the end of period {t + 1}, {_asker(line, t)} needs {figure(wanted[t])} units and "
            f"the line can make {figure(possible[t])}: {figure(wanted[t] - possible[t])} are "
            f"missing. Add time, or {way_out}"
        )

    cut_off = ~_reachable(line)
    for t, i in np.argwhere((needed > 0).T & cut_off).tolist():
        return (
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
        return (
            f"by the end of period {t + 1}, {_asker(line, t)} needs {changes[t]} changeovers, and "
            f"at one a period there is room for {room[t]}: at least {figure(missing)} units are "
            f"missing. Use more and shorter periods, or {way_out}"
        )

    for i in np.flatnonzero(line.must_visit & cut_off).tolist():
        return (
            f"every_product_set_up asks for a setup of {line.products[i]!r} by period "
            f"{line.horizon}, and no chain of changeovers that fit a period leads to it. Add a "
            "changeover, or switch the setting off"
        )
    if (visits := line.must_visit.sum() - (line.initial is None)) > room[-1]:
        return (
            f"by the end of period {line.horizon}, every_product_set_up needs {visits} "
            f"changeovers, and at one a period there is room for {room[-1]}. Use more and shorter "
            "periods, or switch the setting off"
        )
    return None


def _asker(line: Arrays, t: int) -> str:
    if line.allows_backlog:
        return "min_production"
    both = line.minimum.any() and t == line.horizon - 1
    return "demand with min_production" if both else "demand"


def _way_out(line: Arrays) -> str:
    return "lower min_production" if line.allows_backlog else "set backlog_cost to allow backlog"


def _reachable(line: Arrays) -> np.ndarray:
    """Also by way of a product without demand, on which frozen periods may have left the line."""
    reached = new = (np.arange(len(line.products)) == line.initial) | (line.initial is None)
    while new.any():
        new = np.isfinite(line.fitting_time[new]).any(axis=0) & ~reached
        reached = reached | new
    return reached


def explain(run: Run) -> str | None:
    line = arrays(run.instance)
    way_out = "switch every_product_set_up off" if line.must_visit.any() else _way_out(line)
    prices = {"demand_balance": 1, "order_is_made_once": 0}  # the second only restates the first
    prices |= {"min_production": 1, "every_product_set_up": 1}
    return nearest_plan(run, "tight", f"Add time or changeovers, or {way_out}", **prices)
