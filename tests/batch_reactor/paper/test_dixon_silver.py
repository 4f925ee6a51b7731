import numpy as np
import pandas as pd
import pytest

import lotsizing_lib as ls
from lotsizing_lib import batch_reactor as br

from .test_annealing import unit


def made(instance):
    result = ls.solve(instance, "dixon-silver")
    return result.stock.pivot(index="family", columns="period", values="made").values.tolist()


@pytest.mark.parametrize("seed", range(8))
def test_with_ample_capacity_it_is_silver_meal(seed):
    rng = np.random.default_rng(seed)
    demand = (rng.integers(1, 90, (2, 12)) * (rng.random((2, 12)) < 0.8)).tolist()
    instance = unit(demand, 5000, changeover_cost=101.3)
    assert made(instance) == [ls.single_item.silver_meal(d, 101.3, 1).quantities for d in demand]


@pytest.mark.fast
def test_scarce_time_goes_to_the_largest_saving_for_each_hour():
    assert made(unit([[2, 4], [2, 4]], 9, changeover_cost=[20, 30])) == [[2, 4], [6, 0]]
    instance = unit([[2, 4], [2, 4]], 14, changeover_cost=[20, 30], batch_time=[1, 2])
    assert made(instance) == [[6, 0], [2, 4]]


def test_a_later_shortage_is_made_early_where_that_costs_least():
    instance = unit([[1, 7], [1, 6]], 10, changeover_cost=0, holding_cost=[5, 1])
    assert made(instance) == [[1, 7], [4, 3]]


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("seed", range(8))
def test_it_needs_overtime_only_where_any_plan_does(seed, whole):
    rng = np.random.default_rng(seed)
    demand, capacity = rng.integers(0, 9, (4, 9)), rng.integers(10, 30, 9)
    times = np.ones(4) if whole else rng.uniform(0.7, 1.4, 4)
    instance = unit(demand, capacity, {"whole_batches": whole}, batch_time=times)
    lacking = max((times @ demand - capacity).cumsum().max(), 0)
    assert ls.solve(instance, "dixon-silver").load["overtime"].sum() == pytest.approx(lacking)


@pytest.mark.parametrize("load", [0.65, 1, 1.3])
def test_uneven_whole_batches_give_a_valid_plan(load):
    instance = br.generate(seed=3, load=load, **br.UNITS["PU2"])
    instance = instance.replace(families=instance.families.assign(changeover_time=0))
    assert ls.solve(instance, "dixon-silver").status == "feasible"


def test_what_it_cannot_honour_is_refused_by_name():
    limit = pd.DataFrame({"storage": ["cold"], "period": 1, "capacity": 5})
    refused = {
        "changeover_time": unit([[1]], 5, changeover_time=1),
        "operation=continuous": unit([[1]], 5, {"operation": "continuous"}),
        "table storage": unit([[1]], 5, storage="cold").replace(storage=limit),
    }
    for name, instance in refused.items():
        with pytest.raises(ls.InputError, match=name):
            ls.solve(instance, "dixon-silver")
