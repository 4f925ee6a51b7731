"""The strategy of Shaikh et al., Appendix B: three algorithms, each alone and all in a row."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from ...core import modelling
from ...core.errors import InputError, number
from ...core.run import Run
from ...solver.changed import Changed
from ...solver.compiler import compile_model
from ...solver.matrix import Matrix
from ...solver.mip import solve_model
from ..arrays import Arrays, arrays, idle_schedule
from ..plans import decisions, read_schedule
from ..tight import lean_model, lots_alone
from .arcs import first_product, machine_tours, near_the_tours, reconnected

_NOTHING = 1e-7  # a quantity within the solver's tolerance of zero
_KEPT = {"stock_balance", "demand_is_sold_or_owed", "distance_from_target", "busy_time", "capacity"}
_KEPT |= {"lot_needs_a_setup", "warehouse_capacity", "no_backorder"}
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
    if all(idle := idle_schedule(whole)):
        run.offer(whole.to_plan(idle))
    if assignment:
        data = assigned_only(run, data)
    if arc_share < 1:
        cycles, _ = machine_tours(run.part(_TOURS * run.remaining()), data, tours)
        data = near_the_tours(data, cycles, arc_share)
    run.details["capabilities_kept"] = float(data.capable.sum() / whole.capable.sum())
    kept, every = (int(mill.allowed.sum() - mill.capable.sum()) for mill in (data, whole))
    run.details["arcs_kept"] = kept / every if every else 1.0
    if not run.done():
        _solve(run, data, formulation, inclusion, polish)
    if run.plan is not None:
        run.offer(run.plan)  # with the best sales, which an incumbent need not have


for _method in (assignment, arcs, inclusion, sequential):
    vars(_method)["works_on_the_model"] = True  # so `solve` lets it see a variant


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
        completed = _include_machines(run.part(seconds), data, matrix)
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


def assigned_only(run: Run, data: Arrays) -> Arrays:
    """Keep the capabilities that the LP without changeovers uses: (A1) to (A8), relaxed.

    Unlike the paper, keep the product that a machine starts on, and a way from there to the rest.
    """
    values = solve_model(run, _without_sequences(run), relax=True, offer=False).values
    if values is None:
        return data
    used = {(i, k) for (i, k, _), quantity in values["make"].items() if quantity > _NOTHING}
    capable = np.array([[(i, k) in used for k in data.machines] for i in data.products])
    allowed = np.zeros_like(data.allowed)
    for m, kept in enumerate(capable.T):
        start = first_product(data, m)
        kept[start] = True
        arcs = data.allowed[m] & np.outer(kept, kept)
        kept |= reconnected(arcs, data.allowed[m], start, kept).any(axis=0)
        allowed[m] = data.allowed[m] & np.outer(kept, kept)
    return data.replace(capable=capable, allowed=allowed)


def _without_sequences(run: Run) -> Matrix:
    """A variant keeps the user's own rows, and all variables, since these rows may name any."""
    if not run.changed:
        return compile_model(lots_alone(run.instance))
    matrix, own = run.changed.matrix, run.changed.difference.rows
    low, high = matrix.row_lower.copy(), matrix.row_upper.copy()
    for name in matrix.row_labels.keys() - _KEPT:
        dropped = [n for index, n in matrix.row_labels[name].items() if (name, index) not in own]
        low[dropped], high[dropped] = -np.inf, np.inf
    return replace(matrix, row_lower=low, row_upper=high)


def _include_machines(run: Run, data: Arrays, matrix: Matrix) -> bool:
    """Solve for each machine in turn, and say whether every step was solved to the end.

    Earlier machines keep their sequence, (B1) and (B2), but not their quantities. Later machines
    stand idle, so that the plan of every step is one for the whole mill.
    """
    count, completed = len(data.machines), True
    if data.must_meet_demand:
        matrix = _with_backorders(matrix, data)
    put_off: set[int] = set()  # machines that could not meet a user's rule without the next ones
    schedule = idle_schedule(data)
    for step in range(count):
        if run.done():
            return False
        waiting = [m for m in range(step + 1, count) if schedule[m]]
        settled = {data.machines[m] for m in set(range(count)) - put_off - {step} if schedule[m]}
        plan = data.to_plan(schedule)
        ones = decisions(run.instance, plan)
        fixed: dict[str, dict] = {
            name: {at: ones[name].get(at, 0.0) for at in matrix.labels[name] if at[-2] in settled}
            for name in ("setup", "within", "change")
            if name in matrix.labels
        }
        fixed["make"] = {
            (data.products[i], data.machines[m], t): quantity
            for m in waiting
            for t, lots in enumerate(schedule[m], 1)
            for i, quantity in lots
        }
        seconds, start = run.remaining() / (count - step), plan if all(schedule) else None
        offer = not data.must_meet_demand  # or else a step's plan counts even if it is not valid
        outcome = solve_model(run, matrix, seconds=seconds, start=start, fixed=fixed, offer=offer)
        if run.changed and outcome.status == "infeasible":
            put_off.add(step)
            continue
        completed &= outcome.status == "optimal"
        if outcome.values is not None:
            put_off.clear()
            schedule = read_schedule(data, outcome.values)
            if not offer:
                run.offer(data.to_plan(schedule))
    return completed


def _with_backorders(matrix: Matrix, data: Arrays) -> Matrix:
    """The first machines cannot meet all demand alone, so it may wait at a steep price."""
    price = dict(zip(data.products, data.backorder_cost[:, 0], strict=True))
    owed = matrix.labels["backorder"]
    cost, row_upper, columns = matrix.cost.copy(), matrix.row_upper.copy(), list(owed.values())
    cost[columns] += [price[i] for i, _, _ in owed]
    row_upper[list(matrix.row_labels.get("no_backorder", {}).values())] = np.inf
    return replace(matrix, cost=cost, row_upper=row_upper).with_bounds(columns, 0, np.inf)
