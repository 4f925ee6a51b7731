import functools

import numpy as np
import pytest

import lotsizing_lib as ls
from lotsizing_lib import engine
from lotsizing_lib.batch_reactor import UNITS, generate
from lotsizing_lib.batch_reactor.arrays import arrays
from lotsizing_lib.core.run import Run
from lotsizing_lib.engine.batch_reactor import subproblems
from lotsizing_lib.engine.batch_reactor.beam import plan_forward
from lotsizing_lib.engine.batch_reactor.bound import pricing_of
from lotsizing_lib.solver.solving import begin

from ..batch_reactor.samples import sample

SEEDS = range(48)


@functools.cache
def case(seed):
    """A sample, its options and its optimum. A third has times off any grid, a quarter a freeze."""
    plant, given = sample(seed), {}
    if seed % 3 == 0:
        times = plant.families["batch_time"] * np.pi / 3
        plant = plant.replace(families=plant.families.assign(batch_time=times))
    if seed % 4 == 0 and plant.horizon > 1:
        start = ls.solve(plant, iterations=300).plan
        given = {} if start is None else {"start": start, "freeze": 1}
    return plant, given, ls.solve(plant, "mip", threads=1, verify=False, **given).objective


def priced(seed):
    """A run that holds no plan, since a plan would hide a bound above its cost."""
    plant, given, optimum = case(seed)
    run = Run(plant, 600, iterations=1)
    begin(run, given.get("start"), given.get("freeze", 0))
    run = run.apart()
    pricing = pricing_of(run)
    pricing.priced(run)
    return run, pricing, np.inf if optimum is None else optimum


@pytest.mark.parametrize("seed", SEEDS)
def test_no_bound_is_above_the_optimum_and_a_complete_beam_reaches_it(seed):
    run, pricing, optimum = priced(seed)
    if pricing.lots:
        pricing.lots.improve(run, 0.005)
        plan_forward(run, pricing.a, pricing.lots, width=1)
        plan = plan_forward(run, pricing.a, pricing.lots, width=10_000)
        if not len(run.instance.storage):
            cost = np.inf if plan is None else run.apart().offer(plan.to_plan(pricing.a)).objective
            assert cost == pytest.approx(optimum)
    assert run.bound <= optimum + 1e-6


@pytest.mark.parametrize("seed", SEEDS[:24])
def test_any_prices_on_any_grid_give_a_bound(seed):
    run, pricing, optimum = priced(seed)
    if not pricing.lots:
        assert run.bound <= optimum + 1e-6
        return
    lots = pricing.lots
    lots.grid = subproblems.grid(pricing.a, lots.lots, most_cells=3)
    lots.improve(run, 0.002)
    noise = np.random.default_rng(seed).normal(0, 5, lots.prices.shape)
    assert max(lots.solve(lots.prices), lots.solve(lots.prices + noise)) <= optimum + 1e-6


def test_the_priced_capacity_is_as_strong_as_the_tight_relaxation():
    plant = generate(families=6, periods=12, load=0.7, whole_batches=False, capacity=400)
    run = Run(plant, 600)
    pricing_of(run).priced(run)
    assert run.bound == pytest.approx(ls.lp_bound(plant), rel=0.005)


def test_priced_lots_close_most_of_the_gap_of_continuous_operation():
    plant = generate(load=0.825, **UNITS["PU3"] | {"periods": 12})
    result = ls.solve(plant, iterations=400_000)
    assert result.gap < 0.25 * (1 - ls.lp_bound(plant) / result.objective)


def test_ten_times_the_families_have_a_bound():
    plant = generate(families=170, periods=26)
    run = Run(plant, 600)
    engine.bound(run.part(until=lambda: run.bound is not None))
    assert run.bound > 2 * arrays(plant).fixed_cost


def test_the_prices_of_a_crowded_unit_rise_to_those_of_overtime():
    """The bound from the capacity alone knows nothing of the overtime that every plan has here."""
    plant = generate(seed=7000, load=1, **UNITS["PU2"])
    result = ls.solve(plant, iterations=1_400_000)
    first_bound = result.trace["bound"].dropna().iloc[0]
    assert result.bound > 2 * first_bound
    assert result.gap < 0.4
