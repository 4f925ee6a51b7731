"""Bounds for mills of any size, from ever finer relaxations.

1. Arithmetic: each unit is sold at its best price and made at its least cost.
2. An LP with capacity, and the least that it takes to leave and to enter each product.
3. An LP with the changeovers themselves and lots split by demand (`bounding/relaxation.py`), to
   which cuts are added in rounds (`bounding/cuts.py`).
4. Branch and bound on that LP, where time is left and the tight model is too large for it.

Each bounds the profit. Without markets there is no revenue, and the cost is minus that profit.
"""

from functools import partial

import numpy as np

from ...core.run import Run
from ...parallel_machines.arrays import Arrays, arrays
from ...parallel_machines.diagnosis import demand_does_not_fit
from ...solver.highs import optimize
from ...solver.matrix import Matrix
from .relaxation import Relaxation

_MOST_LOTS = 100_000  # capabilities x periods, above which only the arithmetic is done
_MOST_FOR_SIMPLEX = 2_000  # lots, above which the interior-point method is faster
_INTERIOR = {"solver": "ipx", "run_crossover": "off"}
_INTERIOR_ERROR = 1e-7  # relative; ten times the tolerance at which that method stops
_MOST_SHARES = 300_000  # above which a few seconds do not bring the third bound below the second
_ARCS, _LEAST_NEIGHBOURS = 30_000, 5  # changeovers to keep in all periods, and for each product
_STEPS = 400  # between two rounds of cuts
_CUTTING_ROUNDS = 10  # in which cuts matter more than the bound
_PATIENCE = 15  # rounds over which progress is judged
_WORTHWHILE = 0.005  # of the gap, to be closed in so many rounds
_ASSUMED_GAP = 0.05  # of the bound, while there is no plan
_MOST_ROUNDS = 300
_ROOT_TIME = 4  # times as long as the rounds took: about what HiGHS needs to get beyond them
_NO_HEURISTICS = {  # a solution of the relaxation is no plan
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


def bound(run: Run) -> None:
    """Offer ever better bounds, until they have stopped improving or the run is done."""
    data = arrays(run.instance)
    _offer(run, margin(data))
    lots = int(data.capable.sum()) * data.periods
    if lots > _MOST_LOTS or run.done():
        return
    options, error = (_INTERIOR, _INTERIOR_ERROR) if lots > _MOST_FOR_SIMPLEX else ({}, 0.0)
    coarse = optimize(Relaxation(data, 0, shares=False).matrix().relaxed(), run, options=options)
    if coarse.status == "infeasible" and data.must_meet_demand and run.plan is None:
        run.infeasible(demand_does_not_fit(run))
    if coarse.status != "optimal" or coarse.objective is None:
        return
    _offer(run, coarse.objective + error * abs(coarse.objective))
    if lots * (data.periods + 1) > _MOST_SHARES or run.done():
        return
    begun, neighbours = run.elapsed(), max(_ARCS // lots, _LEAST_NEIGHBOURS)
    model = cut_in_rounds(run, Relaxation(data, neighbours, shares=True))
    in_time = run.remaining() > _ROOT_TIME * (run.elapsed() - begun)
    if in_time and (run.problem.model_terms(run.instance, "tight") or 0) > run.problem.exact_terms:
        offer = partial(_offer, run)
        offer(optimize(model, run, options=_NO_HEURISTICS, on_bound=offer).bound)


def margin(data: Arrays) -> float:
    """All orders at their best price, less what it costs to make, or to lose, what stock lacks."""
    best_price = data.price.max(axis=2)
    revenue = (best_price * (data.initial_backorder + data.demand.sum(axis=2))).sum()
    hours = 1 / np.where(data.capable, data.rate, 1)
    making = data.unit_cost + hours * data.time_cost.min(axis=1)
    losing = (best_price + data.backorder_cost).min(axis=1, where=data.sold_in, initial=np.inf)
    per_unit = making.min(axis=1, where=data.capable, initial=np.inf)
    per_unit = per_unit if data.must_meet_demand else np.minimum(per_unit, losing)
    lacking = np.nan_to_num(per_unit, posinf=0) @ data.required[:, -1].clip(0)
    return float(revenue - lacking - data.holding_cost @ (-data.required).clip(0).sum(axis=1))


def cut_in_rounds(run: Run, model: Relaxation) -> Matrix:
    """Solve roughly, offer the bound, add the cuts that the solution violates, and repeat.

    Returns the model with its last cuts.
    """
    from .cuts import Separator  # numba takes a while to load
    from .pdhg import Solver

    solver, separator = Solver(model.matrix(), model.units()), Separator(model)
    best: list[float] = []
    for rounds in range(_MOST_ROUNDS):
        if run.done():
            break
        solver.iterate(_STEPS, adapt=rounds >= _CUTTING_ROUNDS)
        best.append(min([solver.bound(), *best[-1:]]))
        _offer(run, best[-1])
        if rounds >= _CUTTING_ROUNDS + _PATIENCE:
            gap = _ASSUMED_GAP * abs(best[-1])
            if run.objective is not None:
                gap = best[-1] + run.record.sign * run.objective
            if best[-1 - _PATIENCE] - best[-1] <= _WORTHWHILE * gap:
                break
        if cuts := separator.cuts(solver.x):
            solver.add(cuts)
    return solver.matrix


def _offer(run: Run, profit: float | None) -> None:
    run.offer_bound(None if profit is None else -run.record.sign * profit)
