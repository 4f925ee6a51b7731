import itertools
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest

import lotsizing_lib as ls
from lotsizing_lib import single_line
from lotsizing_lib.engine.single_line.search import best_quantities
from lotsizing_lib.single_line.arrays import arrays, to_plan
from lotsizing_lib.single_line.tight import model_terms
from lotsizing_lib.solver.compiler import compile_model
from lotsizing_lib.solver.highs import optimize

from .samples import line, rows, sample


def enumerated(instance):
    """The least cost over every course that the line's state can take."""
    data, costs = arrays(instance), []
    for state in itertools.product(range(len(data.products)), repeat=data.horizon + 1):
        possible = all(a == b or data.allowed[a, b] for a, b in itertools.pairwise(state))
        visits_all = set(np.flatnonzero(data.must_visit)) <= set(state)
        if possible and visits_all and data.initial in (None, state[0]):
            schedule = best_quantities(data, np.array(state))
            if schedule is not None:
                priced = ls.evaluate(instance, to_plan(data, schedule))
                assert priced.valid
                costs.append(priced.objective)
    return min(costs, default=None)


def test_both_models_agree_with_enumeration():
    small = (s for s in map(sample, range(200)) if 8 < len(s.products) ** (s.horizon + 1) < 90)
    for instance in itertools.islice(small, 16):
        best = enumerated(instance)
        for formulation in ("published", "tight"):
            result = ls.solve(instance, "mip", formulation=formulation, threads=1)
            assert result.status == ("infeasible" if best is None else "optimal")
            assert result.objective == (best and pytest.approx(best, abs=1e-5))


def test_the_tight_model_has_the_better_bound_and_sizes_are_foreseen():
    instance, bounds = single_line.generate(seed=1), {}
    for formulation in ("published", "tight"):
        matrix = compile_model(single_line.build_model(instance, formulation))
        bounds[formulation] = optimize(matrix.relaxed()).objective
        assert model_terms(instance, formulation) == pytest.approx(len(matrix.row), rel=0.3)
    assert bounds["published"] < bounds["tight"]


@pytest.mark.parametrize("formulation", ["published", "tight"])
def test_a_tiny_order_beside_a_huge_one_gets_its_changeover(formulation):
    arcs = [("A", "B", 1, 100), ("B", "A", 1, 100)]
    demand = [("B", 1, 0.001), ("A", 3, 1e9), ("B", 5, 1e9)]
    instance = line("AB", [10] * 5, arcs, demand, rates=6e7, initial_product="A")
    result = ls.solve(instance, "mip", formulation=formulation, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(303))


BOTH_WAYS = [("A", "B", 4, 1), ("B", "A", 4, 1)]
ROUND = [("A", "B", 0, 1), ("B", "C", 0, 1), ("C", "A", 0, 1)]


@pytest.mark.parametrize(
    ("arcs", "demand", "settings", "reason"),
    [
        (BOTH_WAYS, [("A", 2, 23)], {}, "period 2, demand needs 23 .* 3 are missing"),
        (BOTH_WAYS, [("C", 2, 5)], {}, "5 units of 'C' are missing in period 2"),
        (ROUND, [("B", 1, 2), ("C", 1, 3)], {}, "period 1.* 2 changeovers.* 2 units are missing"),
        (BOTH_WAYS, [("B", 2, 19)], {}, "backlog at product B, period 2, by 3"),
        (BOTH_WAYS, [("A", 1, 1)], {"backlog_cost": 1, "min_production": 25}, "5 are missing"),
        (BOTH_WAYS, [("B", 1, 1)], {"backlog_cost": 1, "min_production": 18}, "product B, by 2"),
        (BOTH_WAYS, [("A", 1, 1), ("B", 2, 12)], {"min_production": 6}, "period 2, by 2"),
    ],
)
def test_an_infeasible_line_says_where_and_how_much(arcs, demand, settings, reason):
    result = ls.solve(
        line("ABC", [10, 10], arcs, demand, initial_product="A", **settings), threads=1
    )
    assert result.status == "infeasible"
    assert re.search(reason, result.reason)


@pytest.mark.parametrize(
    ("times", "arcs", "reason"),
    [
        ([10, 10], BOTH_WAYS, "a setup of 'C' by period 2, and no chain"),
        ([10], ROUND, "needs 2 changeovers.* room for 1"),
        ([10, 10], [("A", "B", 0, 1), ("A", "C", 0, 1)], "never_set_up at product [BC]"),
    ],
)
def test_a_line_that_cannot_set_up_every_product_says_so(times, arcs, reason):
    settings = {"initial_product": "A", "backlog_cost": 1, "every_product_set_up": True}
    result = ls.solve(line("ABC", times, arcs, [("B", 1, 1), ("C", 1, 1)], **settings), threads=1)
    assert result.status == "infeasible"
    assert re.search(reason, result.reason)


METHODS = [{"method": "mip", "formulation": f} for f in ("published", "tight")]
METHODS.append({"iterations": 5000})


@pytest.mark.parametrize("method", METHODS, ids=str)
def test_without_r3_the_line_takes_a_detour_through_a_product_without_demand(method):
    arcs = [("A", "C", 1, 50), ("A", "B", 1, 2), ("B", "C", 1, 3)]
    instance = line("ABC", [10] * 3, arcs, [("C", 3, 5)], initial_product="A", setup_penalty=0)
    assert ls.solve(instance, threads=1, **method).objective == 50
    free = ls.solve(instance.replace(setup_needs_production=False), threads=1, **method)
    assert free.objective == 5
    assert free.plan.query("product == 'B'")["quantity"].sum() == 0
    assert list(free.plan["product"].unique()) == ["B", "C"]


@pytest.mark.parametrize("method", METHODS, ids=str)
def test_the_second_form_of_r13_gets_a_small_order_its_setup(method):
    instance = line("AB", [10, 10], BOTH_WAYS, [("B", 2, 0.5)], initial_product="A", backlog_cost=1)
    assert ls.solve(instance, threads=1, **method).objective == 0.5
    assert ls.solve(instance.replace(every_product_set_up=True), threads=1, **method).objective == 2


def test_the_generator_keeps_its_orders_across_bucket_sizes():
    coarse, fine = (single_line.generate(seed=3, products=8, bucket=b, load=0.6) for b in (480, 60))
    assert coarse.demand.assign(period=coarse.demand["period"] * 8).equals(fine.demand)
    capacity = (fine.periods["time"] * fine.periods["rate"]).sum()
    assert fine.demand["quantity"].sum() == pytest.approx(0.6 * capacity, rel=0.01)
    with pytest.raises(ls.InputError, match="divide a day"):
        single_line.generate(bucket=100)


def test_the_picture_shows_the_stock_that_each_period_opens_with():
    instance = line("A", [10] * 3, [], [("A", 3, 12)], 1, {"initial_inventory": [2]})
    ax = ls.plot(instance, rows((1, "A", 6), (3, "A", 4)))
    [stock] = min(ax.collections, key=lambda shapes: shapes.zorder).get_paths()
    inside = stock.contains_points(
        [(t, 0.45 - 0.9 * level / 8) for t in (1, 2) for level in (1, 3)]
    )
    assert inside.tolist() == [True, False, True, True]
    assert "stock, up to 8" in [entry.get_text() for entry in ax.get_legend().get_texts()]
    plt.close(ax.figure)
