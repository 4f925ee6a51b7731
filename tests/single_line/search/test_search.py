import numpy as np
import pytest

import lotsizing_lib as ls
from lotsizing_lib import single_line
from lotsizing_lib.core.search.chance import generator
from lotsizing_lib.single_line.arrays import arrays
from lotsizing_lib.single_line.search.start import construct
from lotsizing_lib.single_line.search.state import Sequencer
from lotsizing_lib.single_line.search.step import anneal
from lotsizing_lib.single_line.support.schedule import to_plan

from ..samples import line, sample


@pytest.mark.parametrize("backward", [False, True])
def test_the_tracked_cost_is_what_evaluate_says(backward):
    compared = 0
    larger = [
        single_line.generate(seed=s, products=8, days=3, load=0.4).replace(holding_cost=0.1)
        for s in (1, 2)
    ]
    for seed, instance in enumerate([*map(sample, range(60)), *larger]):
        data = arrays(instance)
        if not (data.demand.any() and data.capacity.any()):
            continue
        sequencer = Sequencer(data, backward)
        walk, rng = sequencer.walk(sequencer.lots(construct(data, 0))), generator(seed)
        for temperature in (200.0, 5.0):
            anneal(sequencer.line, walk, sequencer.no_log, rng, 300, temperature, 1e4)
            count = walk.tally["count"][0]
            lots, end = walk.lots[["product", "quantity"]][:count].tolist(), walk.clocks[count + 1]
            totals = np.bincount(*zip(*lots, strict=True), minlength=len(data.products))
            assert totals[: len(data.products)] == pytest.approx(sequencer.wanted)
            if end["fault"] == 0:
                priced = ls.evaluate(instance, to_plan(data, sequencer.schedule(lots)))
                assert priced.violations == []
                assert end["cost"] == pytest.approx(priced.objective, abs=1e-6)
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


def test_one_seed_gives_one_plan():
    instance = single_line.generate(seed=2, products=12, days=7, bucket=240)
    first, second = (ls.solve(instance, iterations=30_000, seed=4) for _ in range(2))
    assert first.plan.equals(second.plan)


@pytest.mark.filterwarnings("ignore:a changeover longer")
def test_the_first_schedule_is_valid_where_backlog_is_allowed():
    for instance in (sample(seed).replace(backlog_cost=1, min_production=0) for seed in range(30)):
        data = arrays(instance)
        assert ls.evaluate(instance, to_plan(data, construct(data, 1))).violations == []
