"""The paper's Tables 2 to 4 for any plan, and the plan as a supervisor reads it."""

import math
from typing import Any

import pandas as pd

from ..core.errors import InputError
from ..core.evaluation import Evaluation, clean_plan, evaluate
from .instance import Instance


def statistics(instance: Instance, plan: pd.DataFrame) -> pd.Series:
    """Costs (Table 2), lot sizes (Table 3) and efficiency in percent (Table 4, equation 17).

    Lots of both stages count. Scheduled time is that of the shifts that hold a lot, without
    overtime. A figure that needs lots is NaN for a plan that has none.

    >>> import lotsizing_lib as ls
    >>> plant = ls.two_stage_shifts.generate(seed=1)
    >>> figures = statistics(plant, ls.solve(plant, method="traditional").plan)
    >>> bool(figures["setup_time"] == 0.25 * figures["lots"])
    True
    """
    evaluation = _evaluated(instance, plan)
    sizes = clean_plan(instance, plan)["plan"].query("quantity > 0")["quantity"]
    scheduled = instance.settings["shift_time"] * len(evaluation.tables["roster"])
    setups = instance.settings["setup_time"] * len(sizes)
    figures = {
        **evaluation.costs,
        "cost": evaluation.objective,
        "lots": len(sizes),
        "mean_lot": sizes.mean(),
        "std_lot": sizes.std(),
        "q1_lot": sizes.quantile(0.25),
        "median_lot": sizes.median(),
        "q3_lot": sizes.quantile(0.75),
        "scheduled_time": scheduled,
        "setup_time": setups,
        "efficiency": 100 * (1 - setups / scheduled) if scheduled else math.nan,
    }
    return pd.Series(figures, dtype=float)


def roster(instance: Instance, plan: pd.DataFrame) -> pd.DataFrame:
    """One row for each open shift, in the order of time: its crew, its hours and its lots.

    >>> import lotsizing_lib as ls
    >>> plant = ls.two_stage_shifts.generate(seed=1)
    >>> list(roster(plant, ls.solve(plant, method="traditional").plan))
    ['period', 'shift', 'machine', 'crew', 'time', 'overtime', 'lots']
    """
    return _evaluated(instance, plan).tables["roster"]


def _evaluated(instance: Any, plan: Any) -> Evaluation:
    if not isinstance(instance, Instance):
        raise InputError(f"expected a two_stage_shifts instance, not {instance!r:.60}")
    if not isinstance(plan, pd.DataFrame):
        raise InputError(f"plan must be a DataFrame, such as result.plan, not {plan!r:.60}")
    return evaluate(instance, plan)
