import numpy as np
import pytest

import lotsizing_lib as ls
from lotsizing_lib.core.run import Run
from lotsizing_lib.engine.parallel_machines import bound
from lotsizing_lib.engine.parallel_machines.relaxation import Relaxation
from lotsizing_lib.engine.route import minimum_cut, residual
from lotsizing_lib.parallel_machines import generate
from lotsizing_lib.parallel_machines.arrays import arrays
from lotsizing_lib.solver.highs import optimize

from ..parallel_machines.samples import small, solved, without_markets


@pytest.mark.parametrize("seed", range(24))
def test_no_relaxation_and_no_cut_loses_the_optimum(seed, monkeypatch):
    """The run has no plan, which would hide a false bound by refuting it."""
    instance, optimum = solved(seed)
    run, data = Run(instance, 600), arrays(instance)
    monkeypatch.setattr(bound, "EXACT_TERMS", 0)  # so that it branches, as on a large mill
    bound.bound(run)
    if optimum is not None:
        sign = run.record.sign
        with_cuts = bound.with_cuts(run, Relaxation(data, seed % 3, shares=True))
        assert optimize(with_cuts).objective >= -sign * optimum - 1e-4
        assert sign * run.bound <= sign * optimum + 1e-6
        assert run.record.reason is None


@pytest.mark.fast
def test_the_arithmetic_is_exact_where_nothing_but_making_costs():
    """20 units sell at 10, and each takes 2 and a tenth of an hour at 1."""
    plant = small(demand=[("A", "home", 1, 20, None)])
    assert bound.margin(arrays(plant)) == pytest.approx(20 * (10 - 2.1), rel=1e-12)


@pytest.mark.parametrize("rule", ["run", "period", "pair", "start"])
def test_the_bound_on_a_cost_is_valid_and_close(rule):
    plant = generate(seed=1, products=5, periods=3, load=0.6, min_batch=4000, min_batch_rule=rule)
    plant = without_markets(plant)
    plant = plant.replace(capabilities=plant.capabilities.assign(unit_cost=0))
    optimum, run = ls.solve(plant, "mip", threads=1, verify=False).objective, Run(plant, 600)
    bound.bound(run)
    assert 0.95 * optimum <= run.bound <= optimum * (1 + 1e-9)
    assert rule != "start" or run.bound > ls.lp_bound(plant)


def test_the_rough_solver_comes_close_to_the_simplex_method():
    plant = generate(seed=1, products=12, machines=3)
    run = Run(plant, 600)
    model = bound.with_cuts(run, Relaxation(arrays(plant), 5, shares=True))
    assert run.bound == pytest.approx(optimize(model.relaxed()).objective, rel=2e-4)


@pytest.mark.fast
def test_a_subtour_is_cut_off_from_the_root():
    """Node 0 has 0.25 from the root, which is node 3, and the rest from a cycle with node 1."""
    arcs = np.array([(3, 2, 1), (2, 1, 0.25), (1, 0, 1), (0, 1, 0.75)])
    graph = residual(4, *arcs[:, :2].T.astype(int), arcs[:, 2])
    missing, inside = minimum_cut(graph, np.array([0]), np.array([1.0]))
    assert (missing, np.flatnonzero(inside).tolist()) == (0.75, [0, 1])


def test_a_mill_too_large_for_shares_gets_the_bound_of_its_capacity(monkeypatch):
    plant = generate(seed=1, products=12, machines=3, load=1.3)
    exact = optimize(Relaxation(arrays(plant), 0, shares=False).matrix().relaxed()).objective
    monkeypatch.setattr(bound, "_MOST_SHARES", 0)
    run = Run(plant, 600)
    bound.bound(run)
    assert exact <= run.bound <= exact * 1.001 < bound.margin(arrays(plant))


def test_the_cuts_price_the_stock_that_minimum_batches_leave(public):
    """Without those on minimum batches, the bound is 16,843. The best plan known costs 20,004."""
    run = Run(ls.read(public / "araujo" / "P2.txt", format="araujo"), 600)
    bound.with_cuts(run, Relaxation(arrays(run.instance), 12, shares=True))
    assert 17_700 < -run.bound < 20_004


def test_a_mill_too_large_for_an_lp_still_has_a_bound(monkeypatch):
    plant = generate(seed=1)
    monkeypatch.setattr(bound, "_MOST_LOTS", 0)
    run = Run(plant, 600)
    bound.bound(run)
    assert 1 < run.bound / ls.solve(plant, iterations=2000).objective < 1.1


def test_demand_beyond_the_relaxation_is_infeasible():
    run = Run(without_markets(generate(seed=1, load=2)), 600)
    bound.bound(run)
    assert "cannot meet all demand on time" in run.record.reason
