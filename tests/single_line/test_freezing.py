import warnings

import numpy as np
import pytest

import lotsizing_lib as ls
from lotsizing_lib.single_line import build_model

from .samples import line, rows, valid_plans

FORMULATIONS = ("published", "tight")
METHODS = [{"iterations": 2000}, *({"method": "mip", "formulation": f} for f in FORMULATIONS)]


@pytest.mark.filterwarnings("ignore::lotsizing_lib.Notice")
@pytest.mark.parametrize("falls", [False, True])
def test_all_ways_agree_after_wasteful_periods_and_after_the_forecast_falls(falls):
    for n, (instance, start) in enumerate(valid_plans(range(16 * falls, 16 * falls + 16))):
        if falls:
            left = {i: np.random.default_rng([n, ord(i)]).choice([0, 0.5, 1]) for i in "ABCD"}
            quantity = instance.demand["quantity"] * instance.demand["product"].map(left)
            instance = instance.replace(demand=instance.demand.assign(quantity=quantity))
            instance = instance.replace(min_production=0, every_product_set_up=False)
        count = 1 + n % instance.horizon
        done = start[start["period"] <= count]
        frozen = {"start": done, "freeze": count, "threads": 1}
        results = [ls.solve(instance, **how, **frozen) for how in METHODS]
        model = build_model(instance, FORMULATIONS[n % 2])
        results.append(ls.solve(instance, "mip", model=model, **frozen))
        assert [result.status for result in results[1:]] == ["optimal"] * 3
        for result in results:
            assert result.objective == pytest.approx(results[1].objective, abs=1e-5)
            assert result.plan[: len(done)].to_numpy().tolist() == done.to_numpy().tolist()


@pytest.mark.parametrize("how", [*METHODS, {}], ids=str)
@pytest.mark.parametrize("made", [0, 6])
def test_the_line_goes_on_from_a_product_that_has_lost_its_demand(how, made):
    arcs = [("A", "B", 1, 3), ("B", "C", 1, 5)]
    instance = line("ABC", [10] * 3, arcs, [("C", 3, 4)], initial_product="A", holding_cost=1)
    result = ls.solve(instance, start=rows((1, "B", made)), freeze=1, threads=1, **how)
    assert result.objective == pytest.approx(4 + 6 + 3 * made)
    assert result.tables["stock"].query("product == 'B'")["stock"].tolist() == [made] * 3


def changing_late(times):
    arcs = [("A", "B", 1, 1), ("B", "A", 1, 1)]
    instance = line("AB", times, arcs, [("A", 3, 5), ("B", 1, 2)], initial_product="A")
    products = instance.products.assign(initial_inventory=[0, 2], holding_cost=[0, 3])
    return instance.replace(products=products), rows((1, "B", 0.25))


@pytest.mark.parametrize("method", METHODS, ids=str)
def test_the_next_period_makes_what_r3_asks_of_the_last_frozen_changeover(method):
    instance, start = changing_late([10, 10, 10])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = ls.solve(instance, start=start, freeze=1, threads=1, **method)
    assert result.objective == pytest.approx(2 * 2 + 3 * (0.25 + 1 + 1))


def test_a_closed_period_cannot_make_it():
    instance, start = changing_late([10, 0, 10])
    result = ls.solve(instance, start=start, freeze=1)
    assert result.status == "infeasible"
    assert "setup_without_production at product B, period 1" in result.reason
