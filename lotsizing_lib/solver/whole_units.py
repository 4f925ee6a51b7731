"""A plan in whole units. Rounding could overrun a full period, so the solver chooses them."""

import warnings
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from ..core.errors import Notice, notice
from ..core.registry import problem_of
from ..core.result import Result
from .solving import solve

_DUST = 1e-6  # by which a whole number may be off
_GAP = 1e-4  # proving the last unit optimal takes long, and saves next to nothing


def in_whole_units(result: Result, time_limit: float, **arguments: Any) -> Result:
    """The best plan in whole units with the setups of `result`, or failing that with any.

    `arguments` are those of `solve`. The bound of `result` holds for the new plan too.
    """
    lots = result.plan.filter(["quantity", "units"])
    if ((lots - lots.round()).abs() <= _DUST).all(axis=None):
        return result
    arguments |= {"time_limit": time_limit / 2, "gap": _GAP, "verify": False}
    for keeps_setups in (True, False):
        model = _model(result, keeps_setups)
        with warnings.catch_warnings(action="ignore", category=Notice):  # the first solve gave them
            whole = solve(result.instance, "mip", model=model, **arguments)
        if whole.plan is not None:
            runtime = result.runtime + whole.runtime
            whole = replace(whole, method=result.method, bound=result.bound, runtime=runtime)
            proven = whole.gap is not None and whole.gap <= _DUST
            return replace(whole, status="optimal" if proven else "feasible")
    notice(f"the quantities are not whole, as no such plan was found: {whole.reason}")
    return result


def _model(result: Result, keeps_setups: bool) -> Any:
    instance, problem = result.instance, problem_of(result.instance)
    model = problem._users_model(instance, None if instance._changes else problem.formulations[0])
    sizes = instance.families.set_index("family")["batch_size"] if "units" in result.plan else None
    model.whole_units = pyo.VarList(domain=pyo.NonNegativeIntegers)
    model.lots_are_whole = pyo.ConstraintList()
    for name in ("make", "quantity") if sizes is None else ("batches", "overtime"):
        for index, lot in (model.component(name) or {}).items():
            units = lot if sizes is None else sizes[index[0]] * lot
            model.lots_are_whole.add(units == model.whole_units.add())
    for name, values in problem.decisions(instance, result.plan).items() if keeps_setups else ():
        for index, entry in (model.component(name) or {}).items():
            if entry.is_binary():
                entry.fix(values.get(index, 0))
    return model
