"""No bound is beaten by a plan that `evaluate` accepts.

Bounds are noted as they are offered, and never reach the run. There a wrong one could end the
search before the plan that refutes it is found.
"""

import os

import numpy as np
import pandas as pd
import pytest

import lotsizing_lib as ls
from lotsizing_lib import engine
from lotsizing_lib.core.evaluation import exceeds, runs_short
from lotsizing_lib.core.run import Run, refutes
from lotsizing_lib.core.tuning import Tuning
from lotsizing_lib.engine import rounding
from lotsizing_lib.engine.batch_reactor import beam as reactor_beam
from lotsizing_lib.engine.batch_reactor.bound import pricing_of

from ..batch_reactor import samples as reactor
from ..family_cycle import samples as cycle
from ..parallel_machines import samples as mill
from ..single_line import samples as line
from ..two_stage_shifts import samples as bakery

pytestmark = pytest.mark.filterwarnings("ignore::lotsizing_lib.Notice")
SEEDS = range(int(os.environ.get("PROPERTY_SEEDS", 10)))
SAMPLES = {
    "mill": mill.sample,
    "reactor": reactor.sample,
    "bakery": bakery.sample,
    "line": line.sample,
    "discrete line": line.discrete_sample,
}
COSTS = ("cost", "price", "penalty")
QUANTITIES = ("quantity", "time", "initial_inventory")
OUTLIERS = [(COSTS, 1e12), (QUANTITIES, 1e9), (COSTS, 1e-9), (COSTS, 1e9), (QUANTITIES, 1e-7)]


def claims(plant):
    """Every bound that the engine offers, as a bound on a cost. Infeasibility is infinite."""
    run, found = Run(plant, 600, iterations=300), []
    run.tuning = Tuning(engine.moves_of(run.problem))
    run.offer_bound = lambda bound: bound is None or found.append(run.record.sign * bound)
    if plant.problem != "batch_reactor":
        engine.bound(run)
    elif (pricing := pricing_of(run)).priced(run) and pricing.lots:
        pricing.lots.improve(run, 0.005)
        for width in (1, 10_000):
            reactor_beam.plan_forward(run, pricing.a, pricing.lots, width)
    engine.search(run)
    return found + [np.inf] * (run.record.reason is not None), run


def check(plant, plans):
    """Whether there was a valid plan to hold the bounds to."""
    found, run = claims(plant)
    priced = [ls.evaluate(plant, plan) for plan in (*plans, run.plan) if plan is not None]
    costs = [run.record.sign * each.objective for each in priced if each.valid]
    if costs:
        assert not refutes(min(costs), max(found)), f"bound {max(found)}, plan {min(costs)}"
    return bool(costs)


def with_outliers(plant, seed, columns, size):
    """The plant in which a third of the entries of one or two columns are `size` times larger."""
    rng, tables = np.random.default_rng(seed), plant.tables
    places = [
        (name, column)
        for name, table in tables.items()
        for column in table.select_dtypes("number")
        if column.endswith(columns)
    ]
    changed = {}
    for number in rng.choice(len(places), 2, replace=False):
        name, column = places[number]
        table = changed.get(name, tables[name])
        factors = np.where(rng.random(len(table)) < 0.35, size, 1)
        changed[name] = table.assign(**{column: table[column].astype(float) * factors})
    return plant.replace(**changed)


@pytest.mark.parametrize("kind", SAMPLES)
def test_outliers_push_no_bound_above_a_plan(kind):
    """The solver is not to be trusted on such numbers, so it plans for milder ones."""
    compared = 0
    for seed in SEEDS:
        plant, (columns, size) = SAMPLES[kind](seed), OUTLIERS[seed % len(OUTLIERS)]
        milder = with_outliers(plant, seed, columns, size ** (1 / 3))
        plan = ls.solve(milder, "mip", threads=1, verify=False).plan
        compared += check(with_outliers(plant, seed, columns, size), [plan])
    assert compared >= len(SEEDS) / 4


@pytest.mark.parametrize("size", [1e-9, 1e9])
def test_outliers_push_no_bound_of_a_cycle_past_brute_force(size):
    for seed in SEEDS[::2]:
        plant = ls.family_cycle.plan_families(cycle.sample(seed)).instance
        factors = np.where(np.random.default_rng(seed).random(len(plant.items)) < 0.35, size, 1)
        plant = plant.replace(items=plant.items.assign(setup_time=plant.items.setup_time * factors))
        if cycle.plan_count(plant) <= 50_000:
            setups, share = cycle.all_loads(plant)
            best = (plant.settings["basic_period"] * (1 - share) - setups).min(axis=1).max()
            assert not refutes(-best, max(claims(plant)[0]))


@pytest.mark.fast
def test_the_allowances_are_those_of_evaluate():
    for size in (0.0, 20.0, 3e9):
        over, short = rounding.excess_allowed(size), rounding.shortage_allowed(size)
        assert [exceeds(size + f * over, size) for f in (0.99, 1.01)] == [False, True]
        assert [runs_short(-f * short, size) for f in (0.99, 1.01)] == [False, True]


def table(columns, *rows):
    return pd.DataFrame(rows, columns=columns.split())


def just_valid():
    """Plants with a plan that only the tolerance admits, and without which all is far dearer."""
    third, lots = 6.666667, "period position product quantity"
    one = {"changeover_time": 0, "batch_time": third}
    for overtime in ("none", "weekly"):
        plant = reactor.unit({"A": [30]}, [20], families=one, overtime=overtime)
        yield plant, reactor.plan(("A", 1, 3, 0, 1, 0))
    plant = reactor.unit({"A": [10], "B": [20]}, [20], families=one, overtime="weekly")
    yield plant, reactor.plan(("A", 1, 1, 0, 1, 0), ("B", 1, 2, 0, 1, 0))
    plant = reactor.unit({"A": [10, 10]}, [5, 0], storage=(9.999995, None), overtime="weekly")
    yield plant, reactor.plan(("A", 1, 2, 0, 1, 0))
    for backlog_cost in (None, 1e9):
        plant = line.line("A", [20], [], [("A", 1, 3 * third)], backlog_cost=backlog_cost)
        yield plant, table(lots, (1, 1, "A", 3 * third))
    plant = line.line("AB", [20], [("A", "B", 1, 50)], [("A", 1, 5), ("B", 1, 5e-6)])
    yield plant, table(lots, (1, 1, "A", 5))
    for quantity, made in ((100.00005, 100.00005), (5e-6, 0)):
        plant = mill.without_markets(mill.small(demand=[("A", "home", 1, quantity, None)]))
        yield plant, mill.plan([("A", made)], [("A", 0)])
    both = bakery.plan(("flour", "mixer", 1, 1, 100), ("flour", "packer", 1, 1, 100))
    yield bakery.small([100], min_lot=100, shift_time=6.499995), both
    yield bakery.small([100], min_lot=100, max_lot=99.99995), both


@pytest.mark.parametrize("case", range(11))
def test_a_bound_holds_for_a_plan_that_needs_the_tolerance(case):
    plant, plan = list(just_valid())[case]
    assert ls.evaluate(plant, plan).valid
    assert check(plant, [plan])


@pytest.mark.parametrize("dear", [1e6, 1e12, 1e15])
def test_prohibitive_changeovers_leave_a_discrete_line_its_proof(dear):
    costs = {"AB": dear, "AC": 1.39, "BA": 1.29, "BC": 0.86, "CA": 0.79, "CB": dear}
    arcs = [(*pair, 0, cost) for pair, cost in costs.items()]
    demand = [("B", 1, 1), ("C", 2, 1), ("C", 3, 1), ("C", 5, 1)]
    plant = line.line("ABC", [1] * 5, arcs, demand, holding_cost=0.1, setup_penalty=0)
    result = ls.solve(plant, iterations=200)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.86))
