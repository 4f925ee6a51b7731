"""Bounds for mills of any size: by arithmetic, by a cutting-plane method, and by branching.

Each bounds the profit. Without markets there is no revenue, and the cost is minus that profit.
"""

from functools import partial

import numpy as np

from ...core.run import Run
from ...parallel_machines.arrays import Arrays, arrays
from ...parallel_machines.diagnosis import demand_does_not_fit
from ...solver.highs import optimize
from ...solver.matrix import Matrix
from ..cutting_planes import cut_in_rounds
from ..rounding import excess_allowed, less_rounding, shortage_allowed, stretched
from . import EXACT_TERMS
from .relaxation import Relaxation

_MOST_LOTS = 100_000  # capabilities x periods, above which only the arithmetic is done
_MOST_SHARES = 300_000  # lots x periods, above which the LP does not split lots by demand
_ARCS, _LEAST_NEIGHBOURS = 30_000, 5  # changeovers to keep in all periods, and for each product
_WIDEST_COSTS = 1e9  # largest over least; beyond it, the solver's tolerances decide its bound
_ROOT_TIME = 4  # times as long as the rounds took: about what HiGHS needs to get beyond them
_HEURISTICS = (
    "feasibility_jump",
    "rens",
    "rins",
    "root_reduced_cost",
)  # their solutions are no plans
_ONLY_BOUND = {"mip_heuristic_effort": 0.0} | {f"mip_heuristic_run_{h}": False for h in _HEURISTICS}


def bound(run: Run) -> None:
    """Offer ever better bounds, until they have stopped improving or the run is done."""
    data = lenient(arrays(run.instance))
    _offer(run, margin(data))
    lots = int(data.capable.sum()) * data.periods
    if lots > _MOST_LOTS or run.done():
        return
    if data.must_meet_demand and run.plan is None:
        coarse = Relaxation(data, 0, shares=False).matrix().relaxed()
        if optimize(coarse, run).status == "infeasible":
            run.infeasible(demand_does_not_fit(run))
    begun, shares = run.elapsed(), lots * (data.periods + 1) <= _MOST_SHARES
    model = with_cuts(run, Relaxation(data, max(_ARCS // lots, _LEAST_NEIGHBOURS) * shares, shares))
    in_time = not run.done() and run.remaining() > _ROOT_TIME * (run.elapsed() - begun)
    too_large = (run.problem.model_terms(run.instance, "tight") or 0) > EXACT_TERMS
    costs, offer = abs(model.cost[model.cost != 0]), partial(_offer, run)
    if in_time and too_large and len(costs) and costs.max() < _WIDEST_COSTS * costs.min():
        offer(optimize(model, run, options=_ONLY_BOUND, on_bound=offer).bound or np.inf)


def with_cuts(run: Run, relaxation: Relaxation) -> Matrix:
    """Offer the bounds of the rounds of cuts, and give the model with the last ones."""
    units = relaxation.units(matrix := relaxation.matrix())
    typical = float(np.sqrt(np.mean((matrix.cost * units) ** 2)))
    return cut_in_rounds(run, matrix, units, typical, relaxation.cuts, partial(_offer, run))


def lenient(data: Arrays) -> Arrays:
    """The mill whose limits are as wide as `evaluate` takes them."""
    spare, warehouse = _spare_stock(data), data.warehouse_capacity
    return data.replace(
        capacity=stretched(data.capacity),
        min_batch=(data.min_batch - excess_allowed(data.min_batch)).clip(0),
        max_batch=stretched(data.max_batch),
        initial_inventory=data.initial_inventory + spare,
        warehouse_capacity=warehouse + excess_allowed(warehouse) + spare.sum(),
    )


def _spare_stock(data: Arrays) -> np.ndarray:
    """[i]: by how much a plan may fall short of demand that must be met."""
    return shortage_allowed(data.demand.sum(axis=(1, 2))) * data.must_meet_demand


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
    holding = data.holding_cost @ (-data.required).clip(0).sum(axis=1)
    return -less_rounding(lacking + holding - revenue, size=revenue)


def _offer(run: Run, profit: float) -> None:
    """Offer a bound of the lenient mill, which holds spare stock that a plan does not pay for."""
    data = arrays(run.instance)
    profit += data.periods * data.holding_cost @ _spare_stock(data)
    run.offer_bound(-run.record.sign * profit)
