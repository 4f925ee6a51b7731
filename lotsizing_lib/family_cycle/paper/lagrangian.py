"""The Lagrangian bound of section 5, by the subgradient method."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...core.arguments import number, whole
from ...core.modelling import check
from ...core.run import Run
from ...solver.highs import optimize
from ..arrays import arrays
from ..instance import Instance, checked
from ..offsets import ruled_out
from .enumeration import Enumeration
from .heuristics import h1
from .matrix import build_program

_FIRST_FACTOR = 2.0  # u in (40)
_PATIENCE = 3  # iterations in which Z_D fails to fall before the step is halved
_STEADY = 10  # iterations without a change before the method stops
_GAP = 1e-7


@dataclass(frozen=True, eq=False)
class LagrangianBound:
    """An upper `bound` on the least idle time, and the `target` Z* that the steps aimed at.

    `trace` has, by iteration, Z_D as `value`, the least so far as `bound`, and u as `step_factor`.
    `converged` is false if the time or the iterations ran out; without any, `bound` is infinite.
    """

    bound: float
    target: float
    converged: bool
    trace: pd.DataFrame


def lagrangian_bound(
    instance: Instance,
    *,
    target: float | None = None,
    tolerance: float = 1e-5,
    iterations: int = 500,
    time_limit: float = 60,
) -> LagrangianBound:
    """Relax (3) for the families with K ≥ 2, and lower the bound by the steps of (40).

    `target` is the objective of a known plan, by default that of H1. The method stops when ten
    iterations have changed Z_D by less than `tolerance`, or when no step is left to take.

    >>> from lotsizing_lib import family_cycle
    >>> found = lagrangian_bound(family_cycle.generate(seed=1))
    >>> found.converged, found.bound >= found.target - 1e-9
    (True, True)
    """
    run = Run(checked(instance), number("time_limit", time_limit, positive=True))
    tolerance, iterations = number("tolerance", tolerance), whole("iterations", iterations)
    check(instance, "published")
    if target is None:
        heuristic = run.apart(seconds=time_limit / 3)
        h1(heuristic)
        target = heuristic.objective
    target = number("target", target, -math.inf)
    relaxation, enumeration = Relaxation(run), Enumeration(arrays(instance), run.done)
    prices, factor, stalled = np.zeros(len(relaxation.relaxed)), _FIRST_FACTOR, 0
    bound, converged, values = math.inf, False, []
    rows: list[tuple[int, float, float, float]] = []
    while len(rows) < iterations and not converged and not run.done():
        value, subgradient = enumeration.solve(prices) or relaxation.solve(prices)
        if value is None:
            break
        bound, stalled = (value, 0) if value < bound else (bound, stalled + 1)
        if stalled == _PATIENCE:
            factor, stalled = factor / 2, 0
        values.append(value)
        rows.append((len(rows) + 1, value, bound, factor))
        if subgradient is None:
            break
        steady = len(values) > _STEADY and np.ptp(values[-_STEADY - 1 :]) < tolerance
        converged = bool(steady or not subgradient.any() or value - target <= _GAP * abs(target))
        if not converged:
            # (40) is negative, since Z* < Z_D: an item that is chosen twice earns less next time.
            prices += factor * (target - value) / (subgradient @ subgradient) * subgradient
    trace = pd.DataFrame(rows, columns=["iteration", "value", "bound", "step_factor"])
    return LagrangianBound(bound, target, converged, trace)


class Relaxation:
    """Problem LS, (32) to (37), as a MIP."""

    def __init__(self, run: Run) -> None:
        self.run, self.data = run, arrays(run.instance)
        self.relaxed = self.data.family_interval[self.data.family] > 1
        self.program = build_program(self.data, assigned=~self.relaxed)
        mirrored = self.program.columns(ruled_out(self.data, ~self.relaxed))
        self.matrix = self.program.matrix.fixing(mirrored, 0)
        self.latest: np.ndarray | None = None

    def solve(self, prices: np.ndarray) -> tuple[float | None, np.ndarray | None]:
        """Z_D, which is the solver's proven bound, and a subgradient if it has finished."""
        items, unit = self.program.items, self.data.unit
        cost = self.matrix.cost.copy()
        cost[items.column] = prices[items.owner] / unit
        priced = replace(self.matrix, cost=cost, offset=-prices.sum() / unit)
        options = self.program.options
        solution = optimize(priced, self.run, start=self.latest, gap=_GAP, options=options)
        value = None if solution.bound is None else solution.bound * unit
        if solution.status != "optimal":
            return value, None
        self.latest = solution.x
        chosen = np.bincount(items.owner, solution.x[items.column].round(), len(prices))
        return value, (chosen - 1.0) * self.relaxed
