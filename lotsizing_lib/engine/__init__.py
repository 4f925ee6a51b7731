"""`auto`: its schedule, and for each plant a compiled search and bounds.

No problem imports this package. A problem without a folder here brings its own `search`, `bound`,
`moves` and `exact_terms`, or does without.
"""

from collections.abc import Mapping
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from ..core.instance import Instance
from ..core.problem import Problem
from ..core.run import Run
from ..core.tuning import Move


def _folder(problem: Problem) -> ModuleType | None:
    if problem.instance._problem is not None:  # registered from outside
        return None
    name = f"{__name__}.{problem.instance._schema.problem}"
    return import_module(name) if find_spec(name) else None


def has_search(problem: Problem) -> bool:
    return _folder(problem) is not None or type(problem).search is not Problem.search


def search(run: Run) -> None:
    """Offer ever better plans until the run is done."""
    folder = _folder(run.problem)
    (import_module(".search", folder.__name__) if folder else run.problem).search(run)


def bound(run: Run) -> bool:
    """Offer bounds from a relaxation. True if the solver cannot be expected to beat them."""
    folder = _folder(run.problem)
    return (import_module(".bound", folder.__name__) if folder else run.problem).bound(run) is True


def moves_of(problem: Problem) -> Mapping[str, Move]:
    return getattr(_folder(problem), "MOVES", problem.moves)


def exact_terms(problem: Problem) -> int:
    return getattr(_folder(problem), "EXACT_TERMS", problem.exact_terms)


def further_examples(problem: Problem) -> list[Instance]:
    """For `lotsizing compile`: instances that reach the kernels which the example does not."""
    return [problem.parse(*file) for file in getattr(_folder(problem), "FURTHER_EXAMPLES", ())]
