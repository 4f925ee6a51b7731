"""An attempt to refute a proof of optimality, by a second solve under other settings."""

from typing import Any

from ..core.run import Refutation, Run, refutes
from .matrix import Matrix
from .mip import Outcome, aside, offer_values, solve_model

_OTHER_SETTINGS = {"presolve": "off"}  # with another seed, and always by HiGHS
_LEAST = 0.3  # seconds, in which a small model is solved again to the end
_AS_LONG_UP_TO = 1.0  # seconds: a quicker proof gets as long again
_SHARE = 0.1  # of the time that a longer proof took


def challenge(run: Run, matrix: Matrix, start: Any, bound: float) -> Outcome | None:
    """A solution that is better than `bound` allows, if a short solve finds one.

    `details` gets the `proof`: confirmed by a second one, unrefuted, unchecked or refuted.
    """
    begun, sign = run.elapsed(), 1 if matrix.sense == "min" else -1
    if run.remaining() == 0:
        return None
    stage = _second(run, max(_LEAST, min(begun, _AS_LONG_UP_TO), _SHARE * begun))
    outcome = solve_model(stage, matrix, start=start, options=_OTHER_SETTINGS)
    better = outcome.objective is not None and refutes(sign * outcome.objective, sign * bound)
    verdict = "confirmed" if outcome.status == "optimal" else "unrefuted"
    run.details["proof"] = "refuted" if better else verdict
    run.details["proof_check_seconds"] = run.elapsed() - begun
    if not better:
        return None
    run.record.refute(Refutation(bound, outcome.objective or 0.0, by_solver=True))
    rest = solve_model(_second(run, None), matrix, start=outcome.x, options=_OTHER_SETTINGS)
    return rest if rest.objective is not None else outcome


def _second(run: Run, seconds: float | None) -> Run:
    stage = aside(run, seconds)
    stage.seed += 1
    return stage


def challenge_proof(run: Run) -> None:
    """Where the solver's bound is what makes the run's plan optimal, try to refute it."""
    matrix = run.record.bound_source
    if run.plan is None or run.bound is None or not run.settled() or matrix is None:
        return
    run.details["proof"] = "unchecked"
    if better := challenge(run, matrix, run.plan, run.bound):
        offer_values(run, better.values)
