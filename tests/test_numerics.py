"""Quantities from 0.001 to 1e9 in one instance."""

import pandas as pd
import pytest

import lotsizing_lib as ls

from .conftest import CASES
from .transforms import in_other_units

FORMULATIONS = pytest.mark.parametrize("formulation", ["published", "tight"])


@FORMULATIONS
@pytest.mark.parametrize(
    ("case", "changes"),
    [
        ("batch_reactor/discrete", {}),
        ("batch_reactor/continuous", {"whole_batches": False}),
        ("parallel_machines/rule-run", {"warehouse_capacity": None}),
        ("parallel_machines/rising-price", {"warehouse_capacity": None}),
        ("two_stage_shifts/overtime", {"min_lot": 0}),
        ("family_cycle/five-by-five-1", {}),
        ("clsp/surplus", {}),
        ("clsp/everything", {"whole_units": False}),
    ],
)
def test_units_change_no_optimum(case, changes, formulation):
    instance = ls.read(CASES / case).replace(**changes)
    best = ls.solve(instance, "mip", threads=1, verify=False)
    wide = in_other_units(instance, [1e5, 1e-5, 1])
    result = ls.solve(wide, "mip", formulation=formulation, threads=1)
    assert (best.status, result.status) == ("optimal", "optimal")
    assert result.objective == pytest.approx(best.objective, rel=1e-5)


@pytest.mark.parametrize("how", ["published", "tight", "auto"])
@pytest.mark.parametrize(("small", "large"), [(0.001, 1e9), (1, 1e9), (0.001, 1e4), (1, 1e7)])
def test_a_small_demand_beside_a_large_one_pays_its_setup(small, large, how):
    """Holding the large demand is too dear, so the optimum is two setups."""
    family = {"family": "A", "changeover_cost": 100, "changeover_time": 0, "batch_size": 1}
    family |= {"batch_time": 1e-9, "holding_cost": 1, "initial_inventory": 0}
    instance = ls.batch_reactor.Instance(
        families=pd.DataFrame([family]),
        demand=pd.DataFrame({"family": "A", "period": [1, 3], "quantity": [small, large]}),
        capacity=pd.DataFrame({"period": [1, 2, 3], "time": 10}),
        settings={"overtime": "none", "whole_batches": False},
    )
    options = {} if how == "auto" else {"method": "mip", "formulation": how}
    result = ls.solve(instance, threads=1, time_limit=20, **options)
    assert result.objective == pytest.approx(200, rel=1e-5)
    assert list(result.plan.query("batches > 0")["setup"]) == [1, 1]


@pytest.mark.parametrize("how", ["published", "tight", "auto"])
def test_a_small_order_beside_a_large_one_pays_its_changeover(how):
    changeovers = {"from_product": ["A", "B"], "to_product": ["B", "A"], "time": 1, "cost": 50}
    instance = ls.single_line.Instance(
        products=pd.DataFrame({"product": ["A", "B"]}),
        periods=pd.DataFrame({"period": [1, 2, 3], "time": 100, "rate": 1e7}),
        changeovers=pd.DataFrame(changeovers),
        demand=pd.DataFrame({"product": ["A", "B"], "period": 3, "quantity": [1e9, 0.001]}),
        settings={"initial_product": "A", "setup_penalty": 0},
    )
    options = {} if how == "auto" else {"method": "mip", "formulation": how}
    assert ls.solve(instance, threads=1, time_limit=20, **options).objective == pytest.approx(50)
