"""An attempt to refute a proof of optimality, by a second solve under other settings."""

import numpy as np

from ..core.run import Refutation, Run, refutes
from .highs import solve_free_part
from .matrix import Matrix
from .mip import aside, incumbent, offer_solution, solve_model

_OTHER_SETTINGS = {"presolve": "off"}  # with another seed, and always by HiGHS
_LEAST = 0.3  # seconds, in which a small model is solved again to the end
_AS_LONG_UP_TO = 1.0  # seconds: a quicker proof gets as long again
_SHARE = 0.1  # of the time that a longer proof took


def challenge_proof(run: Run) -> None:
    """Where the solver's bound is what makes the run's plan optimal, look for a better plan.

    The limits give way by `evaluate`'s tolerance, so a plan that needs it is found too. `details`
    gets the `proof`: confirmed by a second one, unrefuted, unchecked or refuted.
    """
    matrix, bound, begun = run.record.bound_source, run.bound, run.elapsed()
    if run.objective is None or bound is None or not run.settled() or matrix is None:
        return
    run.details["proof"] = "unchecked"
    if run.remaining() == 0:
        return
    stage = _second(run, max(_LEAST, min(begun, _AS_LONG_UP_TO), _SHARE * begun))
    start = incumbent(run, matrix)
    outcome = solve_model(
        stage, matrix, start=start, offer=False, options=_OTHER_SETTINGS, tolerant=True
    )
    run.details["proof"] = "confirmed" if outcome.status == "optimal" else "unrefuted"
    run.details["proof_check_seconds"] = run.elapsed() - begun
    if _beats(run, matrix, outcome.x, bound):
        _follow_up(run, matrix, outcome.x, bound)


def _follow_up(run: Run, matrix: Matrix, x: np.ndarray, bound: float) -> None:
    """Is the solution better only by the tolerance, valid only within it, or truly better?"""
    fixed = matrix.tolerant(False).fixing(matrix.integer, x[matrix.integer])
    strict = solve_free_part(None, fixed).x
    if strict is None and offer_solution(run.apart(), matrix, x).valid:
        run.record.withdraw_solvers_bound(run.elapsed())
        offer_solution(run, matrix, x)
        solve_model(run, matrix, start=x, exact=True, tolerant=True)
        run.details["proof"] = "unchecked"
    elif strict is not None and _beats(run, matrix, strict, bound):
        run.details["proof"] = "refuted"
        run.record.refute(Refutation(bound, matrix.objective(strict), by_solver=True))
        run.record.withdraw_solvers_bound(run.elapsed())
        offer_solution(run, matrix, strict)
        rest = solve_model(_second(run, None), matrix, start=strict, options=_OTHER_SETTINGS)
        if rest.x is not None:
            offer_solution(run, matrix, rest.x)


def _beats(run: Run, matrix: Matrix, x: np.ndarray | None, bound: float) -> bool:
    sign = run.record.sign
    return x is not None and refutes(sign * matrix.objective(x), sign * bound)


def _second(run: Run, seconds: float | None) -> Run:
    stage = aside(run, seconds)
    stage.seed += 1
    return stage
