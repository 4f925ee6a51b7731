"""Between plans and the variables of either formulation, and the frozen periods of a plan."""

import numpy as np
import pandas as pd

from ..core.evaluation import Violation, exceeds
from ..core.problem import Frozen, Model, Values
from .arrays import Arrays, arrays, forced_excess, from_plan, plan_table, to_plan
from .instance import Instance

_VARIABLES = ("batches", "overtime", "setup", "carried_over")
_SLIVER = 1e-5  # of a batch, and of the batches due: what a solver's tolerances can leave out


def read_plan(instance: Instance, values: Values) -> pd.DataFrame:
    """The plan that a solution states, be it wasteful or against a rule that a user has dropped."""
    a = arrays(instance)
    row = {family: i for i, family in enumerate(a.families)}
    grids = np.zeros((len(_VARIABLES), *a.demand.shape))
    for grid, name in zip(grids, _VARIABLES, strict=True):
        for (family, period), value in values.get(name, {}).items():
            grid[row[family], period - 1] = value
    setup, carried = grids[2:] > 0.5
    return plan_table(a, *_without_noise(a, grids[0], grids[1], setup), setup, carried)


def tidy(instance: Instance, plan: pd.DataFrame) -> pd.DataFrame:
    """The plan without the setups that cost nothing and make nothing."""
    a = arrays(instance)
    batches, overtime, setup, carried = from_plan(a, plan)
    needless = (setup > 0) & _needless(a, batches)
    return to_plan(a, batches, overtime, setup * ~needless, carried) if needless.any() else plan


def _needless(a: Arrays, batches: np.ndarray) -> np.ndarray:
    """In continuous operation, even an empty setup can fill a period."""
    return (batches == 0) & (a.changeover_cost[:, None] == 0) & (not a.continuous)


def _without_noise(
    a: Arrays, batches: np.ndarray, overtime: np.ndarray, setup: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The quantities without what a solver's tolerances have added or left out."""
    if a.whole_batches:
        return batches.round(), overtime.round()
    noise = 1e-7 / np.maximum(a.batch_size, 1)[:, None]
    batches = np.where((batches > noise) & (setup | (batches > 1e-6)), batches, 0)
    overtime = np.where(overtime > noise, overtime, 0)
    slivers = _slivers(a, batches + overtime)
    for i, t in np.argwhere(slivers * a.batch_size[:, None] > 1e-7):
        if len(lots := np.flatnonzero(setup[i, : t + 1])):
            batches[i, lots[-1]] += slivers[i, t]
        elif a.overtime_periods:
            overtime[i, min(t, a.overtime_periods[-1])] += slivers[i, t]
    return batches, overtime


def _slivers(a: Arrays, made: np.ndarray) -> np.ndarray:
    """The batches that are missing, where rounding can explain that."""
    missing = a.shortfall(made)
    return np.where(missing <= _SLIVER * (1 + a.due), missing, 0)


def decisions(instance: Instance, plan: pd.DataFrame) -> Values:
    """The plan's batches, overtime, setups and carry-overs."""
    a = arrays(instance)
    return _values(a, from_plan(a, plan))


def _values(a: Arrays, grids: np.ndarray) -> Values:
    if a.whole_batches:
        grids = np.where(exceeds(abs(grids - grids.round()), 0), grids, grids.round())
    return {
        name: {(a.families[i], t + 1): float(grid[i, t]) for i, t in np.argwhere(grid).tolist()}
        for name, grid in zip(_VARIABLES, grids, strict=True)
    }


def freeze(instance: Instance, model: Model, frozen: Frozen) -> None:
    """Fix the frozen periods, and make room for the stock that they leave."""
    from ..core.modelling import drop_until, fix_until  # the rest needs no Pyomo

    a = arrays(instance)
    grids = from_plan(a, frozen.plan)
    if not a.whole_batches:  # what rounding has left of a shortage would make the model infeasible
        grids[0] += _slivers(a, grids[0] + grids[1])
    fix_until(model, _values(a, grids), frozen.periods, *_VARIABLES)
    drop_until(model, frozen.periods, "batches_need_a_setup", "work_fits_the_period")
    excess = forced_excess(a, frozen)
    for s, t in np.argwhere(excess).tolist():
        model.excess[a.storages[s], t + 1].setub(float(excess[s, t]))


def excuses(instance: Instance, frozen: Frozen, violation: Violation) -> bool:
    """Whether a storage overflows by no more than the frozen periods have put into it."""
    if violation.rule != "storage":
        return False
    a = arrays(instance)
    excess = forced_excess(a, frozen)
    for s, t in np.argwhere(excess):
        if violation.place == f"storage {a.storages[s]}, period {t + 1}":
            room = a.storage_capacity[s, t]
            return not exceeds(room + violation.amount, room + excess[s, t])
    return False
