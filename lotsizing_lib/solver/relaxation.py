"""The value of a model's linear relaxation."""

import math
from typing import Any

from ..core.arguments import number
from ..core.errors import InputError
from ..core.instance import Instance
from ..core.modelling import model_for
from ..core.run import Run
from .mip import solve_model


def lp_bound(
    instance: Instance,
    formulation: str | None = None,
    *,
    model: Any = None,
    time_limit: float = 600,
) -> float:
    """The optimum of a `formulation`, or of your own `model`, when no variable has to be whole.

    By default the formulation is "tight". Where the relaxation has no solution, the bound is
    infinite. A TimeoutError says that `time_limit` seconds were not enough.

    >>> import lotsizing_lib as ls
    >>> plant = ls.batch_reactor.generate(seed=1)
    >>> lp_bound(plant, "published") <= lp_bound(plant, "tight")
    True
    """
    if model is not None and formulation is not None:
        raise InputError("give a formulation or a model, not both")
    run = Run(instance, number("time_limit", time_limit, positive=True))
    outcome = solve_model(run, model_for(run, formulation) if model is None else model, relax=True)
    if outcome.status in ("infeasible", "unbounded"):
        return run.record.sign * (math.inf if outcome.status == "infeasible" else -math.inf)
    if outcome.status != "optimal" or outcome.objective is None:
        if run.remaining() > 0:
            raise ArithmeticError("HiGHS could not solve the relaxation")
        raise TimeoutError(f"the relaxation was not solved in {time_limit:g} s: raise time_limit")
    return outcome.objective
