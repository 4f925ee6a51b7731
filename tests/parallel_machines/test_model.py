import matplotlib.pyplot as plt
import pytest

import lotsizing_lib as ls
from lotsizing_lib.core.run import Run
from lotsizing_lib.parallel_machines import build_model, generate
from lotsizing_lib.parallel_machines.diagnosis import diagnose
from lotsizing_lib.parallel_machines.plots import plot
from lotsizing_lib.parallel_machines.tight import model_terms
from lotsizing_lib.solver.compiler import compile_model
from lotsizing_lib.solver.mip import solve_model

from .samples import plan, sample, small

both = pytest.mark.parametrize("formulation", ["published", "tight"])


def mip(instance, formulation="tight"):
    return ls.solve(instance, "mip", formulation=formulation, threads=1)


@both
def test_a_period_may_leave_its_opening_product_and_come_back(formulation):
    instance = small(
        capabilities=[(i, "M", 10, 1, 0, None) for i in "ABC"],
        changeovers=[("M", i, j, 1, 1) for i, j in ("AB", "BA", "AC")],
        markets=[(i, "home", 10, 5, 0) for i in "ABC"],
        demand=[(i, "home", 1, 10, None) for i in "ABC"],
    )
    assert list(mip(instance, formulation).plan["product"]) == ["B", "A", "C", "C"]


@both
def test_a_tiny_order_beside_a_huge_one_pays_its_changeover(formulation):
    instance = small(
        products=[("A", 1, 0, 0), ("B", 1, 0, 0), ("C", 1, 0, 0)],
        capabilities=[("A", "M", 1e9, 0, 0, None), ("B", "M", 1e9, 0, 0, None)],
        capacity=[("M", t, 10, 0) for t in (1, 2, 3)],
        markets=[("A", "home", 0, 1e6, 0), ("B", "home", 0, 1e6, 0)],
        demand=[("B", "home", 1, 0.001, None), ("A", "home", 2, 1e9, None)]
        + [("B", "home", 3, 1e9, None)],
    )
    result = mip(instance, formulation)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-(7 + 9 + 7)))


def test_a_row_of_the_users_on_sales_is_kept():
    model = build_model(small())
    model.sales["A", "home", 1].setub(5)
    sold = ls.solve(small(), "mip", model=model).tables["sales"]
    assert sold.query("product == 'A' and period == 1")["quantity"].item() == pytest.approx(5)


def test_tight_has_the_better_relaxation():
    instance = generate(products=12, machines=3)
    tight, published = (
        solve_model(Run(instance, 30), build_model(instance, name), relax=True).objective
        for name in ("tight", "published")
    )
    assert ls.solve(instance, "traditional").objective < tight < published


@both
def test_the_size_estimate_is_near(formulation):
    instance = generate(products=16, machines=3)
    terms = len(compile_model(build_model(instance, formulation)).coefficient)
    assert model_terms(instance, formulation) == pytest.approx(terms, rel=0.3)


ONLY_B = {"machines": [("M", "B")], "capabilities": [("B", "M", 10, 3, 30, None)]}


@pytest.mark.parametrize(
    ("instance", "words"),
    [
        (
            small({"warehouse_capacity": 50}, products=[(i, 1, 30, 0) for i in "ABC"]),
            ["period 1", "20 too small"],
        ),
        (
            small(
                {"min_batch_rule": "period"}, **ONLY_B, capacity=[("M", 1, 9, 0), ("M", 2, 1, 0)]
            ),
            ["machine M", "period 2", "20 short"],
        ),
        (
            small({"min_batch_rule": "pair"}, **ONLY_B, capacity=[("M", t, 1, 0) for t in (1, 2)]),
            ["periods 1 to 2", "10 short"],
        ),
        (
            small({"min_batch_rule": "period", "warehouse_capacity": 22}, **ONLY_B),
            ["min_batch at machine M, period 1, product B, by 8"],
        ),
    ],
)
def test_an_infeasible_mill_says_when_and_by_how_much(instance, words):
    result = mip(instance)
    assert result.status == "infeasible"
    assert all(word in result.reason for word in words), result.reason


def test_a_diagnosis_is_never_false():
    accused = [instance for instance in map(sample, range(60)) if diagnose(instance)]
    assert accused
    for instance in accused:
        model = build_model(instance, "published")
        assert solve_model(Run(instance, 30), model).status == "infeasible"


def test_the_generator_is_seeded_and_checks_its_arguments():
    assert generate(seed=3) == generate(seed=3) != generate(seed=4)
    assert len(generate(products=1, machines=3, periods=1).capabilities) == 3
    with pytest.raises(ls.InputError, match="products must be"):
        generate(products=0)


def test_the_chart_has_a_bar_for_each_lot_and_changeover_and_the_stock():
    ax = plot(small(), plan([("A", 20), ("B", 30)], [("B", 0)]))
    bars = [
        path.get_extents().intervalx for part in ax.collections[-2:] for path in part.get_paths()
    ]
    spans = sorted(tuple(span.round(6)) for span in bars if span[1] > span[0])
    assert spans == [(0.5, 0.7), (0.7, 0.8), (0.8, 1.1)]
    marks = {label.get_text() for label in ax.child_axes[0].get_yticklabels()}
    assert marks == {"stock 30", "short 10"}
    plt.close(ax.figure)
