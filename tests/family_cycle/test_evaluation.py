import math

import matplotlib.pyplot as plt
import numpy as np
import pytest

import lotsizing_lib as ls
from lotsizing_lib import family_cycle

from .samples import all_loads, plan_of, two_families

PLANT = two_families()
GOOD = plan_of(PLANT, [1, 2, 1, 3])


def test_a_cycle_worked_by_hand():
    found = ls.evaluate(PLANT, GOOD)
    assert found.valid
    assert found.tables["periods"].idle.tolist() == pytest.approx([3, 5, -1.5, 5])
    assert found.objective == pytest.approx(-1.5) == sum(found.costs.values())
    lots = found.tables["lots"]
    assert lots.lot_size.tolist() == [100, 200, 200, 400]
    assert lots.safety_stock[3] == pytest.approx(1.959964 * 3 * 40**0.5)


def test_the_timetable_has_every_setup_and_run_in_order():
    timetable = ls.evaluate(PLANT, GOOD).tables["timetable"]
    first = timetable[timetable.period == 1]
    assert first.activity.tolist() == ["family setup", "item setup", "run"] * 2 + ["idle"]
    assert first.end.tolist() == pytest.approx([1, 1.5, 2.5, 4.5, 5, 7, 10])
    assert first.start.tolist() == pytest.approx([0, *first.end[:-1]])
    runs = timetable[timetable.activity == "run"]
    assert (runs.end - runs.start).groupby(runs.item).sum().tolist() == pytest.approx([4] * 4)


def test_a_family_is_set_up_even_when_no_item_is_due():
    plant = PLANT.replace(items=PLANT.items.assign(multiplier=[2, 2, 1, 2]))
    periods = ls.evaluate(plant, plan_of(plant, [2, 2, 1, 3])).tables["periods"]
    assert periods.family_setups.tolist() == [3, 1, 3, 1]


def test_an_overflow_is_named_and_priced():
    found = ls.evaluate(PLANT, GOOD)
    assert found.tables["overflow"].to_numpy().tolist() == [[3, pytest.approx(1.5)]]
    assert "period 3 overflows" in found.note
    assert "basic period of 15 in place of 10" in found.note

    def cost(T):
        stock = sum(4.5 * T * k + 1.959964 * 3 * (T * k) ** 0.5 for k in (1, 2, 2, 4))
        return (40 + 30 + 20 + 10 + 10 + 5) / T + stock

    longer = family_cycle.lengthen(PLANT, GOOD)
    assert longer.basic_period == pytest.approx(15)  # 4.5 of setups in the 30 % that runs leave
    assert longer.extra_cost == pytest.approx(cost(15) - cost(10))
    assert found.tables["cycle"].extra_cost[0] == pytest.approx(longer.extra_cost)
    again = ls.evaluate(longer.instance, GOOD)
    assert again.note is None
    assert again.objective == pytest.approx(0, abs=1e-9)
    assert "overflows" in ls.solve(PLANT, "mip").reason


@pytest.mark.parametrize("seed", range(3))
def test_lengthening_finds_the_least_period_of_any_plan(seed):
    plant = family_cycle.generate(seed=seed, families=2, items=3, load=0.4, planned=False)
    plant = plant.replace(
        families=plant.families.assign(multiplier=[1, 2]),
        items=plant.items.assign(multiplier=[2, 2, 4, 1, 2, 2]),
        basic_period=0.02,
    )
    setups, share = all_loads(plant)
    least = np.where(share < 1, setups / (1 - share), np.inf).max(axis=1).min()
    assert family_cycle.lengthen(plant).basic_period == pytest.approx(least, rel=1e-5)


def test_a_run_longer_than_its_period_never_fits():
    plant = PLANT.replace(items=PLANT.items.assign(multiplier=[1, 2, 1, 8]))
    longer = family_cycle.lengthen(plant)
    assert not longer.fits
    assert math.isnan(longer.extra_cost)
    assert "runs alone fill a period" in ls.evaluate(plant, longer.plan).note


@pytest.mark.parametrize(
    ("plan", "rule", "place", "amount"),
    [
        (GOOD[:3], "every item planned", "family B, item b2", 1),
        (GOOD[:0], "every item planned", "family A, item a1", 1),
        (plan_of(PLANT, [1, 5, 1, 3]), "first period within the interval", "family A, item a2", 3),
        (plan_of(PLANT, [0, 2, 1, 3]), "first period within the interval", "family A, item a1", 1),
        (plan_of(PLANT, [1, 2, 1, 4]), "one offset for a family", "family B", 1),
        (GOOD.assign(family=list("AAAB")), "item in its own family", "family A, item b1", 1),
    ],
)
def test_each_broken_rule_is_named(plan, rule, place, amount):
    found = ls.evaluate(PLANT, plan).violations
    assert (rule, place, amount) in [(v.rule, v.place, v.amount) for v in found]
    with pytest.raises(ls.InputError, match="breaks a rule"):
        family_cycle.lengthen(PLANT, plan)


def test_a_long_cycle_is_drawn_around_its_busiest_period():
    plant = PLANT.replace(items=PLANT.items.assign(multiplier=[1, 2, 1, 128]))
    ax = ls.solve(plant, iterations=0).plot()
    assert "of 256" in ax.get_ylabel()
    assert ax.get_xlim()[1] > 256
    plt.close(ax.figure)


def test_a_crowded_cycle_is_drawn_in_named_families():
    plant = family_cycle.generate(seed=0, families=10, items=20)
    ax = ls.solve(plant, iterations=0).plot()
    assert {text.get_text() for text in ax.texts} == set(plant.families.family)
    plt.close(ax.figure)


def test_the_picture_shows_the_stock_between_its_safety_level_and_its_peak():
    """One item, without uncertainty: a run of 1 makes 100 units, and 10 of them leave meanwhile."""
    items = PLANT.items.iloc[:1].assign(demand_sd=0, setup_time=0)
    plant = PLANT.replace(families=PLANT.families.iloc[:1].assign(setup_time=0), items=items)
    ax = ls.plot(plant, plan_of(plant, 1))
    assert "from 0 to 90 units" in ax.get_title()
    plt.close(ax.figure)
