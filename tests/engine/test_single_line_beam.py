import itertools

import numpy as np
import pandas as pd
import pytest

import lotsizing_lib as ls

from ..single_line.samples import line

pytestmark = pytest.mark.filterwarnings("ignore:table demand")  # orders of one period add up


def pigments(seed, items, horizon, costs=(100, 200)):
    rng, names = np.random.default_rng(seed), [str(i) for i in range(items)]
    arcs = [(a, b, 0, rng.integers(*costs)) for a, b in itertools.permutations(names, 2)]
    demand = [
        (rng.choice(names), min(t + 1 + rng.integers(4), horizon), 1)
        for t in range(horizon)
        if rng.random() < 0.9
    ]
    columns = {"holding_cost": rng.integers(5, 30, items)}
    return line(names, [1] * horizon, arcs, demand, columns=columns, setup_penalty=0)


@pytest.mark.parametrize("seed", range(2))
def test_the_beam_proves_the_optimum_also_under_a_freeze(seed):
    instance = pigments(seed, 4, 12).replace(initial_product=[None, "1"][seed % 2])
    best = ls.solve(instance, "mip", threads=1)
    found = ls.solve(instance, iterations=100_000)
    assert (found.status, found.objective) == ("optimal", pytest.approx(best.objective))
    rest = ls.solve(instance, iterations=100_000, start=found.plan.query("period <= 6"), freeze=6)
    assert (rest.status, rest.objective) == ("optimal", pytest.approx(best.objective))


def test_a_narrow_beam_gives_a_bound_and_one_plan_for_one_seed():
    instance = pigments(0, 10, 60)
    narrow, again, wide = (ls.solve(instance, iterations=n) for n in (600, 600, 600_000))
    assert narrow.plan.equals(again.plan)
    assert wide.status == "optimal"
    assert 0 < narrow.bound < wide.objective <= narrow.objective


def test_the_beam_proves_nothing_where_a_detour_may_pay():
    arcs = [("A", "C", 0, 50), ("A", "B", 0, 2), ("B", "C", 0, 3)]
    settings = {"initial_product": "A", "setup_penalty": 0, "setup_needs_production": False}
    result = ls.solve(line("ABC", [1] * 3, arcs, [("C", 3, 1)], **settings), iterations=5000)
    assert result.objective == 5


def test_a_short_search_reaches_the_records(public):
    records = (
        pd.read_csv(public / "records.csv").set_index("file")[["best", "beam_10s"]].min(axis=1)
    )
    for path in (
        "pigment/PSP_100_2.psp",
        "pigment_gillard/n5_300.txt",
        "pigment_udine/ps-200-10-80.dzn",
    ):
        result = ls.solve(ls.read(public / path, format="pigment"), iterations=100_000)
        assert result.objective <= records[path.split("/")[1]], path
