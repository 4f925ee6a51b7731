"""Starting plans, frozen periods and the weights of the moves."""

import pytest

import lotsizing_lib as ls
from lotsizing_lib.engine.parallel_machines import MOVES
from lotsizing_lib.parallel_machines import build_model, generate

from .samples import plan, sample, small

pytestmark = pytest.mark.filterwarnings("ignore:the start breaks a rule")
FORMULATIONS = ("published", "tight")
WASTEFUL = plan([("A", 20), ("B", 70)], [("B", 80)])  # 40 of B are ever sold


def plain_optimum(instance, start, periods):
    """The open model with only the plan's own rows fixed."""
    model, rows = build_model(instance, "published"), start[start["period"] <= periods]
    made = rows.set_index(["product", "machine", "period"])["quantity"]
    for at in (at for at in model.make if at[2] <= periods):
        model.setup[at].fix(int(at in made))
        model.make[at].fix(made.get(at, 0))
    for (k, t), lots in rows.sort_values("position").groupby(["machine", "period"]):
        for i, j in zip(lots["product"], lots["product"][1:], strict=False):
            model.within[i, j, k, t].fix(1)
    return ls.solve(instance, "mip", model=model, threads=1).objective


@pytest.mark.parametrize("seed", range(100, 116))
def test_all_ways_agree_on_the_optimum_under_a_freeze(seed):
    """The start was made for other demand, so its first periods may be wasteful or faulty."""
    instance = sample(seed).replace(warehouse_capacity=None)
    other = instance.replace(demand=instance.demand.assign(quantity=lambda d: d["quantity"] + 9))
    start = ls.solve(other, iterations=300).plan
    if start is None:
        return
    periods = 1 + seed % 2 if instance.horizon > 1 else 1
    optimum = plain_optimum(instance, start, periods)
    options = {"start": start[start["period"] <= periods], "freeze": periods, "threads": 1}
    for formulation in FORMULATIONS:
        result = ls.solve(instance, "mip", formulation=formulation, **options)
        assert result.status == ("infeasible" if optimum is None else "optimal")
        assert result.objective == pytest.approx(optimum, abs=1e-4)
    found = ls.solve(instance, iterations=4000, **options)
    assert found.objective == pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize("rule", ["run", "pair"])
@pytest.mark.parametrize("how", [{"iterations": 1000}, {"method": "mip"}])
def test_a_batch_that_is_frozen_half_made_is_finished(rule, how):
    instance = small({"min_batch_rule": rule}, demand=[("A", "home", 2, 20, None)])
    result = ls.solve(instance, start=plan([("B", 10)]), freeze=1, **how)
    lots = result.plan[["product", "quantity"]].to_numpy().tolist()
    assert lots == [["B", 10], ["B", pytest.approx(20)], ["A", pytest.approx(20)]]


def test_a_frozen_batch_that_no_period_can_finish_is_named():
    result = ls.solve(small(), start=plan([("B", 10), ("A", 5)]), freeze=1)
    assert result.status == "infeasible"
    assert "min_batch at machine M, period 1, product B, by 20" in result.reason


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_a_wasteful_plan_may_be_frozen(formulation):
    result = ls.solve(small(), "mip", formulation=formulation, start=WASTEFUL, freeze=1)
    best = ls.evaluate(small(), plan([("A", 20), ("B", 70)], [("B", 0)])).objective
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))


def test_the_search_keeps_the_sequences_of_a_start_whose_quantities_break_a_rule():
    plant = generate(seed=1, products=20, machines=3)
    good = ls.solve(plant, iterations=30_000)
    start = good.plan.assign(quantity=2 * good.plan["quantity"])
    assert ls.solve(plant, iterations=10).objective < 0.99 * good.objective
    assert ls.solve(plant, iterations=10, start=start).objective >= good.objective - 1e-3


@pytest.mark.parametrize("move", ["add", "rotate"])
def test_a_move_of_weight_zero_is_never_tried(move):
    result = ls.solve(generate(seed=1, products=12), iterations=3000, moves={move: 0})
    counts = result.details["moves"].set_index("move")
    assert list(counts.index) == list(MOVES)
    assert list(counts.index[counts["tried"] == 0]) == [move]
    assert (counts["accepted"] < counts["tried"]).sum() == len(MOVES) - 1
