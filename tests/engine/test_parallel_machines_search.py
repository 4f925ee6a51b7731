import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import lotsizing_lib as ls
from lotsizing_lib.core.run import Run
from lotsizing_lib.core.tuning import Tuning
from lotsizing_lib.engine.parallel_machines import MOVES, annealing
from lotsizing_lib.engine.parallel_machines.annealing import MillAnnealer
from lotsizing_lib.engine.parallel_machines.search import first_schedule, search
from lotsizing_lib.parallel_machines import generate
from lotsizing_lib.parallel_machines.arrays import arrays
from lotsizing_lib.parallel_machines.formats import parse
from lotsizing_lib.parallel_machines.instance import RULES
from lotsizing_lib.parallel_machines.plans import remainder

from ..parallel_machines.samples import mill, solved

SEEDS = range(40)


def searched(instance, iterations, seed=0):
    run = Run(instance, 600, iterations=iterations, seed=seed)
    run.tuning = Tuning(MOVES)
    search(run)
    return run


def one_market(instance):
    markets, demand = instance.markets, instance.demand
    return instance.replace(
        markets=markets[markets["market"] == "domestic"],
        demand=demand[demand["market"] == "domestic"],
    )


@pytest.mark.parametrize("rule", RULES)
def test_the_first_plan_is_valid(rule):
    plain = generate(seed=2, products=15, machines=3, min_batch_rule=rule)
    stock = plain.products["initial_inventory"].sum()
    for instance in (plain, plain.replace(max_lots=2, warehouse_capacity=stock / 2)):
        data = arrays(instance)
        assert ls.evaluate(instance, data.to_plan(first_schedule(data))).violations == []


def test_the_first_plan_does_not_wait_for_numba():
    code = (
        "import sys; from lotsizing_lib.parallel_machines import generate;"
        "from lotsizing_lib.engine.parallel_machines import search as module;"
        "from lotsizing_lib.core.run import Run; run = Run(generate(), 0); module.search(run);"
        "assert run.plan is not None and 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("load", [0.7, 1.8])
def test_the_tracked_cost_is_that_of_evaluate_and_of_the_lp(rule, load):
    """Without minimum batches that span periods, the network and the LP have one optimum."""
    least = 400 if rule in ("start", "period") else 0
    plant = generate(products=12, machines=3, load=load, min_batch=least, min_batch_rule=rule)
    plant = one_market(plant)
    run, data = Run(plant, 600, iterations=5_000), arrays(plant)
    run.tuning = Tuning(MOVES)
    annealer = MillAnnealer(run, remainder(plant, None), first_schedule(data))
    annealer.work()
    assert run.objective == pytest.approx(-annealer.state.record["cost"][0], rel=1e-8)
    tracked = annealer.net.totals["cost"][0]
    assert annealer.load()
    assert annealer.net.totals["cost"][0] == pytest.approx(tracked, rel=1e-8)


def test_tiny_mills_get_valid_plans_and_mostly_the_optimum():
    reached = []
    for seed in SEEDS:
        instance, optimum = solved(seed)
        run = searched(instance, 4_000)
        if optimum is None:
            assert run.plan is None
        elif run.plan is None:
            reached.append(False)
        else:
            assert ls.evaluate(instance, run.plan).valid
            loss = run.record.sign * (run.objective - optimum)
            assert loss >= -1e-4
            reached.append(loss < 1e-4)
    assert np.mean(reached) >= 0.85


@pytest.mark.parametrize("rule", ["run", "pair"])
def test_a_minimum_batch_is_spread_over_periods(rule):
    plant = mill(
        products=[("A", 0, 0, 0), ("B", 1, 0, 0)],
        machines=[("M", "A")],
        capabilities=[("A", "M", 1, 0, 0, None), ("B", "M", 1, 0, 15, None)],
        capacity=[("M", t, 10, 0) for t in (1, 2)],
        changeovers=[("M", "A", "B", 1, 2)],
        markets=[("B", "home", 10, 0, 0)],
        demand=[("B", "home", 2, 15, None)],
        settings={"min_batch_rule": rule},
    )
    assert searched(plant, 1_000).objective == pytest.approx(150 - 2 - 5)


def test_a_binding_warehouse_is_planned_for():
    free = generate(seed=3, products=5, machines=2)
    stock = ls.evaluate(free, searched(free, 5_000).plan).tables["stock"]
    cramped = free.replace(warehouse_capacity=stock.groupby("period")["stock"].sum().max() / 3)
    run = searched(cramped, 30_000)
    optimum = ls.solve(cramped, method="mip", threads=1, gap=1e-4).objective
    assert run.objective == pytest.approx(optimum, rel=0.005)


def test_one_seed_gives_one_plan():
    plant = generate(seed=1, products=20, machines=3)
    first, again, other = (searched(plant, 2_000, seed).plan for seed in (5, 5, 6))
    pd.testing.assert_frame_equal(first, again)
    assert not first.equals(other)


def test_a_second_search_starts_from_the_plan_in_hand():
    plant = generate(seed=1, products=20, machines=3)
    run = searched(plant, 20_000)
    annealer = MillAnnealer(run, remainder(plant, None), None)
    assert annealer.begin(arrays(plant).from_plan(run.plan))
    assert -annealer.state.record["cost"][0] == pytest.approx(run.objective, rel=0.005)


@pytest.mark.parametrize(("name", "published"), [("P1", 634_373), ("P5", 18_343.4)])
def test_the_real_plant_gets_a_cheaper_plan_than_the_published_one(public, name, published):
    plant = parse((public / "araujo" / f"{name}.txt").read_text())
    assert -searched(plant, 300_000).objective < published


def test_more_time_repeats_the_short_rounds_of_less(monkeypatch):
    """Whichever search of the call takes a round, and from whatever plan in hand."""
    monkeypatch.setattr(annealing, "_STEPS_A_LOT", 0)
    monkeypatch.setattr(annealing, "_LEAST_STEPS", 1_000)
    plant = generate(seed=1, products=20, machines=3)

    def costs(*searches):
        run, found = Run(plant, 600), []
        run.tuning = Tuning(MOVES)
        for number, rounds in enumerate(searches):
            run.seed += number
            annealer = MillAnnealer(run, remainder(plant, None), None)
            annealer.begin(greedy := first_schedule(arrays(plant)))
            whole_round = annealer.round

            def noted(*arguments, annealer=annealer, whole_round=whole_round, **keywords):
                whole_round(*arguments, **keywords)
                found.append(annealer.state.record["cost"][0])

            annealer.round = noted
            annealer.restart(run.part(until=lambda n=rounds: len(found) >= n), greedy)
        return found

    short, long = costs(3), costs(1, 4)
    assert long[:3] == short and len(set(long)) == 4
