import warnings

import numpy as np
import pandas as pd
import pytest

import lotsizing_lib as ls
from lotsizing_lib.core.run import Run
from lotsizing_lib.single_line import build_model
from lotsizing_lib.solver.compiler import compile_model
from lotsizing_lib.solver.mip import complete

from ..samples import line, sample

FORMULATIONS = ("published", "tight")


def wasteful(instance, seed):
    """A valid plan for the same rules, but for costs that mislead. Or None."""
    rng = np.random.default_rng(seed)
    model = build_model(instance, "published")
    model.cost.expr = sum(rng.normal() * v for v in (*model.make.values(), *model.setup.values()))
    return ls.solve(instance, "mip", model=model, threads=1).plan


@pytest.mark.parametrize("seed", range(24))
def test_both_models_and_the_search_agree_after_wasteful_periods(seed):
    instance = sample(seed)
    if (start := wasteful(instance, seed)) is None:
        assert ls.solve(instance, "mip", threads=1).status == "infeasible"
        return
    count = 1 + seed % instance.horizon
    frozen = {"start": start[start["period"] <= count], "freeze": count, "threads": 1}
    published, tight = (ls.solve(instance, "mip", formulation=f, **frozen) for f in FORMULATIONS)
    assert published.status == tight.status == "optimal"
    assert published.objective == pytest.approx(tight.objective, abs=1e-5)
    assert tight.objective <= ls.evaluate(instance, start).objective + 1e-5
    found = ls.solve(instance, iterations=5000, **frozen)
    assert found.objective == pytest.approx(tight.objective, abs=1e-5)

    for formulation in FORMULATIONS:  # the solver can take the wasteful plan as its start
        matrix = compile_model(build_model(instance, formulation))
        x = complete(Run(instance, 60), matrix, start)
        assert matrix.objective(x) <= ls.evaluate(instance, start).objective + 1e-5


def changing_late(times):
    arcs = [("A", "B", 1, 1), ("B", "A", 1, 1)]
    instance = line("AB", times, arcs, [("A", 3, 5), ("B", 1, 2)], initial_product="A")
    products = instance.products.assign(initial_inventory=[0, 2], holding_cost=[0, 3])
    start = pd.DataFrame({"period": [1], "position": 1, "product": "B", "quantity": 0.25})
    return instance.replace(products=products), start


@pytest.mark.parametrize("method", [{"method": "mip"}, {"iterations": 1000}], ids=str)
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
