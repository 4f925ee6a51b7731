"""Any solver that Pyomo can call. This runs in a process of its own.

There it can be killed on time, and the way in which Pyomo redirects output disturbs nobody.
"""

import contextlib
import io
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from ..core.choice import maker, own_names
from ..core.errors import InputError
from .compiler import columns_of, load, objective_of
from .matrix import Matrix, Solution
from .processes import Send, Task

_END = pyo.TerminationCondition
_STATUSES = {
    _END.optimal: "optimal",
    _END.globallyOptimal: "optimal",
    _END.infeasible: "infeasible",
    _END.unbounded: "unbounded",
    _END.infeasibleOrUnbounded: "undecided",
    _END.maxTimeLimit: "stopped",
    _END.feasible: "stopped",
    _END.intermediateNonInteger: "stopped",
}
# These solvers show no plan before they end, so their limit leaves time to hand one over.
_MARGIN = 0.3  # seconds
_MARGIN_SHARE = 0.02  # of the time limit, since a long solve looks at the clock less often
_HANDING_OVER = 4  # times as long as building the model took: Pyomo writes it, and reads back
_LONGEST = 1e6  # seconds; GLPK counts its limit in milliseconds, in 32 bits
_INFINITE = 1e19  # SCIP writes infinity as 1e20
_FRACTION = 1e-4  # out of time, CBC hands over the solution of the relaxation


class _Log(io.TextIOBase):
    def __init__(self, send: Send) -> None:
        self._send = send

    def write(self, text: str) -> int:
        self._send("log", text)
        return len(text)


def solve(task: Task, send: Send, stopped: Callable[[], bool]) -> Solution:
    solver = pyo.SolverFactory(task.solver)
    if not solver.available(exception_flag=False):
        raise InputError(f"the solver {task.solver!r} is not installed")
    begun = time.time()
    model = _model(task.model) if isinstance(task.model, Matrix) else task.model
    variables = columns_of(model)[0]
    left = min(task.deadline - time.time(), _LONGEST)
    margin = _MARGIN + _MARGIN_SHARE * left + _HANDING_OVER * (time.time() - begun)
    seconds = max(left - margin, left / 2, 0.01)
    arguments: dict[str, Any] = {"options": _options(task, seconds), "tee": task.log}
    if not own_names(task.solver):
        arguments["timelimit"] = math.ceil(seconds)
    if task.start is not None:
        load(variables, task.start)
        if "warmstart_discrete_vars" in getattr(solver, "config", ()):
            solver.config.warmstart_discrete_vars = True
        elif getattr(solver, "warm_start_capable", bool)():
            arguments["warmstart"] = True
    try:
        with contextlib.redirect_stdout(_Log(send)):
            if isinstance(solver, PersistentSolver):
                solver.set_instance(model)
            results = solver.solve(model, load_solutions=False, **arguments)
    except Exception as error:  # each interface has its own for an option that it does not know
        given = f" with the solver_options {task.options}" if task.options else ""
        raise InputError(f"the solver {task.solver} failed{given}: {error!r}") from None
    return _answer(task, model, variables, results)


def _model(matrix: Matrix) -> Any:
    def sides(low: float, high: float) -> tuple[float | None, float | None]:
        return (low if low > -math.inf else None, high if high < math.inf else None)

    m = pyo.ConcreteModel()
    bounds = list(map(sides, matrix.lower.tolist(), matrix.upper.tolist()))
    m.x = pyo.Var(
        range(len(bounds)),
        within=lambda m, n: pyo.Integers if matrix.integer[n] else pyo.Reals,
        bounds=lambda m, n: bounds[n],
    )
    x = list(m.x.values())
    costs = (cost * x[n] for n, cost in enumerate(matrix.cost.tolist()) if cost)
    m.cost = pyo.Objective(expr=pyo.quicksum(costs) + float(matrix.offset))
    columns, factors = matrix.column.tolist(), matrix.coefficient.tolist()
    starts = np.searchsorted(matrix.row, np.arange(len(matrix.row_lower) + 1)).tolist()
    m.rows = pyo.ConstraintList()
    for n, (low, high) in enumerate(map(sides, matrix.row_lower, matrix.row_upper)):
        if starts[n] < starts[n + 1] and (low, high) != (None, None):
            body = pyo.quicksum(factors[k] * x[columns[k]] for k in range(starts[n], starts[n + 1]))
            m.rows.add(body == low if low == high else (low, body, high))
    if not len(m.rows):  # some writers need a constraint
        m.spare = pyo.Var()
        m.rows.add(m.spare == 0)
    return m


def _options(task: Task, seconds: float) -> dict[str, Any]:
    settings = task.settings | {"time_limit": seconds}
    extra = {}
    if maker(task.solver) == "glpk":
        settings["time_limit"] = max(1, int(seconds))
    if maker(task.solver) == "cbc":
        settings["random_seed"] += 1  # with 0, CBC takes the time of day
        settings["threads"] = 0 if settings["threads"] == 1 else settings["threads"]
        extra["timeMode"] = "elapsed"
    names = own_names(task.solver)
    return extra | {names[key]: settings[key] for key in names.keys() & settings} | task.options


def _answer(task: Task, model: Any, variables: list[Any], results: Any) -> Solution:
    end = results.solver.termination_condition
    status = _STATUSES.get(end, "failed")
    words = f"{task.solver} ended with the status {str(end)!r}" if status == "failed" else None
    if status in ("infeasible", "unbounded", "undecided"):
        return Solution(status)
    objective = objective_of(model)
    sign = 1 if objective.sense == pyo.minimize else -1
    bound = results.problem.lower_bound if sign == 1 else results.problem.upper_bound
    bound = bound if isinstance(bound, int | float) and abs(bound) < _INFINITE else None
    if not len(results.solution):
        return Solution(status if status == "failed" else "stopped", None, bound, words=words)
    results.solver.status = pyo.SolverStatus.ok  # or Pyomo warns about a plan that is not proven
    model.solutions.load_from(results)
    x = np.array([_level(variable) for variable in variables])
    whole = np.array([variable.is_integer() for variable in variables], bool)
    if (np.abs(x - x.round())[whole] > _FRACTION).any():
        return Solution("stopped", None, bound)
    if status == "optimal" and maker(task.solver) in ("cbc", "glpk"):
        # For these, Pyomo gives the objective as the bound, although the gap was allowed.
        value = pyo.value(objective)
        bound = value - sign * task.settings["mip_rel_gap"] * abs(value)
    size = len(task.model.cost) if isinstance(task.model, Matrix) else len(x)
    return Solution(status, x[:size], bound, words=words)


def _level(variable: Any) -> float:
    """A variable that no constraint uses comes back without a value."""
    low, high = variable.bounds
    level = max(variable.value or 0.0, -math.inf if low is None else low)
    return float(min(level, math.inf if high is None else high))
