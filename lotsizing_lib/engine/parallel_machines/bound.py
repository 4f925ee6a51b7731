"""Bounds for mills of any size: ever finer relaxations, and a cutting-plane method.

1. Arithmetic: each unit is sold at its best price and made at its least cost.
2. An LP with capacity, and the least that it takes to leave and to enter each product.
3. An LP with the changeovers themselves and lots split by demand (`relaxation.py`), to which
   subtour cuts are added in rounds.
4. Branch and bound on that LP, where time is left and the tight model is too large for it.

Each bounds the profit. Without markets there is no revenue, and the cost is minus that profit.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...core.compiled.compiling import kernel
from ...core.run import Run
from ...parallel_machines.arrays import Arrays, arrays
from ...parallel_machines.diagnosis import demand_does_not_fit
from ...solver.highs import optimize
from ...solver.matrix import Matrix
from ..cuts import Cut, Residual, minimum_cut, residual, with_cuts
from ..rounding import dual_bound, excess_allowed, less_rounding, shortage_allowed, stretched
from . import EXACT_TERMS
from .relaxation import Relaxation

_MOST_LOTS = 100_000  # capabilities x periods, above which only the arithmetic is done
_MOST_FOR_SIMPLEX = 2_000  # lots, above which the interior-point method is faster
_INTERIOR = {"solver": "ipx", "run_crossover": "off"}
_MOST_SHARES = 300_000  # above which a few seconds do not bring the third bound below the second
_ARCS, _LEAST_NEIGHBOURS = 30_000, 5  # changeovers to keep in all periods, and for each product
_STEPS = 400  # between two rounds of cuts
_CUTTING_ROUNDS = 10  # in which cuts matter more than the bound
_PATIENCE = 15  # rounds over which progress is judged
_WORTHWHILE = 0.005  # of the gap, to be closed in so many rounds
_ASSUMED_GAP = 0.05  # of the bound, while there is no plan
_MOST_ROUNDS = 300
_WIDEST_COSTS = 1e9  # largest over least; beyond it, the solver's tolerances decide its bound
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
    data = lenient(arrays(run.instance))
    offer = partial(_offer, run)
    offer(margin(data))
    lots = int(data.capable.sum()) * data.periods
    if lots > _MOST_LOTS or run.done():
        return
    matrix = Relaxation(data, 0, shares=False).matrix().relaxed()
    coarse = optimize(matrix, run, options=_INTERIOR if lots > _MOST_FOR_SIMPLEX else {})
    if coarse.status == "infeasible" and data.must_meet_demand and run.plan is None:
        run.infeasible(demand_does_not_fit(run))
    if coarse.status != "optimal" or coarse.duals is None:
        return
    offer(dual_bound(matrix, -coarse.duals))
    if lots * (data.periods + 1) > _MOST_SHARES or run.done():
        return
    begun, neighbours = run.elapsed(), max(_ARCS // lots, _LEAST_NEIGHBOURS)
    model = cut_in_rounds(run, Relaxation(data, neighbours, shares=True))
    in_time = run.remaining() > _ROOT_TIME * (run.elapsed() - begun)
    too_large = (run.problem.model_terms(run.instance, "tight") or 0) > EXACT_TERMS
    costs = abs(model.cost[model.cost != 0])
    if in_time and too_large and len(costs) and costs.max() < _WIDEST_COSTS * costs.min():
        offer(optimize(model, run, options=_NO_HEURISTICS, on_bound=offer).bound)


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


def cut_in_rounds(run: Run, model: Relaxation) -> Matrix:
    """Solve roughly, offer the bound, add the cuts that the solution violates, and repeat.

    Returns the model with its last cuts.
    """
    solver = Solver(matrix := model.matrix(), model.units(matrix))
    graphs = [_Graph(model, m) for m in range(len(model.data.machines))]
    best: list[float] = []
    for rounds in range(_MOST_ROUNDS):
        if run.done():
            break
        solver.iterate(_STEPS, adapt=rounds >= _CUTTING_ROUNDS)
        best.append(min([dual_bound(solver.matrix, solver.duals), *best[-1:]]))
        _offer(run, best[-1])
        if rounds >= _CUTTING_ROUNDS + _PATIENCE:
            gap = _ASSUMED_GAP * abs(best[-1])
            if run.objective is not None:
                gap = best[-1] + run.record.sign * run.objective
            if best[-1 - _PATIENCE] - best[-1] <= _WORTHWHILE * gap:
                break
        if cuts := [cut for graph in graphs if not run.done() for cut in graph.cuts(solver.x)]:
            solver.add(cuts)
    return solver.matrix


def _offer(run: Run, profit: float | None) -> None:
    """Offer a bound of the lenient mill, which holds spare stock that a plan does not pay for."""
    if profit is not None:
        data = arrays(run.instance)
        profit += data.periods * data.holding_cost @ _spare_stock(data)
        run.offer_bound(-run.record.sign * profit)


# --- A first-order method for an LP that grows by cuts, with a valid bound at any moment.
#
# It is the primal-dual hybrid gradient method (PDHG) with diagonal steps and Halpern
# restarts. The simplex method needs seconds for each round of cuts, and this needs a tenth of
# one for a solution that is good enough to find the next cuts.

_LEAST_LEVEL = 0.003  # of its unit: a variable's step shrinks with its level, down to this one
_FIRST_LEVEL = 0.05
_MEMORY = 0.5  # the weight of earlier rounds in a variable's level
_FIRST_WEIGHT = 2.0  # times the typical cost. Long dual steps make a solution feasible sooner
_ADAPTATION = 0.3  # how far one round moves that weight towards a balance of primal and dual
_FARTHEST = 1e60  # a squared distance, beyond which that balance would overflow
_SLACK = 0.01  # a cut with more, and without a dual value, is dropped


class Solver:
    """Maximises over `matrix`, whose columns have finite bounds and typical sizes `units`."""

    def __init__(self, matrix: Matrix, units: np.ndarray) -> None:
        self.matrix, self._units, self._first_cut = matrix, units, len(matrix.row_lower)
        self.x, self.duals = np.zeros(len(units)), np.zeros(self._first_cut)
        self._level = np.full(len(units), _FIRST_LEVEL)
        self._weight = _FIRST_WEIGHT * float(np.sqrt(np.mean((matrix.cost * units) ** 2))) or 1.0

    def iterate(self, count: int, adapt: bool) -> None:
        """One round of `count` steps. With `adapt`, the bound gains and feasibility waits."""
        m, x, duals = self.matrix, self.x, self.duals
        self._level += (1 - _MEMORY) * (np.minimum(x / self._units, 1) - self._level)
        scale = self._units * np.minimum(np.sqrt(_LEAST_LEVEL + self._level), 1)
        size, largest = np.abs(m.coefficient) * scale[m.column], np.zeros(len(duals))
        np.maximum.at(largest, m.row, size)
        largest[largest == 0] = 1
        size /= largest[m.row]
        # Steps of one over a column's and a row's sum always converge (Pock and Chambolle).
        primal = scale**2 / np.bincount(m.column, size, len(x)).clip(_LEAST_LEVEL)
        dual = 1 / largest**2 / np.bincount(m.row, size, len(duals)).clip(1)
        starts = np.searchsorted(m.row, np.arange(len(duals) + 1)).astype(np.uint32)
        self.x, self.duals = _steps(
            (starts, m.column.astype(np.uint32), m.coefficient),
            (-m.cost, m.lower, m.upper, primal / self._weight, x),
            (m.row_lower, m.row_upper, dual * self._weight, duals),
            count,
        )
        moved = ((self.x - x) ** 2 / primal).sum(), ((self.duals - duals) ** 2 / dual).sum()
        if adapt and min(moved) > 1 / _FARTHEST and max(moved) < _FARTHEST:
            self._weight *= (np.sqrt(moved[1] / moved[0]) / self._weight) ** _ADAPTATION

    def add(self, cuts: list[Cut]) -> None:
        """Add cuts, and drop those that have become slack."""
        stays = (self.duals != 0) | (self.matrix.levels(self.x) > -_SLACK)
        stays[: self._first_cut] = True
        self.duals = np.append(self.duals[stays], np.zeros(len(cuts)))
        self.matrix = with_cuts(self.matrix, stays, cuts)


@partial(kernel, error_model="numpy", fastmath={"reassoc", "contract"})
def _steps(entries: tuple, columns: tuple, rows: tuple, count: int) -> tuple:
    """Minimise from the given point, to which each step is pulled back ever less."""
    starts, column, coefficient = entries
    cost, lower, upper, primal_step, first_x = columns
    row_lower, row_upper, dual_step, first_y = rows
    x, y, new_x, new_y = first_x.copy(), first_y.copy(), first_x.copy(), first_y.copy()
    priced, ahead = np.zeros(len(x)), np.empty(len(x))
    for r in range(len(y)):
        for e in range(starts[r], starts[r + 1]):
            priced[column[e]] += coefficient[e] * y[r]
    for step in range(count):
        pull = 1 / (step + 2)
        for j in range(len(x)):
            new_x[j] = min(max(x[j] - primal_step[j] * (cost[j] - priced[j]), lower[j]), upper[j])
            ahead[j], priced[j] = 2 * new_x[j] - x[j], 0.0
            x[j] = ahead[j] + pull * (first_x[j] - ahead[j])
        for r in range(len(y)):
            level = -y[r] / dual_step[r]
            for e in range(starts[r], starts[r + 1]):
                level += coefficient[e] * ahead[column[e]]
            new_y[r] = dual_step[r] * (min(max(level, row_lower[r]), row_upper[r]) - level)
            y[r] = dual = (1 - pull) * (2 * new_y[r] - y[r]) + pull * first_y[r]
            if dual != 0:
                for e in range(starts[r], starts[r + 1]):
                    priced[column[e]] += coefficient[e] * dual
    return new_x, new_y


# --- Cuts that make a machine pay for the way to the lots that it makes.
#
# A machine's plan is a path through a graph with a node for each product and period. Take any
# set W of nodes, and any one demand. The machine makes at most all of that demand, and makes
# none of it in W unless its path enters W. So
#
#     the shares of the demand that are made in W  <=  the flow of the setup state into W.
#
# With one node, this says that a share needs a setup. With several products of one period, it
# forbids a subtour. With a family of products over several periods, it keeps a fraction of
# the machine from staying in that family for good, and serving it without a changeover from
# outside. The same holds for the shares of a period's capacity that are used in W. A minimum
# cut finds the set W that a solution violates most.

_LEAST_VIOLATION = 0.02  # of a demand; weaker cuts slow the LP down more than they tighten it


class _Graph:
    """One machine's nodes: its lots, then its hubs, then the root at which its path starts."""

    def __init__(self, model: Relaxation, machine: int) -> None:
        own, periods = np.flatnonzero(model.machine == machine), model.data.periods
        self.lots = lots = np.arange(len(own) * periods).reshape(-1, periods)
        hubs, root = lots.size + np.arange(periods), lots.size + periods
        self.nodes = root + 1
        self.share, self.row = model.share[own], model.row[own]
        self.made, self.capacity = model.made[own], model.data.capacity[machine]
        self.rate = model.data.rate[model.product[own], machine]
        self.entered = model.entered[own].ravel()
        kept = model.machine[model.tail] == machine
        tail, head = (lots[np.searchsorted(own, end[kept])] for end in (model.tail, model.head))
        earlier = np.column_stack([np.full(len(own), root), lots[:, :-1]])
        kinds = [  # tail, head, column, and whether the arc counts towards `entered`
            (tail, head, model.change[kept], True),
            (hubs, lots, model.from_hub[own], True),
            (lots, hubs, model.to_hub[own], False),
            (earlier, lots, model.before[own], False),
        ]
        arcs = np.hstack([np.reshape(np.broadcast_arrays(*kind), (4, -1)) for kind in kinds])
        self.tail, self.head, self.column = arcs[:3]
        self.enters = arcs[3] > 0

    def cuts(self, x: np.ndarray) -> Iterator[Cut]:
        graph = residual(self.nodes, self.tail, self.head, x[self.column])
        shares, ones = x[self.share], np.ones(self.lots.shape[1])
        for c, t, u in np.argwhere(shares > x[self.row][:, :, None] + _LEAST_VIOLATION):
            yield np.array([self.share[c, t, u], self.row[c, t]]), np.array([1.0, -1.0])
        for c, u in np.argwhere(shares.sum(axis=1) > _LEAST_VIOLATION):
            yield from self._cut(graph, x, self.lots[c], self.share[c, :, u], ones)
        for t in np.flatnonzero(self.capacity):
            of_the_time = 1 / (self.rate * self.capacity[t])
            yield from self._cut(graph, x, self.lots[:, t], self.made[:, t], of_the_time)

    def _cut(
        self, graph: Residual, x: np.ndarray, lots: np.ndarray, parts: np.ndarray, size: np.ndarray
    ) -> Iterator[Cut]:
        """For a whole of which `size` times the variable in `parts` is used at each of `lots`."""
        violation, member = minimum_cut(graph, lots, size * x[parts])
        if violation > _LEAST_VIOLATION and member.sum() > 1:
            (minus, plus), used = self._inflow(member), member[lots]
            coefficients = size[used], np.ones(len(minus)), -np.ones(len(plus))
            yield np.concatenate([parts[used], minus, plus]), np.concatenate(coefficients)

    def _inflow(self, member: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The flow into a set of nodes, as columns to subtract and columns to add.

        Where it takes fewer terms, a node has all its changeovers less those from within the set.
        """
        arcs = np.flatnonzero(member[self.head])
        head, internal, enters = self.head[arcs], member[self.tail[arcs]], self.enters[arcs]
        saved = np.bincount(head[enters], np.where(internal[enters], -1, 1), self.nodes)
        turned = enters & (saved[head] > 1)
        entered = self.entered[saved[: len(self.entered)] > 1]
        columns = self.column[arcs]
        return columns[turned & internal], np.append(columns[~turned & ~internal], entered)
