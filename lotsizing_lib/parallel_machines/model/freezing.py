"""Frozen first periods, in either formulation."""

import pandas as pd

from ...core.evaluation import Violation
from ...core.freezing import Frozen
from ...core.problem import Model
from ..arrays import Schedule, arrays, open_batch
from ..evaluation import evaluate
from ..instance import Instance
from ..plans import decisions

# The last index of these variables is the period that they decide.
_BY_PERIOD = ("make", "busy", "batch_left", "setup", "within", "change", "stays", "state")


def freeze(instance: Instance, model: Model, frozen: Frozen) -> None:
    """Fix the rows and quantities of the frozen periods. Their sales remain to be decided."""
    from ...core.modelling import drop_decided_rows  # the faults are found without Pyomo

    data, last = arrays(instance), frozen.periods
    values = decisions(instance, frozen.plan)
    values["make"] = frozen.plan.set_index(["product", "machine", "period"])["quantity"].to_dict()
    use = evaluate(instance, frozen.plan).tables["machine_use"].set_index(["machine", "period"])
    values["busy"] = (use["production_time"] + use["setup_time"]).to_dict()
    values["batch_left"] = {}
    for m, periods in enumerate(data.from_plan(frozen.plan)):
        product = data.products[periods[last - 1][-1][0]]
        values["batch_left"][product, data.machines[m], last] = open_batch(data, m, periods)[0]
    # A crossing is indexed by the period that it leaves.
    for name, until in (dict.fromkeys(_BY_PERIOD, last) | {"between": last - 1}).items():
        for index, variable in getattr(model, name, {}).items():
            if index[-1] <= until:
                variable.fix(values[name].get(index, 0.0), skip_validation=True)
    for index, variable in getattr(model, "opens", {}).items():
        variable.fix(values["opens"].get(index, 0.0))
    drop_decided_rows(model)


def frozen_faults(instance: Instance, frozen: Frozen) -> list[Violation]:
    """A run that is short of its minimum batch is no fault, if the next period can finish it."""
    data, plan = arrays(instance), frozen.plan
    if frozen.periods < data.periods:
        sequel: Schedule = [[[] for _ in range(data.periods)] for _ in data.machines]
        for m, periods in enumerate(data.from_plan(plan)):
            owed, must_go_on = open_batch(data, m, periods)
            if must_go_on and (lots := periods[frozen.periods - 1]):
                sequel[m][frozen.periods].append((lots[-1][0], owed))
        if len(rows := data.to_plan(sequel)):
            plan = pd.concat([plan, rows], ignore_index=True)
    violations = evaluate(instance, plan).violations
    return [v for v in violations if v.period is not None and v.period <= frozen.periods]
