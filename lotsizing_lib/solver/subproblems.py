"""What relax-and-fix and fix-and-optimize share: groups of integer variables, and subproblems."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.arguments import choice
from ..core.errors import InputError
from ..core.run import Run
from ..core.variants import index_names, parts
from .compiler import columns_of
from .highs import Solution, solve_free_part
from .matrix import Matrix
from .mip import offer_solution

By = str | Callable[[Any], Hashable]

_GAP = 1e-5  # closing the last of a subproblem's gap is seldom worth the time
_NODES = 200  # for a subproblem under a budget of iterations, where the clock must not decide
_WORK_PER_OFFER = 10  # times as long as an offer takes, so that offers take a small share
# On a small model these cost HiGHS more time than they save.
_QUICK = {"mip_allow_restart": False, "mip_heuristic_run_feasibility_jump": False}


@dataclass(frozen=True)
class Groups:
    """The integer variables by one of their indices, such as the period or the product.

    Each row of `members` is a column of the model and the number of a group. A changeover is in
    the groups of both its products. Periods, and other numbers, are `ordered`.
    """

    members: np.ndarray
    count: int
    ordered: bool

    def outside(self, chosen: Any, width: int) -> np.ndarray:
        """Whether each column is in some group, and in none of the `chosen` ones."""
        column, group = self.members.T
        outside = np.zeros(width, bool)
        outside[column] = True
        outside[column[np.isin(group, chosen)]] = False
        return outside


def _grouped(pairs: list[tuple[int, Any]]) -> Groups:
    labels = list(dict.fromkeys(label for _, label in pairs))
    ordered = all(isinstance(label, int | float | np.number) for label in labels)
    number = {label: n for n, label in enumerate(sorted(labels) if ordered else labels)}
    members = np.array([(column, number[label]) for column, label in pairs], int).reshape(-1, 2)
    return Groups(members, len(labels), ordered)


class Subproblems:
    """A model, compiled once. A subproblem differs from it only in bounds and integrality."""

    def __init__(self, run: Run, model: Any, matrix: Matrix) -> None:
        self.run, self.model, self.stated = run, model, matrix
        self.matrix, self.width = matrix.tolerant(False), len(matrix.cost)
        self.sign = 1 if matrix.sense == "min" else -1
        self._next_offer = 0.0

    def indices(self) -> dict[str, Groups]:
        """The groups by each index of the integer variables, with the period first."""
        found: dict[str, list[tuple[int, Any]]] = {"period": []}
        whole = (self.matrix.integer & (self.matrix.lower < self.matrix.upper)).tolist()
        for name, columns in self.matrix.labels.items():
            if entries := {index: c for index, c in columns.items() if whole[c]}:
                names = self.run.problem.axes.get(name) or index_names(self.run.instance, columns)
                for index, column in entries.items():
                    for axis, label in zip(names, parts(index), strict=False):
                        if axis is not None:
                            found.setdefault(axis, []).append((column, label))
        indices = {axis: _grouped(pairs) for axis, pairs in found.items() if pairs}
        singly = [(column, str(column)) for column in np.flatnonzero(whole).tolist()]
        return indices or {"variable": _grouped(singly)}

    def groups(self, by: By) -> Groups:
        """By an index, or by a function of a Pyomo variable. One with the group None stays free."""
        if not callable(by):
            indices = self.indices()
            return indices[choice("index for by:", by, indices)]
        variables = columns_of(self.model)[0]
        pairs = [(c, by(variables[c])) for c in np.flatnonzero(self.matrix.integer).tolist()]
        if not (pairs := [pair for pair in pairs if pair[1] is not None]):
            raise InputError("by puts no integer variable into a group")
        return _grouped(pairs)

    def solve(
        self,
        x: np.ndarray,
        fixed: np.ndarray,
        seconds: float,
        *,
        relaxed: np.ndarray | None = None,
        gap: float = _GAP,
    ) -> Solution:
        """With the `fixed` columns as in `x`. Unless some are `relaxed`, `x` is also the start."""
        matrix = self.matrix.with_bounds(fixed, x[fixed], x[fixed])
        if relaxed is not None:
            matrix = replace(matrix, integer=matrix.integer & ~relaxed)
        options: dict[str, Any] = dict(_QUICK)
        if self.run.iterations is not None:
            seconds, options["mip_max_nodes"] = math.inf, _NODES
        start = x if relaxed is None else None
        solution = solve_free_part(
            self.run, matrix, start, seconds=seconds, gap=gap, options=options
        )
        if solution.status == "unbounded" and self.run.changed:
            raise self.run.changed.unbounded()
        return solution if solution.x is None else replace(solution, x=matrix.rounded(solution.x))

    def offer(self, x: np.ndarray) -> bool:
        """Hand in the plan of a solution, and say whether it is valid.

        Rounding may have left a lot without its setup, so the quantities get a second try.
        """
        begun, whole = self.run.elapsed(), self.matrix.integer
        valid = offer_solution(self.run, self.matrix, x).valid
        if not valid:
            mended = solve_free_part(None, self.matrix.fixing(whole, x[whole])).x
            valid = mended is not None and offer_solution(self.run, self.matrix, mended).valid
        self._next_offer = begun + _WORK_PER_OFFER * (self.run.elapsed() - begun)
        return valid

    def offer_is_due(self) -> bool:
        return self.run.iterations is not None or self.run.elapsed() >= self._next_offer

    def prove(self, bound: float | None) -> None:
        """For the bound of a subproblem in which nothing is fixed."""
        if bound is not None and not self.run.solver.distorting:
            self.run.record.add_bound(self.run.elapsed(), bound, source=self.stated)
