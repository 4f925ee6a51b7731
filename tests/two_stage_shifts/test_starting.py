"""Starting plans, frozen days and the weights of the moves."""

import pytest

import lotsizing_lib as ls
from lotsizing_lib.core.run import Run
from lotsizing_lib.engine.two_stage_shifts import MOVES
from lotsizing_lib.solver.compiler import compile_model
from lotsizing_lib.solver.highs import solve_free_part
from lotsizing_lib.solver.mip import solve_model
from lotsizing_lib.two_stage_shifts import build_model, generate
from lotsizing_lib.two_stage_shifts.model import published
from lotsizing_lib.two_stage_shifts.problem import PROBLEM

from .samples import plan, sample, small

pytestmark = pytest.mark.filterwarnings("ignore:the start breaks a rule")
FORMULATIONS = ("published", "tight")
# Demand is 30 of flour and no salt. The shifts are the second ones, which `tight` opens last.
WASTEFUL = plan(
    ("flour", "mixer", 1, 2, 80),
    ("salt", "mixer", 1, 2, 20),
    *(("flour", "packer", day, 2, 25) for day in (1, 2, 3)),
)


def plain_optimum(instance, rows, periods):
    """The published model with only the plan's own lots fixed, and no default limit on those."""
    model = published(instance)
    free = set(instance.products.query("max_lot.isna()")["product"])
    for at in (at for at in model.make if at[2] <= periods and at[0] in free):
        model.lot_needs_a_setup[at].set_value(model.make[at] <= 1000 * model.setup[at])
    made = rows.set_index(["product", "machine", "period", "shift"])["quantity"]
    for at in (at for at in model.make if at[2] <= periods):
        model.make[at].fix(made.get(at, 0))
    return solve_model(Run(instance, 60), model, offer=False).objective


@pytest.mark.parametrize("seed", range(100, 112))
def test_all_ways_agree_on_the_optimum_under_a_freeze(seed):
    """The start was made for more demand, so its first days may be wasteful or faulty."""
    instance = sample(seed)
    other = instance.replace(demand=instance.demand.assign(quantity=lambda d: d["quantity"] + 9))
    periods = 1 + seed % 2 if instance.horizon > 1 else 1
    start = ls.solve(other, "traditional", lot_size=20).plan.query("period <= @periods")
    optimum = plain_optimum(instance, start, periods)
    options = {"start": start, "freeze": periods, "threads": 1}
    for formulation in FORMULATIONS:
        result = ls.solve(instance, "mip", formulation=formulation, verify=False, **options)
        assert result.status == ("infeasible" if optimum is None else "optimal")
        assert result.objective == pytest.approx(optimum, abs=1e-4)
    found = ls.solve(instance, iterations=5000, **options)
    assert (found.plan is None) == (optimum is None)
    if optimum is not None:
        assert found.objective >= optimum - 1e-4
        assert found.bound is None or found.bound <= optimum + 1e-4


@pytest.mark.parametrize("how", [{"iterations": 5000}, {"method": "mip"}])
def test_what_the_frozen_days_have_mixed_is_packed_later(how):
    """The workers can staff one machine a day, so day 2 has no other way to meet its demand."""
    start = plan(("flour", "mixer", 1, 1, 60))
    result = ls.solve(small((0, 60), workers=3), start=start, freeze=1, **how)
    assert (result.objective, len(result.plan)) == (0, 2)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_a_wasteful_plan_gives_the_lean_model_a_start_and_may_be_frozen(formulation):
    plant = small((0, 0, 30), max_lot=100, shift_time=12)
    given = ls.evaluate(plant, WASTEFUL)
    matrix = compile_model(PROBLEM._lean_model(plant, formulation))
    decided = matrix.locate(PROBLEM._lean_decisions(plant, WASTEFUL), zeros=True)
    start = solve_free_part(None, matrix.fixing(*decided)).x
    assert given.valid
    assert matrix.objective(start) < given.objective
    for how in ({"formulation": formulation}, {"model": build_model(plant, formulation)}):
        result = ls.solve(plant, "mip", start=WASTEFUL, freeze=2, **how)
        assert result.objective == pytest.approx(25 + 50 + 20 + 3 * 20)


@pytest.mark.parametrize("method", ["mip", "auto"])
@pytest.mark.parametrize("wanted", [30, 0])
def test_a_frozen_lot_stays_when_the_default_limit_falls_below_it(method, wanted):
    made = plan(("flour", "mixer", 1, 1, 80), ("flour", "packer", 1, 1, 80))
    given = {"start": made, "freeze": 1, "threads": 1}
    result = ls.solve(small((0, 0, wanted)), method, **given)
    assert (result.status, result.objective) == ("optimal", pytest.approx(240 - wanted))
    assert "max_lot" in result.reason
    assert ls.solve(small((0, 0, wanted), max_lot=50), method, **given).status == "infeasible"


def test_the_search_keeps_the_lots_of_a_start_whose_quantities_break_a_rule():
    plant = generate(seed=1, products=12, periods=8, demand=60_000)
    good = ls.solve(plant, iterations=200_000)
    start = good.plan.assign(quantity=0.99 * good.plan["quantity"])
    assert not ls.evaluate(plant, start).valid
    assert ls.solve(plant, iterations=10).objective > 1.1 * good.objective
    assert ls.solve(plant, iterations=10, start=start).objective < 1.001 * good.objective


@pytest.mark.parametrize("move", ["add", "carry"])
def test_a_move_of_weight_zero_is_never_tried(move):
    counts = ls.solve(generate(seed=1), iterations=3000, moves={move: 0}).details["moves"]
    assert list(counts["move"]) == list(MOVES)
    assert list(counts["move"][counts["tried"] == 0]) == [move]
    assert (counts["accepted"] < counts["tried"]).sum() >= len(MOVES) - 2
