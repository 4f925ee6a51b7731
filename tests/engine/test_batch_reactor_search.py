from pathlib import Path

import pandas as pd
import pytest

import lotsizing_lib as ls
from lotsizing_lib.batch_reactor import UNITS, generate
from lotsizing_lib.batch_reactor.arrays import arrays
from lotsizing_lib.core.run import Run
from lotsizing_lib.core.tuning import Tuning
from lotsizing_lib.engine.annealing import draws_for
from lotsizing_lib.engine.batch_reactor import MOVES
from lotsizing_lib.engine.batch_reactor.annealing import anneal
from lotsizing_lib.engine.batch_reactor.bound import guided_search
from lotsizing_lib.engine.batch_reactor.search import Snapshot, construct
from lotsizing_lib.engine.batch_reactor.state import build_state

from ..batch_reactor.samples import sample

ROOT = Path(__file__).parents[2]
CASES = pd.read_csv(ROOT / "tests/cases/expected.csv").query(
    "problem == 'batch_reactor' and status == 'optimal'"
)


@pytest.mark.parametrize("seed", range(30))
def test_tracked_cost_and_faults_agree_with_evaluate(seed):
    plant = sample(seed)
    a = arrays(plant)
    best, tuning = construct(a), Tuning(MOVES)
    state, draws = build_state(a, best), draws_for(tuning, seed)
    for temperature in (500.0, 50.0, 5.0):
        anneal(state, best, draws, temperature, 700, (20, 0.3))
        now = Snapshot(
            state.cells["batches"], state.cells["overtime"], state.periods["carried"][:-1]
        )
        result = ls.evaluate(plant, now.to_plan(a))
        assert state.totals["cost"][0] + a.fixed_cost == pytest.approx(result.objective, abs=1e-6)
        assert (state.totals["broken"][0] == 0) == result.valid


@pytest.mark.parametrize(("case", "optimum"), CASES[["case", "objective"]].to_numpy().tolist())
def test_search_alone_finds_the_optimum_of_each_case(case, optimum, request):
    if case == "storage-hard":
        miss = "the search ends 1.2 % above the optimum, which 5 of the first 8 seeds find"
        request.applymarker(pytest.mark.xfail(reason=miss, raises=AssertionError))
    plant = ls.read(ROOT / "tests/cases/batch_reactor" / case)
    assert ls.solve(plant, iterations=300_000).objective == pytest.approx(optimum, rel=1e-5)


def test_no_seed_is_left_with_overtime_that_another_avoids():
    plant = generate(seed=301, load=0.97, **UNITS["PU1"])
    two_seconds = 1_400_000  # iterations
    results = [ls.solve(plant, seed=n, iterations=two_seconds) for n in range(2)]
    assert results[0].costs["overtime"] == results[1].costs["overtime"]
    assert max(result.objective for result in results) < 1.1 * results[0].bound


@pytest.mark.parametrize(("name", "optimum"), [("G57", 136509), ("G62", 61746), ("G69", 130596)])
def test_the_backward_beam_reaches_the_optima_of_belvaux_and_wolsey(public, name, optimum):
    plant = ls.read(public / "trigeiro_proven" / f"{name}.DAT", format="trigeiro")
    run = Run(plant, 600, iterations=1)
    guided_search(run, 0.2)
    assert run.objective == pytest.approx(optimum)


def test_a_move_without_weight_is_never_tried():
    result = ls.solve(generate(**UNITS["PU3"]), iterations=5000, moves={"swap": 0})
    moves = result.details["moves"].set_index("move")
    assert moves["tried"].sum() == pytest.approx(5000, rel=0.01)
    assert moves.loc["swap", "tried"] == 0
    assert (moves.drop(index="swap")["accepted"] > 0).all()


def test_one_seed_and_one_budget_give_one_plan():
    plant = generate(load=0.825, **UNITS["PU4"])
    first, again, other = (ls.solve(plant, seed=seed, iterations=20_000) for seed in (1, 1, 2))
    assert first.plan.equals(again.plan)
    assert not first.plan.equals(other.plan)


@pytest.mark.parametrize("operation", ["discrete", "continuous"])
def test_construction_is_valid_at_ten_times_the_families(operation):
    plant = generate(families=170, periods=26, load=1, operation=operation)
    a = arrays(plant)
    assert ls.evaluate(plant, construct(a).to_plan(a)).valid
