"""Between a plan and the values of the model's variables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .arrays import arrays
from .instance import Instance
from .schedule import Schedule, from_plan, states, to_plan

_NOISE = 1e-9


def read_plan(instance: Instance, values: Mapping[str, Mapping[Any, float]]) -> pd.DataFrame:
    """The plan of a solution. What a solver's tolerance lets it make without a setup is dropped."""
    line = arrays(instance)
    at = {name: i for i, name in enumerate(line.products)}
    entered = np.full(line.horizon, -1)
    for (_, i, t), value in values.get("setup", {}).items():
        if value > 0.5:
            entered[t - 1] = at[i]
    first = max(line.products, key=lambda i: values["carry"][i, 1])
    state, made = states(at[first], entered), np.zeros_like(line.demand)
    for t in range(line.horizon):
        for i in state[t : t + 2]:
            made[i, t] = values["make"][line.products[i], t + 1]
    made[made < _NOISE] = 0
    return to_plan(line, Schedule(state, made.round(9)))


def decisions(instance: Instance, plan: pd.DataFrame) -> dict[str, dict[tuple, float]]:
    """The binary variables that are 1 in a plan."""
    line = arrays(instance)
    state = [line.products[i] for i in from_plan(line, plan).state]
    periods = range(1, line.horizon + 1)
    changes = [(state[t - 1], state[t], t) for t in periods if state[t - 1] != state[t]]
    return {
        "carry": {(state[t - 1], t): 1.0 for t in periods},
        "setup": dict.fromkeys(changes, 1.0),
        "start": {(i, t): 1.0 for _, i, t in changes},
    }
