"""How a run takes up the user's starting plan, and freezes its first periods."""

from typing import Any

from ..core.errors import InputError, notice
from ..core.evaluation import Violation, given_plan
from ..core.freezing import Frozen
from ..core.presenting import period_number
from ..core.run import Run

_MOST_NAMED = 3  # violations in a message


def begin(run: Run, start: Any, freeze: int | str) -> None:
    """A valid start becomes the best plan so far. Faulty frozen periods make the run infeasible."""
    instance = run.instance
    if freeze := period_number(instance, "freeze", freeze):
        if instance.horizon is None or "period" not in instance._schema.plan.key:
            raise InputError(f"the plans of {instance.problem} have no periods to freeze")
        if freeze > instance.horizon:
            raise InputError(f"freeze is {freeze}, but there are only {instance.horizon} periods")
        if start is None:
            raise InputError("freeze needs start, the plan whose first periods stay")
    if start is None:
        return
    if getattr(start, "plan", start) is None:
        raise InputError("start is a result without a plan")
    run.start = plan = given_plan(instance, start, "any")["plan"]
    if freeze:
        run.frozen = Frozen(int(freeze), plan.loc[plan["period"] <= freeze].reset_index(drop=True))
        faults = run.problem.frozen_faults(instance, run.frozen)
        faults = [fault for fault in faults if not run._excuses(fault)]
        if run.changed:
            run.changed.frozen, run.changed.doubts_frozen = run.frozen, bool(faults)
        if faults and not (run.changed and run.changed.drops_rules):
            run.infeasible(f"the frozen part, {run.frozen}, breaks a rule: {_named(faults)}")
            return
    if run.changed and not run.changed.is_linear(run.solver.name):
        notice("the start is not used, since the model is not linear: set its variables instead")
        return
    evaluation = run.offer(plan)
    run.record.rejected = None
    if evaluation.violations and not (freeze and (plan["period"] <= freeze).all()):
        notice(f"the start breaks a rule, and the solve goes on: {_named(evaluation.violations)}")


def _named(violations: list[Violation]) -> str:
    text = "; ".join(map(str, violations[:_MOST_NAMED]))
    more = len(violations) - _MOST_NAMED
    return f"{text}; and {more} more" if more > 0 else text
