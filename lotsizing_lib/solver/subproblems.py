"""What relax-and-fix and fix-and-optimize share: groups of variables, and quick subproblems."""

import copy
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.errors import InputError, choice
from ..core.instance import index_names, parts
from ..core.run import Run
from .compiler import columns_of
from .highs import solve_free_part
from .matrix import Matrix, Solution
from .mip import offer_solution

By = str | Callable[[Any], Hashable]

_GAP = 1e-5  # closing the last of a subproblem's gap is seldom worth the time
_NODES = 200  # for a subproblem under a budget of iterations, where the clock must not decide
_WORK_PER_OFFER = 10  # times as long as an offer takes, so that offers take a small share
_FEW = 8  # groups in a row that links them, such as a stock balance. A capacity has more
# A subproblem proves nothing, so it may detect symmetry, which is four times as quick on identical
# machines. On so small a model, restarts and HiGHS's own subproblems cost more than they save.
_QUICK = {"mip_detect_symmetry": True, "mip_allow_restart": False}
_SUBPROBLEMS = ("rins", "rens", "root_reduced_cost")
_THOROUGH = 0.35  # seconds from which those do pay, given a start and whole batches to count


@dataclass(frozen=True, eq=False)
class Groups:
    """The variables by one of their indices, such as the period or the product.

    Each row of `members` is a column of the matrix and the number of a group. A changeover is in
    the groups of both its products. Periods, and other numbers, are `ordered`.
    """

    matrix: Matrix
    members: np.ndarray
    count: int
    ordered: bool

    def outside(self, chosen: Any) -> np.ndarray:
        """Whether each column is in some group, and in none of the `chosen` ones."""
        column, group = self.members.T
        outside, inside = np.zeros(len(self.matrix.cost), bool), np.zeros(self.count + 1, bool)
        inside[np.minimum(np.asarray(chosen, int), self.count)] = True
        outside[column] = True
        outside[column[inside[group]]] = False
        return outside

    @cached_property
    def linked(self) -> list[set[int]]:
        """For each group, those with which it shares a short row: an item and its components."""
        group = np.full(len(self.matrix.cost), -1)
        group[self.members[:, 0]] = self.members[:, 1]
        known = group[self.matrix.column] >= 0
        pairs = np.unique(self.matrix.row[known] * self.count + group[self.matrix.column[known]])
        row, member = np.divmod(pairs, self.count)
        sizes = np.bincount(row)[row]
        short = (sizes > 1) & (sizes <= _FEW)
        rows = np.split(member[short], np.flatnonzero(np.diff(row[short])) + 1)
        linked = [{n} for n in range(self.count)]
        for together in {tuple(members.tolist()) for members in rows}:
            for n in together:
                linked[n].update(together)
        return linked


class Subproblems:
    """A model, compiled once. A subproblem differs from it only in bounds and integrality."""

    is_exact = True  # under a penalty, its solutions are no plans and its optimum is no bound

    def __init__(self, run: Run, model: Any, matrix: Matrix) -> None:
        self.run, self.model, self.stated = run, model, matrix
        self.matrix = matrix.tolerant(False)
        self.whole = matrix.integer & (matrix.lower < matrix.upper)  # what there is to decide
        self._next_offer = 0.0
        self._fractional: np.ndarray | None = None

    @cached_property
    def indices(self) -> dict[str, Groups]:
        """The groups by each index of the integer variables, with the period first."""
        found: dict[str, list[tuple[int, Any]]] = {"period": []}
        for name, columns in self.matrix.labels.items():
            names = self.run.problem.axes.get(name) or index_names(self.run.instance, columns)
            for n, axis in enumerate(names):
                if axis is not None:
                    pairs = ((column, parts(index)[n]) for index, column in columns.items())
                    found.setdefault(axis, []).extend(pairs)
        indices = {axis: self._grouped(pairs) for axis, pairs in found.items()}
        singly = [(column, str(column)) for column in np.flatnonzero(self.whole).tolist()]
        return {k: g for k, g in indices.items() if g.count} or {"variable": self._grouped(singly)}

    def groups(self, by: By) -> Groups:
        """By an index, or by a function of a Pyomo variable. One with the group None stays free."""
        if not callable(by):
            return self.indices[choice("index for by:", by, self.indices)]
        variables = columns_of(self.model)[0]
        pairs = [(column, by(variables[column])) for column in np.flatnonzero(self.whole).tolist()]
        groups = self._grouped([pair for pair in pairs if pair[1] is not None])
        if self.whole.any() and not groups.count:
            raise InputError("by puts no integer variable into a group")
        return groups

    def _grouped(self, pairs: list[tuple[int, Any]]) -> Groups:
        whole = self.whole.tolist()
        labels = list(dict.fromkeys(label for column, label in pairs if whole[column]))
        ordered = all(isinstance(label, int | float | np.number) for label in labels)
        number = {label: n for n, label in enumerate(sorted(labels) if ordered else labels)}
        members = [(column, number[label]) for column, label in pairs if label in number]
        return Groups(self.matrix, np.array(members, int).reshape(-1, 2), len(labels), ordered)

    def solve(
        self,
        x: np.ndarray,
        fixed: np.ndarray,
        seconds: float = math.inf,
        *,
        relaxed: np.ndarray | None = None,
        gap: float = _GAP,
    ) -> Solution:
        """With the `fixed` columns as in `x`. Unless some are `relaxed`, `x` is also the start."""
        matrix, start = self.matrix.with_bounds(fixed, x[fixed], x[fixed]), None
        if relaxed is None:
            start = x
        else:
            matrix = replace(matrix, integer=matrix.integer & ~relaxed)
        counts = (self.whole & (self.matrix.upper > 1)).any() and self.run.iterations is None
        thorough = bool(counts) and start is not None and seconds > _THOROUGH
        options: dict[str, Any] = _QUICK | {"mip_heuristic_run_feasibility_jump": start is None}
        options |= {f"mip_heuristic_run_{name}": thorough for name in _SUBPROBLEMS}
        if self.run.iterations is not None:
            seconds, options["mip_max_nodes"] = math.inf, _NODES
        solution = solve_free_part(
            self.run, matrix, start, seconds=seconds, gap=gap, options=options, one_of_many=True
        )
        if solution.status == "unbounded" and self.run.changed:
            raise self.run.changed.unbounded()
        return solution if solution.x is None else replace(solution, x=matrix.rounded(solution.x))

    def gain(self, x: np.ndarray, other: np.ndarray | None) -> float:
        """By how much `other` is better than `x`, as a share of the objective."""
        if other is None:
            return 0.0
        saved = self.matrix.cost @ (x - other) * (1 if self.matrix.sense == "min" else -1)
        return float(saved / max(abs(self.matrix.objective(x)), 1e-9))

    def offer(self, x: np.ndarray) -> bool:
        """Hand in the plan of a solution, and say whether it is valid.

        Rounding may have left a lot without its setup, so the quantities get a second try.
        """
        if not self.is_exact:
            return True
        begun = self.run.elapsed()
        valid = offer_solution(self.run, self.matrix, x).valid
        if not valid:
            mended = solve_free_part(None, self.matrix.fixing(self.whole, x[self.whole])).x
            valid = mended is not None and offer_solution(self.run, self.matrix, mended).valid
        self._next_offer = begun + _WORK_PER_OFFER * (self.run.elapsed() - begun)
        return valid

    def offer_is_due(self) -> bool:
        return self.run.iterations is not None or self.run.elapsed() >= self._next_offer

    def relaxation(self, seconds: float = math.inf) -> np.ndarray | None:
        """The solution of the linear relaxation, whose value is a bound."""
        nothing = np.zeros_like(self.whole)
        solution = self.solve(nothing * 0.0, nothing, seconds, relaxed=~nothing)
        if solution.status == "optimal" and solution.bound is not None:
            self.run.prove(solution.bound, self.stated)
            self._fractional = solution.x
        return solution.x

    def regret(self, x: np.ndarray) -> np.ndarray:
        """What each column costs in `x` beyond its cost in the relaxation, if that is known."""
        if self._fractional is None:
            return np.zeros(len(x))
        return self.run.record.sign * self.matrix.cost * (x - self._fractional)

    def during(self, run: Run) -> "Subproblems":
        """The same subproblems for a stage of the run."""
        stage = copy.copy(self)
        stage.run, stage.indices = run, self.indices
        return stage
