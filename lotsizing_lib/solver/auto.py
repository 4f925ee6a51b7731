"""`auto` for any model: relax-and-fix, then fix-and-optimize, with the solver's bound."""

from ..core.run import Run
from .fix_and_optimize import first_solution, improve
from .mip import compiled, incumbent, solve_model
from .subproblems import Subproblems


def auto(run: Run) -> None:
    """Relax-and-fix for a plan, fix-and-optimize to improve it, and the solver for a bound."""
    parts = Subproblems(run, *compiled(run))
    if run.iterations is None:
        solve_model(
            run.part(min(1.0, run.remaining() / 4)),
            parts.stated,
            start=incumbent(run, parts.stated),
            exact=True,
        )
    if not run.done() and (x := first_solution(parts)) is not None:
        improve(parts, x, list(parts.indices().values()))
