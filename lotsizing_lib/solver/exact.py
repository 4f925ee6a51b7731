"""A model solved as it stands: by the method `mip`, as its relaxation, or in whole units."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from ..core.errors import InputError, Notice, notice, number
from ..core.instance import Instance, tidy_table
from ..core.modelling import whole_variables
from ..core.problem import problem_of
from ..core.result import Result
from ..core.run import Run, refutes
from .changed import ADDED, Changed
from .compiler import columns_of, load, objective_of
from .highs import ask, solve_free_part, task_for
from .matrix import Labels, Matrix, Solution
from .mip import NO_PLAN, aside, compiled, incumbent, offer_solution, solve_model
from .solving import solve

_UNBOUNDED = "the model is unbounded: its objective can be improved without limit"
_COMPLETING = 1 / 6  # of the time, at most, for each way to complete the variables' values
_FRACTION = 1e-6  # by which a whole number may be off
_UNITS_GAP = 1e-4  # proving the last unit optimal takes long, and saves next to nothing


def mip(run: Run, *, formulation: str | None = None, model: Any = None) -> None:
    """A mixed-integer model, solved as it stands."""
    if run.changed and model is not None and not run.changed.is_linear(run.solver.name):
        _as_it_is(run, model)
        return
    matrix = compiled(run, formulation)[1]
    relaxed = [] if run.changed is None else _relaxed_variables(run.changed)
    start = incumbent(run, matrix)
    outcome = solve_model(run, matrix, exact=True, start=start, offer=not relaxed)
    if outcome.status == "unbounded":
        run.record.discard_plan()
        run.clock.last_words = _UNBOUNDED
    if outcome.status == "infeasible" and run.solver.distorting:
        run.clock.last_words = f"the solver found no plan with {run.solver.distorting[0]} set"
    if relaxed and outcome.x is not None:
        _refuse_fractions(relaxed, outcome.values)
        offer_solution(run, matrix, outcome.x)


def _relaxed_variables(changed: Changed) -> list[str]:
    """The variables of a given model that were built as integers, and no longer are."""
    if (model := changed.given) is None:
        return []
    built = getattr(model, "_whole", None)
    if built is None:  # the user has built it without the library
        return changed.difference.relaxed
    return sorted(changed.matrix.labels.keys() & set(built) - set(whole_variables(model)))


def _refuse_fractions(relaxed: list[str], values: Any) -> None:
    for name in relaxed:
        if any(abs(value - round(value)) > _FRACTION for value in values[name].values()):
            raise InputError(
                f"{name} of the model is relaxed, and its fractions are no plan: "
                "lp_bound(instance, model=model) gives the value of the linear relaxation"
            )


def start_from_variables(run: Run, changed: Changed) -> None:
    """Unless `start` has given a plan, offer one from the values on the given model's variables."""
    if not changed.is_linear(run.solver.name):
        return
    if run.start is not None:
        run.details["start_accepted"] = run.objective is not None
    matrix, variables = changed.matrix, columns_of(changed.given)[0]
    given = np.array([v.value is not None and not v.fixed for v in variables], bool)
    levels = np.array([v.value or 0.0 for v in variables], float)
    if (given & matrix.integer).any():  # then the quantities are solved for
        given, levels = given & matrix.integer, levels.round()
    if run.objective is not None or not given.any():
        return
    components = [list(columns.values()) for columns in matrix.labels.values()]
    named = [column for columns in components if given[columns].any() for column in columns]
    for kept in (named, given):  # an entry without a value is first taken for 0, then left open
        fixed = matrix.fixing(kept, (levels * given)[kept])
        x = solve_free_part(aside(run, _COMPLETING * run.remaining()), fixed).x
        run.details["start_accepted"] = x is not None
        if x is not None:
            offer_solution(run, matrix, x)
            return


def _as_it_is(run: Run, given: Any) -> None:
    """A model that is not linear goes to the user's solver whole."""
    if run.frozen:
        raise InputError("freeze needs a linear model: fix the variables of those periods instead")
    answer = ask(task_for(given, run, run.remaining(), run.gap), run, brief=False)
    if answer.status == "infeasible" and not run.solver.distorting:
        run.infeasible(f"{NO_PLAN} of the given model")
    if answer.status == "unbounded":
        run.clock.last_words = _UNBOUNDED
    if answer.x is None:
        return
    variables, labels = columns_of(given)
    load(variables, answer.x)
    values = {name: {k: variables[c].value for k, c in cs.items()} for name, cs in labels.items()}
    _refuse_fractions(sorted(values.keys() & set(getattr(given, "_whole", ()))), values)
    tables = run.problem._tables_in(run.instance, values)
    found = run._evaluate(**tables)
    objective = pyo.value(objective_of(given))
    if refutes(*sorted([objective, found.objective])):
        costs = found.costs | {ADDED: objective - found.objective}
        found = replace(found, objective=objective, costs=costs)
    if not found.valid:
        run.record.rejected = found
        return
    run.record.add_plan(run.elapsed(), found, tables)
    if not run.solver.distorting:
        run.offer_bound(answer.bound)


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The LP's `objective`, and a table for each variable and each constraint, by its name.

    A table of `values` has a column for each index and `value`, and one of `duals` has `dual`: what
    the objective gains as the constraint's right-hand side rises by 1.
    """

    objective: float
    values: dict[str, pd.DataFrame]
    duals: dict[str, pd.DataFrame]

    def __repr__(self) -> str:
        return (
            f"objective  {self.objective:,.10g}\nvalues     {', '.join(self.values)}\n"
            f"duals      {', '.join(self.duals)}"
        )


def relaxation(
    instance: Instance,
    formulation: str | None = None,
    *,
    model: Any = None,
    time_limit: float = 600,
) -> Relaxation:
    """As `lp_bound`, with the values of the variables and the duals of the constraints.

    >>> import lotsizing_lib as ls
    >>> found = relaxation(ls.batch_reactor.generate(seed=1), "published")
    >>> list(found.values["setup"]), list(found.duals["work_fits_the_period"])
    (['family', 'period', 'value'], ['period', 'dual'])
    """
    objective, matrix, outcome = _relaxed(instance, formulation, model, time_limit)
    if outcome.x is None:
        return Relaxation(objective, {}, {})

    def tables(labels: Labels, figures: Any, column: str) -> dict[str, pd.DataFrame]:
        return {
            name: tidy_table(instance, {i: figures[n] + 0.0 for i, n in numbers.items()}, column)
            for name, numbers in labels.items()
            if numbers
        }

    values = tables(matrix.labels, outcome.x.tolist(), "value")
    return Relaxation(objective, values, tables(matrix.row_labels, outcome.duals.tolist(), "dual"))


def lp_bound(
    instance: Instance,
    formulation: str | None = None,
    *,
    model: Any = None,
    time_limit: float = 600,
) -> float:
    """The optimum of a `formulation`, or of your own `model`, when no variable has to be whole.

    By default the formulation is "tight", or the one that a variant changes. Where the relaxation
    has no solution, the bound is infinite. A TimeoutError says that `time_limit` was too short.

    >>> import lotsizing_lib as ls
    >>> plant = ls.batch_reactor.generate(seed=1)
    >>> lp_bound(plant, "published") <= lp_bound(plant, "tight")
    True
    """
    return _relaxed(instance, formulation, model, time_limit)[0]


def _relaxed(
    instance: Instance, formulation: str | None, model: Any, time_limit: float
) -> tuple[float, Matrix, Solution]:
    run = Run(instance, number("time_limit", time_limit, positive=True))
    if instance._changes or model is not None:
        run.changed = Changed(instance, formulation, model)
    matrix = compiled(run, formulation)[1]
    outcome = solve_model(run, matrix, relax=True)
    if outcome.status in ("infeasible", "unbounded"):
        worst = math.inf if matrix.sense == "min" else -math.inf
        return (worst if outcome.status == "infeasible" else -worst), matrix, outcome
    if outcome.status != "optimal" or outcome.objective is None:
        if run.remaining() > 0:
            raise ArithmeticError("HiGHS could not solve the relaxation")
        raise TimeoutError(f"the relaxation was not solved in {time_limit:g} s: raise time_limit")
    return outcome.objective, matrix, outcome


def in_whole_units(result: Result, time_limit: float, **arguments: Any) -> Result:
    """The best plan in whole units with the setups of `result`, or failing that with any.

    Rounding could overrun a full period, so the solver chooses the units. `arguments` are those of
    `solve`. The bound of `result` holds for the new plan too.
    """
    lots = result.plan.filter(["quantity", "units"])
    if ((lots - lots.round()).abs() <= _FRACTION).all(axis=None):
        return result
    arguments |= {"time_limit": time_limit / 2, "gap": _UNITS_GAP, "verify": False}
    for keeps_setups in (True, False):
        model = _with_whole_units(result, keeps_setups)
        with warnings.catch_warnings(action="ignore", category=Notice):  # the first solve gave them
            whole = solve(result.instance, "mip", model=model, **arguments)
        if whole.plan is not None:
            runtime = result.runtime + whole.runtime
            whole = replace(whole, method=result.method, bound=result.bound, runtime=runtime)
            proven = whole.gap is not None and whole.gap <= _FRACTION
            return replace(whole, status="optimal" if proven else "feasible")
    notice(f"the quantities are not whole, as no such plan was found: {whole.reason}")
    return result


def _with_whole_units(result: Result, keeps_setups: bool) -> Any:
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
