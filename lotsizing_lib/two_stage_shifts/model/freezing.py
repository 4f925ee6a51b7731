"""Frozen first days, in either formulation."""

import numpy as np

from ...core.freezing import Frozen
from ...core.modelling import Model, drop_decided_rows
from ..arrays import arrays
from ..evaluation import evaluate
from ..instance import Instance
from ..support.tidying import renumbered
from .translation import decisions

# Where the day stands in the index of each variable that the frozen lots decide.
_DAY = {"make": 2, "setup": 2, "open": 1, "overtime": 1, "runs": 1, "work_in_process": 1}


def freeze(instance: Instance, model: Model, frozen: Frozen) -> None:
    """Fix the frozen days, with their shifts renumbered as `decisions` does it."""
    data = arrays(instance)
    lots = renumbered(data.from_plan(frozen.plan))
    plan = data.to_plan(lots)
    tables, values = evaluate(instance, plan).tables, decisions(instance, plan)
    for name, table, key, column in (
        ("make", plan, ["product", "machine", "period", "shift"], "quantity"),
        ("overtime", tables["roster"], ["machine", "period", "shift"], "overtime"),
        ("work_in_process", tables["stock"], ["product", "period"], "work_in_process"),
    ):
        values[name] = table.set_index(key)[column].to_dict()
    for name, day in _DAY.items():
        for index, variable in getattr(model, name, {}).items():
            if index[day] <= frozen.periods:
                variable.fix(values[name].get(index, 0.0), skip_validation=True)

    # `read_plan` sees no surplus lots, and would count on the production that they have used up.
    finished = np.zeros(len(data.products))
    for (i, m, _, _), quantity in lots.items():
        finished[i] += quantity * data.finishes[i, m]
    complete = data.finishes & (finished >= data.required[:, -1])[:, None]
    closed = {(data.products[i], data.machines[m]) for i, m in np.argwhere(complete)}
    for (product, machine, day, _), setup in model.setup.items():
        if day > frozen.periods and (product, machine) in closed:
            setup.fix(0)
    drop_decided_rows(model)
