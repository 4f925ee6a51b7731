"""Between plans and the variables of either formulation, and the frozen days of a plan."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.evaluation import Violation, exceeds
from ..core.problem import Frozen, Model, Values
from .arrays import Arrays, Lots, arrays
from .evaluation import evaluate
from .instance import Instance
from .tidying import renumbered, tidied, without_surplus, work_in_process

_NOISE = 1e-9  # a solver leaves quantities this small where it means zero
_LEAK = 1e-5  # of a lot's limit: what a setup lets through that a solver takes for zero


def read_plan(instance: Instance, values: Values) -> pd.DataFrame:
    """The lots that a solution states, be they wasteful or against a rule that a user dropped."""
    data = arrays(instance)
    product = {name: i for i, name in enumerate(data.products)}
    machine = {name: m for m, name in enumerate(data.machines)}
    largest = np.minimum(data.max_lot[:, None], data.fitting_lot)
    lots = {}
    for (name, on, period, shift), quantity in values["make"].items():
        i, m = product[name], machine[on]
        is_set_up = values["setup"][name, on, period, shift] > 0.5
        if quantity <= _NOISE or (not is_set_up and quantity <= _LEAK * largest[i, m]):
            continue
        within = min(max(quantity, data.min_lot), float(data.max_lot[i]))
        is_rounding = not exceeds(abs(within - quantity) + within, within)
        lots[i, m, period - 1, shift - 1] = within if is_rounding else quantity
    return data.to_plan(lots)


def tidy(instance: Instance, plan: pd.DataFrame) -> pd.DataFrame:
    """A valid plan, as `tidied` leaves it."""
    data = arrays(instance)
    return data.to_plan(tidied(data, data.from_plan(plan)))


def decisions(instance: Instance, plan: pd.DataFrame) -> Values:
    """The plan's lots and their setups.

    A plan does not say which shifts stand open without a lot, so `open` is left to the model. So
    are the setups if there is no minimum lot, since one may then be followed by nothing.
    """
    data = arrays(instance)
    values = _values(data, data.from_plan(plan))
    return {name: values[name] for name in ("make", "setup", "runs")[: 3 if data.min_lot else 1]}


def lean_decisions(instance: Instance, plan: pd.DataFrame) -> Values:
    """A start for the lean model: the binaries, with shifts in order and without surplus lots."""
    data = arrays(instance)
    lots = renumbered(data.from_plan(plan))
    useful = _values(data, without_surplus(data, lots))
    return {"setup": useful["setup"], "runs": useful["runs"], "open": _values(data, lots)["open"]}


def _values(data: Arrays, lots: Lots) -> Values:
    values: dict[str, dict[Any, float]] = {"make": {}, "setup": {}, "open": {}, "runs": {}}
    for (i, m, t, s), quantity in lots.items():
        lot = data.products[i], data.machines[m], t + 1, s + 1
        values["make"][lot] = quantity
        values["setup"][lot] = values["open"][lot[1:]] = 1.0
        if data.finishes[i, m]:
            values["runs"][data.products[i], t + 1] = 1.0
    return values


def freeze(instance: Instance, model: Model, frozen: Frozen) -> None:
    """Fix the lots of the frozen days, and leave those days the shifts and overtime they took."""
    from ..core.modelling import drop_until, fix_until  # the rest needs no Pyomo

    data, last = arrays(instance), frozen.periods
    lots = data.from_plan(frozen.plan)
    values = _values(data, lots)
    fix_until(model, values, last, "make", "setup", "runs")
    for shift in evaluate(instance, frozen.plan).tables["roster"].itertuples():
        model.open[shift.machine, shift.period, shift.shift].fix(1)
        model.overtime[shift.machine, shift.period, shift.shift].setlb(shift.overtime)
    drop_until(model, last, "crews_within_workforce", "lots_fit_their_shift", "overtime_is_limited")
    drop_until(model, last, "lot_at_least_minimum", "lot_needs_a_setup")
    drop_until(model, last, "shifts_open_in_order", "run_needs_an_open_machine")

    waiting = work_in_process(data, lots)[:, :last] * data.two_stage[:, None]
    for i, t in np.argwhere(waiting < 0).tolist():  # by no more than rounding explains
        model.work_in_process[data.products[i], t + 1].fix(0)
        model.work_in_process_balance[data.products[i], t + 1].deactivate()
    if hasattr(model, "most_stock"):  # a frozen lot may be above today's max_lot
        for (product, *_), quantity in values["make"].items():
            model.most_stock[product] = model.most_stock[product].value + quantity
    else:  # nobody changes a lean model, and a plan is not tidied under a freeze
        for i in np.flatnonzero(data.two_stage).tolist():
            unpacked = model.work_in_process[data.products[i], data.periods]
            unpacked.setub(max(float(waiting[i, -1]), data.min_lot))


def excuses(instance: Instance, frozen: Frozen, violation: Violation) -> bool:
    """Whether a frozen lot is above the default `max_lot`, which follows the demand."""
    if violation.rule != "max_lot" or (violation.period or 0) > frozen.periods:
        return False
    by_default = instance.products.query("max_lot.isna()")["product"]
    return any(violation.place.startswith(f"product {name}, machine ") for name in by_default)
