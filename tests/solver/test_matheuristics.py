"""Relax-and-fix and fix-and-optimize, on every problem."""

import pandas as pd
import pytest

import lotsizing_lib as ls
from lotsizing_lib._registry import PROBLEMS
from lotsizing_lib.core.problem import load

from .test_variants import SMALL


@pytest.mark.fast
@pytest.mark.parametrize("problem", PROBLEMS)
def test_each_gives_a_valid_plan_and_one_window_gives_the_optimum(problem):
    plant = getattr(ls, problem).generate(seed=2, **SMALL[problem])
    best, sign = ls.solve(plant, "mip", verify=False), 1 if load(problem).sense == "min" else -1
    first = ls.solve(plant, "relax-and-fix", window=1, verify=False)
    better = ls.solve(plant, "fix-and-optimize", start=first, iterations=5)
    slack = 1e-6 * abs(best.objective)
    assert ls.evaluate(plant, first.plan).valid and ls.evaluate(plant, better.plan).valid
    assert sign * first.bound - slack <= sign * best.objective <= sign * better.objective + slack
    assert sign * better.objective <= sign * first.objective + slack
    whole = ls.solve(plant, "relax-and-fix", window=99, verify=False)
    assert whole.objective == pytest.approx(best.objective, rel=1e-4)


def late_rush():
    """Half setups let both items into the last period, but only one fits with a whole setup."""
    return ls.clsp.Instance(
        items=pd.DataFrame({"item": ["A", "B"], "holding_cost": 1}),
        routes=pd.DataFrame({"item": ["A", "B"]}).assign(
            resource="R", unit_time=1, setup_time=[6, 6], setup_cost=1
        ),
        capacity=pd.DataFrame({"resource": "R", "period": [1, 2, 3], "time": [20, 0, 13]}),
        demand=pd.DataFrame({"item": ["A", "B"], "period": 3, "quantity": 1}),
    )


def test_relax_and_fix_steps_back_from_a_window_without_a_plan():
    plant = late_rush()
    model = ls.clsp.build_model(plant, "published")
    result = ls.solve(plant, "relax-and-fix", model=model, window=1)
    assert result.details["steps_back"] == 2
    assert result.objective == pytest.approx(1 + 1 + 2)  # two setups, and one unit held twice


@pytest.fixture(scope="module")
def plant():
    return ls.clsp.generate(seed=3, items=3, periods=6, load=0.4)


@pytest.fixture(scope="module")
def lot_for_lot(plant):
    lots = plant.demand.query("quantity > 0").merge(plant.routes[["item", "resource"]])
    return lots.assign(setup=1)


def test_only_the_variables_of_a_group_change(plant, lot_for_lot):

    def by_item(variable):
        return variable.index()[0]

    for by in ("item", by_item):
        result = ls.solve(
            plant, "fix-and-optimize", by=by, window=1, start=lot_for_lot, iterations=1
        )
        assert result.objective < ls.evaluate(plant, lot_for_lot).objective
        setups = [plan.groupby("item")["setup"].sum() for plan in (result.plan, lot_for_lot)]
        assert (setups[0] != setups[1]).sum() == 1


def test_fix_and_optimize_reaches_the_optimum_and_ends_by_itself(plant, lot_for_lot):
    best = ls.solve(plant, "mip").objective
    result = ls.solve(plant, "fix-and-optimize", by="period", window=5, start=lot_for_lot)
    assert result.objective == pytest.approx(best) and not result.timed_out
    assert ls.solve(plant, "fix-and-optimize", start=lot_for_lot).status == "optimal"


@pytest.mark.parametrize("method", ["relax-and-fix", "fix-and-optimize"])
def test_frozen_periods_stay(plant, lot_for_lot, method):
    result = ls.solve(plant, method, start=lot_for_lot, freeze=2, window=6)
    frozen = ls.solve(plant, "mip", start=lot_for_lot, freeze=2)
    assert result.objective == pytest.approx(frozen.objective)
    assert frozen.objective > ls.solve(plant, "mip").objective


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"by": "week"}, "Choose from: period, item, resource"),
        ({"by": lambda variable: None}, "no integer variable"),
        ({"window": 0}, "window must be at least 1"),
        ({"window": 2, "step": 3}, "step must be from 1 to 2"),
    ],
)
def test_a_wrong_option_is_explained(plant, options, said):
    with pytest.raises(ls.InputError, match=said):
        ls.solve(plant, "relax-and-fix", **options)
