from pathlib import Path

import numpy as np
import pytest

import lotsizing_lib as ls
from lotsizing_lib import family_cycle
from lotsizing_lib.core.run import Run
from lotsizing_lib.core.tuning import Tuning
from lotsizing_lib.engine.annealing import draws_for
from lotsizing_lib.engine.family_cycle import MOVES, annealing, bound
from lotsizing_lib.family_cycle.arrays import arrays, construct, to_plan
from lotsizing_lib.family_cycle.paper import heuristics, lagrangian
from lotsizing_lib.family_cycle.paper.lagrangian import Relaxation
from lotsizing_lib.solver.compiler import compile_model
from lotsizing_lib.solver.highs import optimize

from .samples import all_loads, plan_count, sample, two_families

BENCH = Path(__file__).parents[2] / "notebooks" / "benchmark" / "instances" / "family_cycle"
HEURISTICS = ("h1", "h2", "h3")


def with_multipliers(K, k):
    raw = family_cycle.generate(families=len(K), items=[len(row) for row in k], planned=False)
    return raw.replace(
        families=raw.families.assign(multiplier=K),
        items=raw.items.assign(multiplier=np.concatenate(k)),
        basic_period=0.5,
    )


@pytest.mark.parametrize("seed", range(14))
def test_heuristic_optimum_and_bounds_are_in_order(seed):
    plant = family_cycle.plan_families(sample(seed)).instance
    period = plant.settings["basic_period"]
    optimum, rounding = ls.solve(plant, "mip", formulation="published").objective, 1e-6 * period
    if plan_count(plant) <= 50_000:
        setups, share = all_loads(plant)
        by_force = (period * (1 - share) - setups).min(axis=1).max()
        assert optimum == pytest.approx(by_force, abs=rounding)
    for method in HEURISTICS:
        result = ls.solve(plant, method, tie_break=("solver", "random")[seed % 2], seed=seed)
        assert result.objective <= optimum + rounding
    found = family_cycle.lagrangian_bound(plant, tolerance=1e-5 * period)
    assert found.converged
    assert found.bound == found.trace.value.min() >= optimum - 1e-9 * period
    assert bound.quick_bound(plant) >= optimum - 1e-9 * period
    assert ls.solve(plant, iterations=50_000).objective == pytest.approx(optimum, abs=rounding)
    ladder = Run(plant, 60)
    bound.bound(ladder)
    assert ladder.bound == pytest.approx(optimum, abs=2 * rounding)


def test_preparation_ranks_the_example_of_the_memorandum():
    k = [[1, 8, 1, 1, 1], [1, 1, 2, 4, 2], [1] * 5, [1, 1, 2, 2, 2], [8, 1, 1, 8, 2]]
    ranked = family_cycle.preparation(with_multipliers([2, 2, 2, 1, 2], k))
    assert ranked.family.tolist() == ["F5", "F1", "F2", "F3", "F4"]
    assert ranked.J.tolist() == [20, 12, 10, 5, 0]
    assert family_cycle.preparation(two_families()).every_period.tolist() == [0, 2.5]


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("h1", [("1111", "0010"), ("1101", "1101")]),
        ("h2", [("0010", "0010"), ("1101", "1101")]),
        ("h3", [("0010", "0010"), ("1000", "1000"), ("0101", "0101")]),
    ],
)
@pytest.mark.fast
def test_each_stage_models_and_links_the_families_that_section_4_names(
    method, expected, monkeypatch
):
    seen, build = [], heuristics.Program

    def watched(data, **given):
        seen.append(tuple("".join(map(str, 1 * given[name])) for name in ("families", "linked")))
        return build(data, **given)

    monkeypatch.setattr(heuristics, "Program", watched)
    ls.solve(with_multipliers([2, 2, 4, 1], [[1, 4], [1, 2], [1, 1], [1, 2]]), method)
    assert seen == expected


def test_the_tie_break_follows_the_seed():
    plant = family_cycle.generate(seed=7)  # its ties are more than mirror images

    def objective(seed):
        return round(ls.solve(plant, "h3", tie_break="random", seed=seed).objective, 9)

    found = [objective(seed) for seed in range(6)]
    assert len(set(found)) > 1
    assert objective(0) == found[0]
    with pytest.raises(ls.InputError, match="unknown tie_break"):
        ls.solve(plant, "h3", tie_break="best")


@pytest.mark.parametrize("method", HEURISTICS)
def test_a_heuristic_short_of_time_still_has_a_plan(method):
    plant = ls.read(BENCH / "cycle-30x20")
    assert ls.evaluate(plant, ls.solve(plant, method, time_limit=0.5, threads=1).plan).valid


@pytest.mark.parametrize("seed", range(7))
def test_enumeration_and_mip_agree_on_the_lagrangian_relaxation(seed):
    plant, rng = sample(seed), np.random.default_rng(seed)
    data = arrays(plant)
    by_mip, by_enumeration = Relaxation(Run(plant, 60)), lagrangian.Enumeration(data)
    for _ in range(3):
        prices = by_mip.relaxed * data.item_time * rng.uniform(-0.2, 1, len(data.family))
        value = by_enumeration.solve(prices)[0]
        assert value == pytest.approx(by_mip.solve(prices)[0], abs=1e-6 * data.basic_period)


@pytest.mark.parametrize(
    "limit", ["_MOST_JOBS", "_MOST_PATTERNS", "_MOST_NODES", "_MOST_NODES_IN_ALL"]
)
def test_the_bound_falls_back_to_the_mip(limit, monkeypatch):
    plant = with_multipliers([2, 1], [[1, 2, 4], [1, 2]])
    usual = family_cycle.lagrangian_bound(plant, iterations=1).bound
    monkeypatch.setattr(lagrangian, limit, 1)
    trace = family_cycle.lagrangian_bound(plant, iterations=8).trace
    assert trace.value[0] == pytest.approx(usual)
    assert ls.solve(plant, "mip").objective - 1e-9 <= trace.bound.min() < usual


@pytest.mark.parametrize("seed", range(4))
def test_lp_bound_is_the_relaxation_of_the_published_model(seed):
    plant = family_cycle.generate(seed=seed)
    published, tight = (
        optimize(compile_model(family_cycle.build_model(plant, name)).relaxed()).objective
        for name in ("published", "tight")
    )
    assert published == pytest.approx(family_cycle.lp_bound(plant))
    assert tight <= published + 1e-9


def test_the_annealer_tracks_what_evaluate_finds():
    plant = with_multipliers([4, 2, 2, 1], [[1, 4, 2], [1, 2, 8], [1, 4], [1, 2, 4, 16]])
    data = arrays(plant)
    run = Run(plant, 60)
    run.tuning = Tuning(MOVES)
    state = annealing.CycleAnnealer(run, construct(data))
    jobs, offset = state.jobs, state.best.copy()
    peak = annealing.peaks(jobs, offset, data.periods)
    moved = np.empty(len(offset) + 3, np.int64)
    phase = annealing.Phase(0, len(offset), np.ones(17), moved, offset, peak)
    for seed in range(5):
        draws = draws_for(run.tuning, seed)
        annealing.anneal(jobs, phase, state.best, 0.0, draws, 500.0, 2000)
        offsets = np.zeros(len(data.family) + 4, dtype=int)
        offsets[state.order] = offset
        found = ls.evaluate(plant, to_plan(plant, offsets[:-4]))
        assert found.valid
        assert found.objective == pytest.approx(data.free_time - peak[1] * data.unit)


def test_one_seed_and_budget_give_one_plan_as_good_as_the_best_known():
    plant = ls.read(BENCH / "cycle-30x20")
    one, two = (ls.solve(plant, iterations=1_000_000) for _ in range(2))
    assert one.plan.equals(two.plan)
    assert one.objective >= 0.0598648 * (1 - 0.0005)
