import numpy as np
import pandas as pd
import pytest

import lotsizing_lib as ls
from lotsizing_lib import family_cycle

from .samples import two_families


def changed(table, column, value, **settings):
    plant = two_families()
    frame = plant.tables[table]
    frame.loc[frame.index[-1], column] = value
    return plant.replace(**{table: frame}, **settings)


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("items", "demand_mean", 70, "is 100.0 %: it must be below 100 %"),
        ("items", "multiplier", 3, "row 5, column multiplier: .* power of two"),
        ("items", "multiplier", 0.5, "power of two"),
        ("families", "multiplier", 0, "table families, row 3, .* power of two"),
        ("families", "multiplier", 2**40, "cycle length .* limit of 4,096"),
        ("items", "multiplier", 4096, "8,192 periods, above the limit"),
        ("items", "service_level", 1, "row 5, column service_level: .* between 0 and 1"),
        ("items", "service_level", 0, "between 0 and 1"),
        ("items", "service_level", 95, "between 0 and 1"),
    ],
)
def test_bad_values_are_named(table, column, value, message):
    with pytest.raises(ls.InputError, match=message):
        changed(table, column, value)


def test_a_family_needs_an_item():
    with pytest.raises(ls.InputError, match="gives 'B' no item"):
        two_families().replace(items=two_families().items[:2])


def test_a_basic_period_is_asked_for_where_none_is_best():
    plant = two_families()
    with pytest.raises(ls.InputError, match="too long: give the setting basic_period"):
        plant.replace(items=plant.items.assign(holding_cost=0), basic_period=None)
    free = {name: t.assign(setup_time=0, setup_cost=0) for name, t in plant.tables.items()}
    with pytest.raises(ls.InputError, match="too short: give the setting basic_period"):
        plant.replace(**free, basic_period=None)


def test_a_timetable_has_a_limit():
    raw = family_cycle.generate(families=1, items=300, planned=False)
    with pytest.raises(ls.InputError, match="runs, above the limit"):
        raw.replace(items=raw.items.assign(multiplier=[4096] + [1] * 299))


def test_generated_data_follow_section_6_at_any_size():
    small = family_cycle.generate(seed=3, planned=False)
    large = family_cycle.generate(seed=3, families=50, items=50, planned=False)
    assert small == family_cycle.generate(seed=3, planned=False)
    assert small.items.production_rate.between(10_000, 15_000).all()
    assert small.families.setup_time.between(0.015, 0.025).all()
    totals = pd.Series(
        [
            (large.items.demand_mean / large.items.production_rate).sum(),
            large.items.setup_time.sum(),
            large.families.setup_time.sum(),
        ]
    )
    assert np.allclose(totals, [0.517, 0.24, 0.1], rtol=0.06)
    items = family_cycle.generate(load=0.8).items
    assert (items.demand_mean / items.production_rate).sum() == pytest.approx(0.8)


@pytest.mark.parametrize("bad", [{"families": 0}, {"items": [1, 2]}, {"load": 1}, {"items": 10**6}])
def test_the_generator_refuses_bad_sizes(bad):
    with pytest.raises(ls.InputError):
        family_cycle.generate(**bad)


def test_tools_refuse_what_is_no_instance():
    with pytest.raises(ls.InputError, match="expected a family_cycle instance"):
        family_cycle.plan_families("plant.xlsx")
