import numpy as np
import pytest

import lotsizing_lib as ls
from lotsizing_lib import single_line
from lotsizing_lib.core.tuning import Tuning
from lotsizing_lib.engine.annealing import draws_for
from lotsizing_lib.engine.single_line import MOVES
from lotsizing_lib.engine.single_line.annealing import anneal
from lotsizing_lib.engine.single_line.search import construct, visits_as_quantities
from lotsizing_lib.engine.single_line.sequence import Sequencer
from lotsizing_lib.single_line.arrays import arrays, to_plan

from ..single_line.samples import line, sample


@pytest.mark.parametrize("backward", [False, True])
def test_the_tracked_cost_is_what_evaluate_says(backward):
    compared = 0
    larger = [
        single_line.generate(seed=s, products=8, days=3, load=0.4).replace(holding_cost=0.1)
        for s in (1, 2)
    ]
    for seed, instance in enumerate([*map(sample, range(80)), *larger]):
        data, tuning = visits_as_quantities(arrays(instance)), Tuning(MOVES)
        if not (data.demand.any() and data.capacity.any()):
            continue
        sequencer = Sequencer(data, backward)
        walk = sequencer.walk(sequencer.lots(construct(data, 0)))
        draws = draws_for(tuning, seed)
        for temperature in (200.0, 5.0):
            anneal(sequencer.line, walk, draws, 300, temperature, 1e4)
            count = walk.totals["count"][0]
            lots, end = walk.lots[["product", "quantity"]][:count].tolist(), walk.clocks[count + 1]
            totals = np.bincount(*zip(*lots, strict=True), minlength=len(data.products))
            assert totals[: len(data.products)] == pytest.approx(sequencer.wanted)
            earliest = [i for i, _ in lots if i != sequencer.line.idle][-1 if backward else 0]
            needless = data.initial is None and earliest > sequencer.line.idle  # the plan drops it
            if end["violation"] == 0 and not needless:
                priced = ls.evaluate(instance, to_plan(data, sequencer.schedule(lots)))
                assert priced.violations == []
                assert data.fixed_cost + end["cost"] == pytest.approx(priced.objective, abs=1e-6)
                compared += 1
    assert compared > 30


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"holding_cost": 0.05, "postponement_factor": 1},
        {"backlog_cost": None},
        {"backlog_cost": None, "holding_cost": 0.05},
        {"backlog_cost": 0.01, "min_production": 40},
    ],
    ids=str,
)
def test_the_search_comes_close_to_the_optimum(settings):
    instance = single_line.generate(seed=0, products=3, days=3, load=0.3).replace(**settings)
    best = ls.solve(instance, "mip", threads=1)
    assert best.status == "optimal"
    found = ls.solve(instance, iterations=200_000, threads=1)
    assert best.objective - 1e-4 <= found.objective <= 1.02 * best.objective


def test_the_search_passes_through_a_product_where_there_is_no_other_way():
    arcs = [pair + (1, 5) for other in "ABC" for pair in (("H", other), (other, "H"))]
    demand = [("A", 2, 10), ("B", 5, 10), ("C", 8, 10), ("H", 8, 10)]
    instance = line("ABCH", [10] * 8, arcs, demand, initial_product="A")
    assert ls.solve(instance, iterations=50_000, threads=1).objective == 4 * 6


@pytest.mark.parametrize("move", MOVES)
def test_a_move_of_weight_0_is_never_tried(move):
    result = ls.solve(single_line.generate(seed=1, products=6), iterations=3000, moves={move: 0})
    tried = result.details["moves"].set_index("move")["tried"]
    assert tried[move] == 0 < tried.drop(move).min()


def test_the_search_begins_from_a_start_that_the_demand_has_outgrown():
    instance = single_line.generate(seed=4, products=15, days=10, bucket=240, load=0.6)
    good = ls.solve(instance, iterations=300_000, threads=1)
    grown = instance.replace(
        demand=instance.demand.eval("quantity = quantity + 5"), min_production=1
    )
    start = good.plan.assign(quantity=good.plan["quantity"] * 1.01)
    with pytest.warns(ls.Notice, match="the start breaks a rule"):
        warm = ls.solve(grown, start=start, iterations=2000, threads=1)
    assert warm.objective < min(1.1 * good.objective, ls.solve(grown, iterations=2000).objective)


def test_one_seed_gives_one_plan():
    instance = single_line.generate(seed=2, products=12, days=7, bucket=240)
    first, second = (ls.solve(instance, iterations=30_000, seed=4) for _ in range(2))
    assert first.plan.equals(second.plan)


@pytest.mark.filterwarnings("ignore:a changeover longer")
def test_the_first_schedule_is_valid_where_backlog_is_allowed():
    for seed in range(30):
        instance = sample(seed).replace(
            backlog_cost=1, min_production=0, every_product_set_up=False
        )
        data = arrays(instance)
        assert ls.evaluate(instance, to_plan(data, construct(data, 1))).violations == []
