"""Starting from a plan, and keeping its first periods."""

import numpy as np
import pytest

import lotsizing_lib as ls
from lotsizing_lib.batch_reactor import UNITS, build_model, generate
from lotsizing_lib.batch_reactor.arrays import unfrozen
from lotsizing_lib.batch_reactor.problem import PROBLEM
from lotsizing_lib.core.problem import Frozen
from lotsizing_lib.core.run import Run
from lotsizing_lib.solver.compiler import compile_model
from lotsizing_lib.solver.mip import warm_start

from .samples import plan, sample, unit

FORMULATIONS = ["published", "tight"]
WASTEFUL = plan(("A", 1, 4, 0, 1, 0), ("B", 1, 0, 0, 1, 0), ("B", 2, 2, 0, 1, 0))


def wasteful_unit():
    return unit({"A": [10, 0, 0], "B": [0, 10, 20]}, [10, 10, 10], overtime="none")


@pytest.mark.parametrize("options", [{"method": "mip", "formulation": f} for f in FORMULATIONS])
def test_a_wasteful_first_period_stays(options):
    result = ls.solve(wasteful_unit(), start=WASTEFUL, freeze=1, threads=1, **options)
    # Three changeovers, 30 spare units of A for three periods, and 20 units of B for one.
    assert (result.status, result.objective) == ("optimal", 300 + 90 + 20)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_the_lean_model_can_start_from_a_wasteful_plan(formulation):
    plant = wasteful_unit()
    start = plan(*WASTEFUL.to_numpy().tolist(), ("B", 3, 1, 0, 1, 0))
    matrix = compile_model(PROBLEM._lean_model(plant, formulation))
    x = warm_start(Run(plant, 60), matrix, start)
    assert matrix.objective(x) <= ls.evaluate(plant, start).objective


@pytest.mark.parametrize("how", [{"method": "mip"}, {}, {"iterations": 2000}])
def test_what_was_made_stays_although_a_lower_forecast_overfills_the_storage(how):
    """A's 30 units no longer leave in periods 1 and 2, so B cannot be made ahead beside them."""
    made = plan(("A", 1, 3, 0, 1, 0))
    plant = unit({"A": [0, 0, 20, 0], "B": [0, 10, 10, 0]}, [10] * 4, (20, None), overtime="none")
    result = ls.solve(plant, start=made, freeze=1, threads=1, **how)
    assert result.objective == 300 + 30 + 30 + 10 + 10
    assert "storage" in result.reason


@pytest.mark.parametrize("seed", range(15))
def test_both_models_and_the_search_agree_under_a_freeze(seed):
    plant = sample(seed)
    more = plant.demand.assign(quantity=lambda rows: rows["quantity"] * 1.2)
    start = ls.solve(plant.replace(demand=more), iterations=300).plan
    if start is None:
        start = plan()
    given = {"start": start, "freeze": 1 + seed % plant.horizon, "threads": 1}
    published, tight = (ls.solve(plant, "mip", formulation=f, **given) for f in FORMULATIONS)
    searched = ls.solve(plant, iterations=20_000, **given)
    own = ls.solve(plant, "mip", model=build_model(plant, FORMULATIONS[seed % 2]), **given)
    assert published.status == tight.status
    assert own.objective == pytest.approx(published.objective)
    assert tight.objective == pytest.approx(published.objective)
    assert searched.objective == pytest.approx(published.objective)


@pytest.mark.parametrize("method", ["mip", "auto"])
@pytest.mark.parametrize(("batches", "changeovers"), [(4, 1), (2, 2)])
def test_a_run_goes_on_only_out_of_a_full_frozen_period(method, batches, changeovers):
    free = {"holding_cost": 0}
    plant = unit({"A": [10, 40]}, [10, 10], families=free, operation="continuous")
    budget = {"iterations": 2000} if method == "auto" else {}
    result = ls.solve(plant, method, start=plan(("A", 1, batches, 0, 1, 0)), freeze=1, **budget)
    assert result.objective == 100 * changeovers


def test_the_frozen_periods_cost_what_evaluate_says():
    plant = generate(load=1.1, operation="continuous")
    result = ls.solve(plant, iterations=2000)
    rest = unfrozen(plant, Frozen(plant.horizon, result.plan))
    assert np.isclose(rest.cost_before, result.objective)


def test_the_search_mends_a_start_that_was_made_for_less_demand():
    plant = generate(seed=2, load=0.8, **UNITS["PU2"])
    start = ls.solve(plant, iterations=150_000).plan
    demand = plant.demand
    demand.loc[demand["period"] == 20, "quantity"] *= 1.5
    changed = plant.replace(demand=demand)
    with pytest.warns(ls.Notice, match="the start breaks a rule"):
        warm = ls.solve(changed, start=start, iterations=20_000)
    assert warm.objective < ls.solve(changed, iterations=20_000).objective
