"""Between plans and the variables of either formulation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Arrays, arrays, from_plan, to_plan
from ..instance import Instance

_VARIABLES = ("batches", "overtime", "setup", "carried_over")


def read_plan(instance: Instance, values: Mapping[str, Mapping[Any, float]]) -> pd.DataFrame:
    a = arrays(instance)
    row = {family: i for i, family in enumerate(a.families)}
    grids = np.zeros((len(_VARIABLES), *a.demand.shape))
    for grid, name in zip(grids, _VARIABLES, strict=True):
        for (family, period), value in values.get(name, {}).items():
            grid[row[family], period - 1] = value
    batches, overtime, setup, carried = grids
    return cleaned(a, batches, overtime, setup > 0.5, carried > 0.5)


def cleaned(
    a: Arrays, batches: np.ndarray, overtime: np.ndarray, setup: np.ndarray, carried: np.ndarray
) -> pd.DataFrame:
    """The plan for a solver's values, without what its tolerances have added or left out."""
    if a.whole_batches:
        batches, overtime = batches.round(), overtime.round()
    else:
        noise = 1e-7 / np.maximum(a.batch_size, 1)[:, None]
        batches = np.where((batches > noise) & (setup | (batches > 1e-6)), batches, 0)
        overtime = np.where(overtime > noise, overtime, 0)
        _top_up(a, batches, overtime, setup)
    if not a.continuous:  # in continuous operation an empty setup can fill a period
        setup = setup & ((batches > 0) | (a.changeover_cost[:, None] > 0))
    return to_plan(a, batches, overtime, setup, carried)


def _top_up(a: Arrays, batches: np.ndarray, overtime: np.ndarray, setup: np.ndarray) -> None:
    """Add the slivers that are missing to the latest lot, or else to the overtime."""
    slivers = a.shortfall(batches + overtime)
    for i, t in np.argwhere(slivers * a.batch_size[:, None] > 1e-7):
        if len(lots := np.flatnonzero(setup[i, : t + 1])):
            batches[i, lots[-1]] += slivers[i, t]
        elif a.overtime_periods:
            overtime[i, min(t, a.overtime_periods[-1])] += slivers[i, t]


def decisions(instance: Instance, plan: pd.DataFrame) -> dict[str, dict[Any, float]]:
    """The setups and carry-overs, and the batches too where the solver could not soon find them.

    The tight model has no place for a lot beyond all need, so such a plan gives its setups alone.
    """
    a = arrays(instance)
    grids = dict(zip(_VARIABLES, from_plan(a, plan), strict=True))
    wasteful = not a.continuous and (grids["batches"] > a.still_due).any()
    if wasteful or not a.whole_batches:
        del grids["batches"], grids["overtime"]
    return {
        name: {(a.families[i], t + 1): float(grid[i, t]) for i, t in np.argwhere(grid).tolist()}
        for name, grid in grids.items()
    }
