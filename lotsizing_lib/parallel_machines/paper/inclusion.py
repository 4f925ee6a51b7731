"""Successive machine inclusion: the machines get their sequences one by one (Appendix B)."""

from dataclasses import replace

import numpy as np

from ...core.run import Run
from ...solver.matrix import Matrix
from ...solver.mip import solve_model
from ..arrays import Arrays, idle_lots
from ..plans import decisions, read_schedule


def include_machines(run: Run, data: Arrays, matrix: Matrix) -> bool:
    """Solve for each machine in turn, and say whether every step was solved to the end.

    Earlier machines keep their sequence, (B1) and (B2), but not their quantities. Later machines
    stand idle, so that the plan of every step is one for the whole mill.
    """
    count, completed = len(data.machines), True
    if data.must_meet_demand:
        matrix = _with_backorders(matrix, data)
    put_off: set[int] = set()  # machines that could not meet a user's rule without the next ones
    schedule = [idle_lots(data, m) or [] for m in range(count)]
    for step in range(count):
        if run.done():
            return False
        waiting = [m for m in range(step + 1, count) if schedule[m]]
        settled = {data.machines[m] for m in set(range(count)) - put_off - {step} if schedule[m]}
        plan = data.to_plan(schedule)
        fixed = _sequences(matrix, decisions(run.instance, plan), settled)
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
            schedule = read_schedule(run.instance, outcome.values)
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


def _sequences(matrix: Matrix, ones: dict[str, dict], machines: set[str]) -> dict[str, dict]:
    """The values that fix the rows and the changeovers of `machines`."""
    return {
        name: {at: ones[name].get(at, 0.0) for at in matrix.labels[name] if at[-2] in machines}
        for name in ("setup", "within", "change")
        if name in matrix.labels
    }
