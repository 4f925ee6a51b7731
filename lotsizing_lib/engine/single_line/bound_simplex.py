"""A linear program that HiGHS solves again from its last basis, as cuts come and go.

That is several times faster than `optimize`, which starts afresh each time.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from ...core.run import Run
from ...solver import scaling
from ...solver.matrix import Matrix

_SLICE = 0.3  # seconds between two looks at whether the run is done
_PATIENCE = 2  # solves in a row in which a cut may be slack before it is dropped
_SLACK = 1e-6
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",  # or a solve that runs out of time has no duals
    "simplex_dual_edge_weight_strategy": 1,  # Devex, whose weights cost nothing to set up again
}


class Cut(NamedTuple):
    """The sum of the columns `inside` is at most the sum of those `entering`."""

    inside: np.ndarray
    entering: np.ndarray

    def excess(self, x: np.ndarray) -> float:
        return float(x[self.inside].sum() - x[self.entering].sum())


class Simplex:
    """A minimisation whose columns all lie between 0 and a finite bound."""

    def __init__(self, matrix: Matrix) -> None:
        import highspy

        scaled = scaling.scale(matrix, quantities=False)
        self._matrix, self._factor = scaled.matrix, scaled.objective
        self._cuts: list[Cut] = []
        self._slack_for = np.zeros(0, int)
        self._highs: Any = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        m, height = self._matrix, len(matrix.row_lower)
        self._highs.addVars(len(m.cost), m.lower, m.upper)
        self._highs.changeColsCost(len(m.cost), np.arange(len(m.cost)), m.cost)
        starts = np.searchsorted(m.row, np.arange(height))
        self._highs.addRows(
            height, m.row_lower, m.row_upper, len(m.row), starts, m.column, m.coefficient
        )

    def solve(self, run: Run) -> tuple[float | None, np.ndarray | None]:
        """A lower bound, and the solution unless the time ran out first."""
        highs, status = self._highs, "kTimeLimit"
        with ThreadPoolExecutor(1) as thread:  # HiGHS fixes the thread count of its caller
            while status == "kTimeLimit" and not run.done():
                highs.setOptionValue(
                    "time_limit", highs.getRunTime() + min(_SLICE, run.remaining())
                )
                thread.submit(highs.run).result()
                status = highs.getModelStatus().name
        solution = highs.getSolution()
        if len(solution.row_dual) != len(self._matrix.row_lower) + len(self._cuts):
            return None, None
        x = np.array(solution.col_value) if status == "kOptimal" else None
        return self._lagrangian(np.array(solution.row_dual)), x

    def renew(self, x: np.ndarray, cuts: list[Cut]) -> None:
        """Add cuts, and drop those that have long been slack."""
        is_slack = np.array([cut.excess(x) < -_SLACK for cut in self._cuts], bool)
        slack_for = (self._slack_for + 1) * is_slack
        stays = slack_for < _PATIENCE
        rows = len(self._matrix.row_lower) + np.flatnonzero(~stays)
        self._highs.deleteRows(len(rows), rows)
        self._cuts = [self._cuts[k] for k in np.flatnonzero(stays)] + cuts
        self._slack_for = np.append(slack_for[stays], np.zeros(len(cuts), int))
        for inside, entering in cuts:
            signs = np.repeat([1.0, -1.0], [len(inside), len(entering)])
            self._highs.addRow(-np.inf, 0, len(signs), np.append(inside, entering), signs)

    def _lagrangian(self, duals: np.ndarray) -> float:
        """The rows priced by any duals give a bound, whatever the solver's state or tolerance."""
        m, height = self._matrix, len(self._matrix.row_lower)
        side = np.where(duals[:height] > 0, m.row_lower, m.row_upper)
        prices, side = np.where(np.isfinite(side), [duals[:height], side], 0)
        reduced = m.cost - np.bincount(m.column, prices[m.row] * m.coefficient, len(m.cost))
        for cut, price in zip(self._cuts, np.minimum(duals[height:], 0), strict=True):
            reduced[cut.inside] -= price
            reduced[cut.entering] += price
        return float(m.offset + prices @ side + np.minimum(reduced, 0) @ m.upper) / self._factor
