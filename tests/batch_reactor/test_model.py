import itertools
from pathlib import Path

import pyomo.environ as pyo
import pytest

import lotsizing_lib as ls
from lotsizing_lib.batch_reactor import UNITS, build_model, generate
from lotsizing_lib.batch_reactor.tight import model_terms
from lotsizing_lib.core.run import Run
from lotsizing_lib.solver.compiler import compile_model
from lotsizing_lib.solver.mip import solve_model

from .samples import unit

BENCH = Path(__file__).parents[2] / "notebooks" / "benchmark" / "instances" / "batch_reactor"
FORMULATIONS = ("published", "tight")
TABLE_7 = {
    "PU1": (135, 260, 365),
    "PU2": (459, 884, 989),
    "PU3": (108, 208, 980),
    "PU4": (216, 416, 1804),
}


@pytest.mark.parametrize("name", TABLE_7)
def test_published_model_has_the_sizes_of_table_7(name):
    *integers, constraints = TABLE_7[name]
    for plant in (generate(**UNITS[name]), ls.read(BENCH / f"{name.lower()}-high")):
        for overtime, count in zip(("start", "weekly"), integers, strict=True):
            model = build_model(plant.replace(overtime=overtime), "published")
            variables = model.component_data_objects(pyo.Var)
            assert sum(v.is_integer() and not v.is_binary() for v in variables) == count
            assert model.nconstraints() + model.nobjectives() == constraints


@pytest.mark.parametrize("name", ["PU1", "PU3"])
def test_tight_model_has_the_better_relaxation(name):
    plant = generate(**UNITS[name])
    published, tight = (
        solve_model(Run(plant, 60), build_model(plant, formulation), relax=True).objective
        for formulation in FORMULATIONS
    )
    assert tight > 1.05 * published


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_model_size_is_known_before_building(formulation):
    plant = generate(**UNITS["PU4"])
    terms = len(compile_model(build_model(plant, formulation)).coefficient)
    assert terms / 2 < model_terms(plant, formulation) < terms * 2


def _cheapest_by_enumeration(demand, capacity):
    """Over all batches, setups and carry-overs of two families, by the thesis's rules."""
    states = {((0, 0), None): 0}  # the stocks, and the family that is carried on
    for t, hours in enumerate(capacity):
        following = {}
        choices = itertools.product([None, *range(hours // 2 + 1)], repeat=2)
        for ((stocks, carried), cost), lots in itertools.product(states.items(), list(choices)):
            setups = [i for i in (0, 1) if lots[i] is not None]
            changeovers = len(set(setups) - {carried})
            idle = hours - changeovers - sum((2, 3)[i] * lots[i] for i in setups)
            held = tuple(stocks[i] + 10 * (lots[i] or 0) - demand[i][t] for i in (0, 1))
            if idle < 0 or min(held) < 0 or carried not in (None, *setups):
                continue
            full = all(idle <= (2, 3)[i] for i in setups)
            for on in [None, *(i for i in setups if full and (i != carried or len(setups) == 1))]:
                total = cost + 100 * changeovers + sum(held)
                following[held, on] = min(total, following.get((held, on), total))
        states = following
    return min(states.values())


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize(
    "demand",
    [([20, 20, 20, 20], [0, 0, 10, 10]), ([5, 30, 0, 25], [10, 0, 25, 5]), ([10] * 4, [10] * 4)],
)
def test_continuous_operation_agrees_with_enumeration(formulation, demand):
    capacity, options = [10, 9, 10, 8], {"operation": "continuous", "overtime": "none"}
    plant = unit(
        dict(zip("AB", demand, strict=True)), capacity, None, {"batch_time": [2, 3]}, **options
    )
    result = ls.solve(plant, method="mip", formulation=formulation, threads=1)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(_cheapest_by_enumeration(demand, capacity))


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize(
    ("size", "whole", "optimum"), [(1, False, 200), (1e6, False, 200), (1e6, True, 1_333_533.332)]
)
def test_a_tiny_demand_beside_a_huge_one_gets_its_setup(formulation, size, whole, optimum):
    """1,000 whole batches are enough: `evaluate` lets 0.001 of 1e9 units pass as rounding."""
    families = {"batch_size": size, "batch_time": size / 1e8, "holding_cost": 2 / 3 if whole else 1}
    plant = unit(
        {"A": [0.001, 0, 1e9]}, [50] * 3, None, families, whole_batches=whole, overtime="none"
    )
    result = ls.solve(plant, method="mip", formulation=formulation, threads=1)
    assert result.objective == pytest.approx(optimum)
    assert result.gap < 1e-5  # the solver's tolerance on a batch of 1e6 units is worth 0.001 here
    assert result.plan.query("batches > 0 and setup == 1")["period"].tolist() == [1, 3]
