import itertools
import os

import numpy as np
import pytest

import lotsizing_lib as ls
from lotsizing_lib import single_line
from lotsizing_lib.core.problem import Frozen
from lotsizing_lib.core.run import Run
from lotsizing_lib.engine.single_line import bound as bounds
from lotsizing_lib.engine.single_line.beam import widen
from lotsizing_lib.engine.single_line.bound import bound, cutting_planes
from lotsizing_lib.engine.single_line.discrete import as_discrete
from lotsizing_lib.single_line.arrays import arrays

from ..single_line.samples import discrete_sample, line, sample

SEEDS = range(int(os.environ.get("PROPERTY_SEEDS", 16)))


def offered(instance, method, *arguments, frozen=None):
    """The highest bound that a method offers. A run would hide one that its plan refutes."""
    run, values = Run(instance, 600), [0.0]
    run.offer_bound, run.frozen = lambda value: values.append(value or 0), frozen
    method(run, *arguments)
    return max(values)


@pytest.mark.parametrize("seed", SEEDS)
def test_bounds_stay_below_the_optimum(seed, monkeypatch):
    instance = sample(seed)
    best = ls.solve(instance, "mip", threads=1)
    if best.plan is None:
        assert "period" in best.reason or "min_production at product" in best.reason
        return
    assert offered(instance, bound) <= best.objective + 1e-6
    count = 1 + seed % instance.horizon
    frozen = Frozen(count, best.plan[best.plan["period"] <= count])
    assert offered(instance, bound, frozen=frozen) <= best.objective + 1e-6
    monkeypatch.setattr(bounds, "_NEIGHBOURS", seed % 2)
    for columns in (1, 60, 120):
        assert offered(instance, cutting_planes, arrays(instance), columns) <= best.objective + 1e-6


@pytest.mark.parametrize("seed", SEEDS)
def test_prices_and_beams_stay_below_the_optimum_of_a_discrete_line(seed):
    instance = discrete_sample(seed)
    best, data = ls.solve(instance, "mip", threads=1), arrays(instance)
    if best.plan is None or not data.demand.any():
        assert ls.solve(instance, iterations=2000).objective == best.objective
        return
    assert offered(instance, bound) <= best.objective + 1e-6
    assert offered(instance, widen, data, as_discrete(data)) <= best.objective + 1e-6


def test_cuts_make_the_line_pay_for_the_way_to_a_far_family():
    arcs = [
        (a, b, 1, 1 if (a in "ABC") == (b in "ABC") else 100)
        for a, b in itertools.permutations("ABCXYZ", 2)
    ]
    demand = [(name, 12, 5) for name in "ABCXYZ"]
    instance = line("ABCXYZ", [10] * 12, arcs, demand, initial_product="A", setup_penalty=0)
    assert ls.lp_bound(instance) < 50
    assert offered(instance, bound) == pytest.approx(104)


def test_the_bound_of_a_generated_line_is_near_a_good_plan():
    instance = single_line.generate(seed=7, products=10, days=5, bucket=480, load=0.6)
    found = ls.solve(instance, iterations=200_000, threads=1)
    assert 0.7 * found.objective < offered(instance, bound) <= found.objective


def test_only_whole_batches_without_changeover_time_are_discrete():
    def discrete(times=(2, 0, 2), quantity=4, time=0, **settings):
        instance = line("AB", times, [("A", "B", time, 1)], [("B", 3, quantity)], **settings)
        return as_discrete(arrays(instance))

    assert np.array_equal(discrete().due, [0, 0, 3, 3])
    for change in ({"times": (2, 1, 2)}, {"quantity": 3}, {"time": 1}, {"backlog_cost": 1}):
        assert discrete(**change) is None


def test_a_forced_backlog_and_the_changeovers_add_up_in_few_blocks():
    """Blocks end where the line falls behind, although most due dates have to go."""
    names = [f"P{n}" for n in range(8)]
    arcs = [(a, b, 0, 50) for a, b in itertools.permutations(names, 2)]
    demand = [("P0", 3, 40)] + [(name, 10 + 4 * n, 5) for n, name in enumerate(names[1:])]
    settings = {"initial_product": "P0", "backlog_cost": 20, "setup_penalty": 0}
    instance = line(names, [10] * 40, arcs, demand, postponement_factor=1, **settings)
    assert len(bounds.block_starts(arrays(instance), 300)) == 3
    assert offered(instance, cutting_planes, arrays(instance), 300) == pytest.approx(550, rel=1e-3)


def test_the_rounds_end_on_a_line_that_has_no_plan():
    arcs = [("A", "B", 4, 1), ("B", "A", 4, 1)]
    instance = line("AB", [10] * 2, arcs, [("A", 2, 9), ("B", 2, 9)], backlog_cost=None)
    assert 0 < offered(instance, cutting_planes, arrays(instance)) < 100
