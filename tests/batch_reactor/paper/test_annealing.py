from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lotsizing_lib as ls
from lotsizing_lib import batch_reactor as br
from lotsizing_lib.batch_reactor.arrays import arrays
from lotsizing_lib.batch_reactor.paper import annealing, constructions
from lotsizing_lib.batch_reactor.paper.annealing_loop import (
    ANY_WEEKS,
    SUCCEEDING_RUNS,
    SUCCEEDING_WEEKS,
    Chain,
    allowed,
    cost,
    overtime_hours,
    planning,
    rearrange,
    undo,
)

ROOT = Path(__file__).parents[3]
CASES = ROOT / "tests" / "cases"
BENCH = ROOT / "notebooks" / "benchmark" / "instances" / "batch_reactor"
SIX = [f"{start}-{moves}" for start in ("kk", "gm", "half") for moves in ("ns1", "ns2")]


def unit(demand, capacity, settings=None, **families):
    """Families A, B, ... with these rows of demand, and unit batches unless stated."""
    names, weeks = list("ABCDEF"[: len(demand)]), range(1, len(demand[0]) + 1)
    usual = {"changeover_cost": 10, "changeover_time": 0, "batch_size": 1, "batch_time": 1}
    usual |= {"holding_cost": 1, "initial_inventory": 0}
    rows = [(n, t, row[t - 1]) for n, row in zip(names, demand, strict=True) for t in weeks]
    return br.Instance(
        families=pd.DataFrame({"family": names} | usual | families),
        demand=pd.DataFrame(rows, columns=["family", "period", "quantity"]),
        capacity=pd.DataFrame({"period": weeks, "time": capacity}),
        settings=settings,
    )


def varied(seed):
    """Every setting that the annealer takes, with uneven capacity and both kinds of storage."""
    rng = np.random.default_rng(seed)
    periods = int(rng.choice([1, 2, 6, 9, 12]))
    instance = br.generate(
        seed=seed,
        families=int(rng.integers(1, 6)),
        periods=periods,
        load=rng.uniform(0.4, 1.2),
        operation=["discrete", "continuous", "continuous"][seed % 3],
        overtime=str(rng.choice(["none", "start", "weekly"])),
    )
    time = instance.capacity["time"] * rng.choice([0, 0.5, 1, 1, 1, 1.3], periods)
    storage = {"storage": "frozen", "period": range(1, periods + 1)}
    storage["capacity"] = rng.uniform(2e4, 2e5, periods)
    storage["penalty"] = rng.choice([np.nan, 0, 0.05, 0.05, 0.3], periods)
    return instance.replace(
        capacity=instance.capacity.assign(time=time),
        storage=pd.DataFrame(storage) if seed % 2 else None,
    )


@pytest.mark.parametrize("seed", range(27))
def test_the_tracked_cost_is_evaluates_after_any_moves(seed):
    instance = varied(seed)
    a = arrays(instance)
    start = list(constructions.STARTS.values())[seed // 3 % 3](a)
    chain = Chain(a, start, seed, pairing=seed // 9 % 3)
    for temperature in (0.0, np.inf, 3000.0, 300.0):
        hours = overtime_hours(chain.state)
        chain.advance(temperature, 150)
        assert overtime_hours(chain.state) <= hours + 1e-6
        judged = ls.evaluate(instance, chain.plan(chain.state.batches))
        assert {v.rule for v in judged.violations} <= {"overtime", "storage"}
        assert allowed(chain.plant, chain.state) == judged.valid
        if judged.valid:
            assert cost(chain.plant, chain.state) == pytest.approx(judged.objective, rel=1e-9)
        anew = planning(a, chain.plant, chain.state.batches)
        for kept, fresh in zip(chain.state, anew, strict=True):
            np.testing.assert_allclose(kept, fresh, rtol=1e-9, atol=1e-6)


@pytest.mark.parametrize("pairing", [SUCCEEDING_WEEKS, ANY_WEEKS])
def test_the_neighbourhoods_and_the_repair(pairing):
    a = arrays(br.generate(seed=2, **br.UNITS["PU3"]))
    chain = Chain(a, constructions.kk(a), 0, pairing)
    state, distances, repairs = chain.state, set(), 0
    before = state.batches.copy()
    for _ in range(1500):
        move = rearrange(chain.plant, state, chain.rng, pairing)
        if move.amount:
            distances.add(move.target - move.source)
            if move.refill:
                repairs += 1
                assert state.carried[move.source + 1] >= 0
            undo(chain.plant, state, move)
        assert (state.batches == before).all()
    assert distances == {-1, 1} if pairing == SUCCEEDING_WEEKS else len(distances) > 10
    assert repairs > 0


def test_the_second_reading_moves_between_each_run_and_the_next():
    a = arrays(unit([[0] * 7 + [9], [0] * 7 + [1]], 20))
    batches = np.array([[2, 0, 0, 2, 2, 0, 0, 3], [0] * 7 + [1]], float)
    chain, pairs = Chain(a, batches, 0, SUCCEEDING_RUNS), set()
    for _ in range(300):
        if (move := rearrange(chain.plant, chain.state, chain.rng, SUCCEEDING_RUNS)).amount:
            pairs.add((move.family, move.source, move.target))
            undo(chain.plant, chain.state, move)
    assert pairs == {(0, 0, 3), (0, 3, 0), (0, 3, 4), (0, 4, 3), (0, 4, 7), (0, 7, 4)}


def test_only_ns1_has_two_readings():
    instance = br.generate(seed=1, **br.UNITS["PU1"])
    for method, same in [("half-ns1", False), ("half-ns2", True)]:
        weeks, runs = (ls.solve(instance, method, neighbours=n) for n in ("weeks", "runs"))
        assert weeks.plan.equals(runs.plan) == same


def test_the_example_of_the_repair_in_the_thesis():
    """Batches go from week 1 to week 4, and week 2 refills week 1 so that the run goes on."""
    a = arrays(unit([[0, 0, 0, 15]], 10, {"operation": "continuous"}, changeover_time=1))
    chain, repaired = Chain(a, np.array([[9.0, 6, 0, 0]]), 0, ANY_WEEKS), set()
    for _ in range(2000):
        move = rearrange(chain.plant, chain.state, chain.rng, ANY_WEEKS)
        if move.amount == 3 and (move.source, move.target) == (0, 3):
            repaired.add((*chain.state.batches[0], chain.state.carried[1]))
        if move.amount:
            undo(chain.plant, chain.state, move)
    assert repaired == {(9, 3, 0, 3, 0)}


@pytest.mark.parametrize("method", SIX)
def test_a_start_takes_the_place_of_the_construction(method):
    instance = unit([[2, 2, 2, 2]], 10, changeover_cost=100)
    given = pd.DataFrame({"family": "A", "period": [1, 2, 4], "batches": [3, 4, 1], "setup": 1})
    result = ls.solve(instance, method, start=given)
    assert result.details["start_objective"] == ls.evaluate(instance, given).objective == 305
    assert result.objective == 112


def test_a_start_that_misses_demand_is_made_up_when_it_is_due():
    instance = unit([[2, 2, 2, 2]], 10)
    given = pd.DataFrame({"family": "A", "period": [1, 4], "batches": [3.2, 9], "setup": 1})
    with pytest.warns(ls.Notice, match="demand"):
        result = ls.solve(instance, "kk-ns1", start=given, iterations=0)
    assert result.plan["batches"].tolist() == [3, 1, 2, 2]


def test_the_dearest_changeover_is_carried_but_not_past_another_family():
    settings = {"operation": "continuous"}
    a = arrays(unit([[5] * 4, [5] * 4], [10, 10, 20, 10], settings, changeover_cost=[1, 2]))
    assert Chain(a, a.need, 0, ANY_WEEKS).state.carried.tolist() == [-1, 1, 0, -1]


@pytest.mark.fast
def test_kk_and_gm_let_different_families_choose_first():
    a = arrays(unit([[0, 8], [0, 4]], 10, changeover_cost=1))
    assert constructions.kk(a).tolist() == [[2, 6], [0, 4]]
    assert constructions.gm(a).tolist() == [[0, 8], [2, 2]]


def test_a_start_rounds_up_reallocates_and_combines():
    assert arrays(unit([[4, 4, 4, 4]], 9, batch_size=10)).need.tolist() == [[1, 0, 1, 0]]
    a = arrays(unit([[1, 0, 20]], 10, changeover_time=2))
    assert constructions.kk(a).tolist() == [[5, 8, 8]]
    demand = [10, 62, 12, 130, 154, 129, 88, 52, 124, 160, 238, 41]
    a = arrays(unit([demand], 2000, changeover_cost=54, holding_cost=0.4))
    assert constructions.gm(a)[0].tolist() == ls.single_item.silver_meal(demand, 54, 0.4).quantities


@pytest.mark.parametrize(("overtime", "week"), [("start", 1), ("weekly", 3)])
def test_what_the_middle_week_cannot_make_is_overtime(overtime, week):
    instance = unit([[1, 2, 4, 8]], 10, {"overtime": overtime})
    assert constructions.half(arrays(instance)).tolist() == [[3, 0, 12, 0]]
    plan = ls.solve(instance, "half-ns1", iterations=0).plan
    assert plan.query("overtime_batches > 0")[["period", "overtime_batches"]].values.tolist() == [
        [week, 2]
    ]


@pytest.mark.parametrize(
    ("name", "load"), [("pu1", "low"), ("pu2", "high"), ("pu3", "medium"), ("pu4", "high")]
)
def test_all_six_plan_the_benchmark(name, load):
    instance = ls.read(BENCH / f"{name}-{load}")
    for method in SIX:
        result = ls.solve(instance, method, iterations=3700)
        assert result.status == "feasible"
        assert ls.evaluate(instance, result.plan).valid
        assert result.objective <= result.details["start_objective"]


@pytest.mark.parametrize("method", SIX)
def test_none_beats_a_proven_optimum(method):
    expected = pd.read_csv(CASES / "expected.csv").query("problem == 'batch_reactor'")
    for _, case, status, optimum in expected.itertuples(index=False):
        result = ls.solve(ls.read(CASES / "batch_reactor" / case), method)
        if status == "optimal":
            assert result.objective >= optimum * (1 - 1e-7)
        else:
            assert result.plan is None


def test_one_seed_and_one_budget_give_one_plan():
    instance = br.generate(seed=1, **br.UNITS["PU4"])
    first, again, other = (
        ls.solve(instance, "half-ns2", iterations=3700, seed=seed) for seed in (5, 5, 6)
    )
    assert first.plan.equals(again.plan)
    assert not first.plan.equals(other.plan)
    assert first.details["iterations"] == 3700


def test_the_schedule_is_an_argument():
    instance = br.generate(seed=1, **br.UNITS["PU1"])
    cool, hot = (
        ls.solve(instance, "kk-ns1", acceptance=share, cooling=0.5, per_temperature=10).details
        for share in (0.25, 0.75)
    )
    assert cool["starting_temperature"] < hot["starting_temperature"]
    assert hot["iterations"] == 10 * hot["temperatures"]
    assert 0.05 < hot["starting_temperature"] * 0.5 ** hot["temperatures"] <= 0.1
    cut = ls.solve(instance, "kk-ns1", per_temperature=100, iterations=250)
    assert cut.details["iterations"] == 250
    assert ls.solve(instance, "kk-ns1", fill_time=True, time_limit=0.3).plan is not None


def test_a_budget_is_spread_over_the_temperatures():
    assert list(annealing._by_count(3, None, 30)) == [(0, 10), (1, 10), (2, 10)]
    assert list(annealing._by_count(100, None, 2)) == [(0, 1), (50, 1)]
    assert list(annealing._by_count(3, 20, 30)) == [(0, 20), (1, 10)]


@pytest.mark.parametrize("share", [0.25, 0.5, 0.75])
def test_the_starting_temperature_accepts_the_stated_share(share):
    rises = np.array([1, 30, 30, 900, 1e6])
    hot = annealing.starting_temperature(rises, share)
    assert np.exp(-rises / hot).mean() == pytest.approx(share)


@pytest.mark.parametrize(
    "options",
    [
        {"acceptance": 1},
        {"cooling": 0},
        {"neighbours": "days"},
        {"per_temperature": 0.5},
        {"stop": -1},
        {"fill_time": "yes"},
        {"fill_time": True, "iterations": 5},
    ],
)
def test_a_bad_schedule_is_refused_by_name(options):
    with pytest.raises(ls.InputError, match=next(iter(options))):
        ls.solve(br.generate(), "kk-ns1", **options)


def test_fractional_batches_are_refused_by_name():
    with pytest.raises(ls.InputError, match="whole_batches"):
        ls.solve(br.generate(whole_batches=False), "half-ns2")


@pytest.mark.parametrize("method", [*SIX, "dixon-silver"])
def test_nothing_to_make_and_nothing_to_move(method):
    assert ls.solve(unit([[0, 0]], 5), method).objective == 0
    assert ls.solve(unit([[5, 5]], 5), method).objective == 20
