"""The solution strategy of Shaikh et al.: three algorithms, each alone and all in a row."""

from typing import Literal

import numpy as np
import pandas as pd

from ...core import modelling
from ...core.arguments import number
from ...core.errors import InputError
from ...core.run import Run
from ...solver.changed import Changed
from ...solver.compiler import compile_model
from ...solver.matrix import Matrix
from ...solver.mip import solve_model
from ..arrays import Arrays, arrays, idle_lots
from ..building import lean_model
from .arcs import machine_tours, near_the_tours
from .assignment import assigned_only
from .inclusion import include_machines

# Shares of the remaining time. A stage that ends early leaves its time to the next.
_TOURS, _INCLUSION = 0.25, 0.75
# The paper gives polishing no stopping rule. True goes on to a proof, and "root" does not branch.
Polish = bool | Literal["root"]


def assignment(run: Run, *, formulation: str = "published") -> None:
    """Solve the model with only the product-machine pairs that an LP without changeovers uses."""
    sequential(run, arc_share=1, inclusion=False, formulation=formulation)


def arcs(
    run: Run,
    *,
    arc_share: float = 0.5,
    tours: pd.DataFrame | None = None,
    formulation: str = "published",
) -> None:
    """Solve the model with only the changeovers that stay near each machine's cheapest tour."""
    off = {"assignment": False, "inclusion": False}
    sequential(run, arc_share=arc_share, tours=tours, formulation=formulation, **off)


def inclusion(run: Run, *, polish: Polish = True, formulation: str = "published") -> None:
    """Sequence the machines one at a time, then polish that plan in the whole model."""
    sequential(run, assignment=False, arc_share=1, polish=polish, formulation=formulation)


def sequential(
    run: Run,
    *,
    assignment: bool = True,
    arc_share: float = 0.5,
    inclusion: bool = True,
    polish: Polish = True,
    tours: pd.DataFrame | None = None,
    formulation: str = "published",
) -> None:
    """Filter the capabilities, keep `arc_share` of the arcs, add machines one by one, polish."""
    arc_share = number("arc_share", arc_share, 0, 1, positive=True)
    if not (isinstance(polish, bool | np.bool_) or (isinstance(polish, str) and polish == "root")):
        raise InputError(f"polish must be True, False or 'root', not {polish!r}")
    for name, switch in {"assignment": assignment, "inclusion": inclusion}.items():
        if not isinstance(switch, bool | np.bool_):
            raise InputError(f"{name} must be True or False, not {switch!r}")
    modelling.check(run.instance, formulation)
    whole = data = arrays(run.instance)
    run.details["completed"] = False
    _offer_idle(run, whole)
    if assignment:
        data = assigned_only(run, data)
    if arc_share < 1:
        cycles = machine_tours(run, data, tours, _TOURS * run.remaining())
        data = near_the_tours(data, cycles, arc_share)
    run.details["capabilities_kept"] = float(data.capable.sum() / whole.capable.sum())
    run.details["arcs_kept"] = _count_arcs(data) / _count_arcs(whole) if _count_arcs(whole) else 1.0
    if not run.done():
        _solve(run, data, formulation, inclusion, polish)
    if run.plan is not None:
        run.offer(run.plan)  # with the best sales, which an incumbent need not have


for _method in (assignment, arcs, inclusion, sequential):
    vars(_method)["works_on_the_model"] = True  # so `solve` lets it see a variant


def _count_arcs(data: Arrays) -> int:
    return int(data.allowed.sum() - data.capable.sum())


def _offer_idle(run: Run, data: Arrays) -> None:
    schedule = [idle_lots(data, m) or [] for m in range(len(data.machines))]
    if all(schedule):
        run.offer(data.to_plan(schedule))


def _model(run: Run, data: Arrays, formulation: str) -> Matrix:
    """The model on what `data` keeps. A variant's has the rest at 0: a change may name it."""
    if not run.changed:
        return compile_model(lean_model(run.instance, formulation, data))
    as_given = formulation in ("published", run.changed.formulation)
    matrix = (run.changed if as_given else Changed(run.instance, formulation)).matrix
    i = {name: n for n, name in enumerate(data.products)}
    m = {name: n for n, name in enumerate(data.machines)}
    lots = matrix.labels["setup"].items()
    removed = [column for (a, k, _), column in lots if not data.capable[i[a], m[k]]]
    for name in ("within", "between", "change"):
        steps = matrix.labels.get(name, {}).items()
        removed += [column for (a, b, k, _), column in steps if not data.allowed[m[k], i[a], i[b]]]
    return matrix.fixing(removed, 0)


def _solve(run: Run, data: Arrays, formulation: str, inclusion: bool, polish: Polish) -> None:
    whole = arrays(run.instance)
    matrix = _model(run, data, formulation)
    if inclusion:
        seconds = run.remaining() * (_INCLUSION if polish else 1)
        completed = include_machines(run.part(seconds), data, matrix)
        run.details["inclusion_time"] = run.elapsed()
        if run.plan is not None:
            run.offer(run.plan)  # with the best sales, which a step's incumbent need not have
            run.details["inclusion_objective"] = run.objective
            if polish == "root":
                solve_model(run, matrix, start=run.plan, options={"mip_max_nodes": 1})
                completed &= run.remaining() > 0
            if polish == "root" or not polish:
                run.details["completed"] = completed
                return
    if run.done():
        return
    outcome = solve_model(run, matrix, start=run.plan if inclusion else None, exact=data is whole)
    run.details["completed"] = outcome.status == "optimal"
    if outcome.status == "infeasible" and data is not whole:
        run.details["restrictions_lifted"] = True
        _solve(run, whole, formulation, False, polish)
