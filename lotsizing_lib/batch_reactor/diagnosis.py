"""Why an instance has no plan: in which period, and how much is missing."""

import numpy as np

from ..core.display import figure
from ..core.evaluation import exceeds, tolerated
from ..core.run import Run
from ..solver.mip import nearest_plan
from .arrays import Arrays, arrays
from .instance import Instance

_WAY_OUT = "Add capacity, lower the demand, or allow overtime"


def diagnose(instance: Instance) -> str | None:
    a = arrays(instance)
    least, hard = a.stored(a.least_stock), np.isinf(a.storage_penalty)
    for t, s in np.argwhere((hard & exceeds(least, np.where(hard, a.storage_capacity, 0))).T):
        room = a.storage_capacity[s, t]
        return (
            f"In period {t + 1}, storage {a.storages[s]} lacks room for "
            f"{figure(least[s, t] - room)} units: initial stock and unused parts of batches take "
            f"{figure(least[s, t])} of its {figure(room)}. Raise its capacity, or give it a penalty"
        )
    return _time_runs_out(a) if a.overtime == "none" else None


def _time_runs_out(a: Arrays) -> str | None:
    """The first period by which the needs exceed the time, for all families or for one alone."""
    changeovers = (a.due > 0) * a.changeover_time[:, None]
    needed = (a.due * a.batch_time[:, None] + changeovers).sum(axis=0)
    available, possible = a.capacity.cumsum(), a.most_batches.cumsum(axis=1)
    together, alone = needed > tolerated(a.capacity).cumsum(), exceeds(a.due, possible)
    for t in np.flatnonzero(together | alone.any(axis=0)):
        if together[t]:
            return (
                f"By period {t + 1}, at least {figure(needed[t] - available[t])} units of time are "
                f"missing: the demand so far takes {figure(needed[t])} with one changeover for "
                f"each family, and the capacity is {figure(available[t])}. {_WAY_OUT}"
            )
        i = alone[:, t].argmax()
        return (
            f"By period {t + 1}, {figure(a.due[i, t] - possible[i, t])} batches of {a.families[i]} "
            f"are missing: {figure(a.due[i, t])} are due, and {figure(possible[i, t])} fit even "
            f"with the unit to itself. {_WAY_OUT}"
        )
    return None


def explain(run: Run) -> str | None:
    way_out = "Add capacity, lower the demand, or set overtime to weekly"
    return nearest_plan(run, "published", way_out, stock_balances=1)
