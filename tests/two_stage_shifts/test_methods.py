from pathlib import Path

import numpy as np
import pytest

import lotsizing_lib as ls
from lotsizing_lib import engine
from lotsizing_lib import two_stage_shifts as bakery
from lotsizing_lib.core.run import Run
from lotsizing_lib.core.tuning import Tuning
from lotsizing_lib.engine.annealing import draws_for
from lotsizing_lib.engine.two_stage_shifts import MOVES, annealing, bound, state
from lotsizing_lib.engine.two_stage_shifts.search import lot_sizes
from lotsizing_lib.solver.mip import solve_model
from lotsizing_lib.two_stage_shifts.arrays import arrays
from lotsizing_lib.two_stage_shifts.plans import tidy
from lotsizing_lib.two_stage_shifts.tidying import trim

from .samples import plan, sample, small

MONTHS = Path(__file__).parents[2] / "notebooks" / "benchmark" / "instances" / "two_stage_shifts"


def lagrangian_bound(plant):
    run = Run(plant, 600)
    bound.bound(run)
    return run.bound


@pytest.mark.parametrize("seed", range(10))
def test_bound_and_heuristics_enclose_the_optimum(seed):
    plant = sample(seed)
    optimum = ls.solve(plant, "mip", formulation="published", threads=1).objective
    slack = 1e-5 * (1 + optimum)
    assert ls.solve(plant, "mip", threads=1).objective == pytest.approx(optimum, abs=slack)
    assert lagrangian_bound(plant) <= optimum + slack
    assert ls.solve(plant, "traditional", lot_size=30).objective >= optimum - slack
    run = Run(plant, 600, iterations=5000)
    run.tuning = Tuning(MOVES)
    engine.search(run)
    assert run.record.rejected is None
    assert run.objective >= optimum - slack


@pytest.mark.parametrize("seed", range(3))
def test_bound_is_exact_where_capacity_is_ample(seed):
    plant = bakery.generate(seed=seed, products=2, periods=7, demand=3000, workers=50, shifts=1)
    assert lagrangian_bound(plant) == pytest.approx(ls.solve(plant, "mip").objective, rel=1e-5)


def test_the_bound_of_an_overloaded_plant_beats_the_published_relaxation():
    plant = bakery.generate(products=24, periods=8, workers=5)
    assert lagrangian_bound(plant) > ls.lp_bound(plant, formulation="published")


def test_tight_relaxation_is_stronger():
    plant = bakery.generate(seed=1, products=8, periods=8, demand=16_000)
    published, tight = (
        solve_model(Run(plant, 600), bakery.build_model(plant, name), relax=True).objective
        for name in ("published", "tight")
    )
    assert tight > 1.5 * published


def test_one_production_lot_may_exceed_the_requirement():
    """Two packing lots of 20 are best for 30, and only day 1 has workers to spare for the mixer."""
    plant = small((0, 15, 0, 0, 15), max_lot=100, workers=3)
    model = bakery.build_model(plant)
    for t in range(2, 6):
        model.open["mixer", t, 1].fix(0)
    assert ls.solve(plant, "mip", model=model).objective == pytest.approx(3 * 5 + 10)


def test_search_beats_the_traditional_rule_on_a_month():
    plant = ls.read(MONTHS / "month-a")
    traditional, found = ls.solve(plant, "traditional"), ls.solve(plant, iterations=1_000_000)
    assert ls.evaluate(plant, traditional.plan).valid
    assert found.objective < 0.7 * traditional.objective
    assert tidy(plant, found.plan).equals(found.plan)


def test_one_seed_and_budget_give_one_plan():
    plant = bakery.generate(seed=1, products=12, periods=8, demand=60_000)
    first, second = (ls.solve(plant, iterations=20_000, seed=4).plan for _ in range(2))
    assert first.equals(second)


@pytest.mark.parametrize("seed", range(2))
def test_tracked_cost_and_load_agree_with_evaluate(seed):
    plant = bakery.generate(seed=seed, products=10, periods=8)
    data = arrays(plant)
    fixed = state.plant_of(data, lot_sizes(data))
    now = state.state_of(data, fixed, {}, pooled=False)
    now.staffed[:], now.bins["regular"] = data.shifts, data.shift_time
    tuning = Tuning(MOVES)
    annealing.anneal(fixed, now, draws_for(tuning, seed), 5.0, 1.0, 0.0, 50_000)
    evaluation = ls.evaluate(plant, data.to_plan(state.lots_of(now)))
    initial = data.holding_cost @ np.maximum(-data.required, 0).sum(axis=1)
    stock_cost = evaluation.objective - evaluation.costs["overtime"]
    assert now.cost[:-1].sum() + initial == pytest.approx(stock_cost)
    loads = np.sort(now.bins["load"][now.bins["load"] > 1e-6])
    assert loads == pytest.approx(np.sort(evaluation.tables["roster"]["time"]))
    assert {violation.rule for violation in evaluation.violations} <= {"workers", "max_overtime"}


@pytest.mark.fast
def test_traditional_serves_first_what_runs_out_first():
    plant = small((0, 0, 60), shifts=1, workers=5)
    demand = plant.demand
    demand.loc[3] = ["salt", 2, 60]
    lots = ls.solve(plant.replace(demand=demand), "traditional", lot_size=60).plan
    assert lots.to_numpy().tolist() == [
        ["salt", "mixer", 1, 1, 60],
        ["flour", "mixer", 2, 1, 60],
        ["flour", "packer", 2, 1, 60],
    ]


def test_traditional_waits_with_a_lookahead_and_works_overtime_only_against_a_shortage():
    early = ls.solve(small(), "traditional", lot_size=100)
    late = ls.solve(small(), "traditional", lot_size=100, lookahead=0)
    assert (early.plan["period"].min(), early.costs["overtime"]) == (1, 0)
    assert (late.plan["period"].min(), late.costs["overtime"]) == (3, pytest.approx(3.5))
    with pytest.raises(ls.InputError, match="lot_size must be above 0"):
        ls.solve(small(), "traditional", lot_size=0)


def test_production_that_is_never_packed_is_trimmed():
    data = arrays(small())
    packed = ("flour", "packer", 3, 1, 30)
    lots = plan(("flour", "mixer", 1, 1, 40), ("flour", "mixer", 2, 1, 50), packed)
    trimmed = data.to_plan(trim(data, data.from_plan(lots)))
    assert trimmed.to_numpy().tolist() == [["flour", "mixer", 2, 1, 30], list(packed)]


@pytest.mark.parametrize(("workers", "waiting"), [(5, [0, 0, 0]), (3, [0, 60, 0])])
def test_production_is_postponed_as_far_as_the_workers_allow(workers, waiting):
    plant = small((0, 0, 60), workers=workers)
    lots = tidy(plant, plan(("flour", "mixer", 1, 1, 60), ("flour", "packer", 3, 1, 60)))
    evaluation = ls.evaluate(plant, lots)
    assert (evaluation.valid, evaluation.objective) == (True, 0)
    assert evaluation.tables["stock"]["work_in_process"].tolist()[:3] == waiting


def test_shifts_that_fit_into_one_are_joined():
    lots = plan(*(("flour", machine, 3, s, 30) for machine in ("mixer", "packer") for s in (2, 3)))
    joined = tidy(small(shifts=3, workers=10), lots).to_numpy().tolist()
    assert joined == [["flour", "mixer", 3, 1, 60], ["flour", "packer", 3, 1, 60]]


@pytest.mark.parametrize("formulation", ["published", "tight"])
def test_a_tiny_demand_beside_a_huge_one_needs_its_setup(formulation):
    plant = small((0.001, 0, 1e9), shift_time=1e9, workers=5, min_lot=20)
    result = ls.solve(plant, "mip", formulation=formulation, threads=1)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(0.02, abs=1e-4)


def test_a_product_that_cannot_be_made_is_backordered():
    plant = small()
    plant = plant.replace(routings=plant.routings.iloc[1:])
    result = ls.solve(plant, iterations=100)
    assert (result.status, result.objective, len(result.plan)) == ("optimal", 1000, 0)
