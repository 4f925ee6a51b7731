import pytest

import lotsizing_lib as ls

from .samples import plan, unit

CONTINUOUS = {"operation": "continuous"}


def test_costs_and_tables_of_a_plan_worked_by_hand():
    plant = unit({"A": [15, 30], "B": [0, 10]}, [7, 7], (12, 0.5), overtime_cost=70, **CONTINUOUS)
    result = ls.evaluate(
        plant, plan(("A", 1, 3, 0, 1, 0), ("A", 2, 2, 0, 1, 1), ("B", 1, 0, 1, 0, 0))
    )
    assert result.valid
    assert result.costs == {"changeover": 100, "holding": 30, "overtime": 70, "storage": 6.5}
    assert result.tables["stock"]["stock"].tolist() == [15, 5, 10, 0]
    assert result.tables["load"]["idle"].tolist() == [0, 3]
    assert result.tables["storage_use"]["excess"].tolist() == [13, 0]


def test_overtime_costs_ten_changeovers_and_ten_batches_held_throughout():
    assert unit({"A": [0, 0, 0]}, [1, 1, 1]).overtime_cost == 10 * 100 + 10 * 3 * 10
    assert unit({"A": [0]}, [1], overtime_cost=0).overtime_cost == 0


IDLE = {"A": [0, 0, 0], "B": [0, 0, 0]}
BROKEN = {
    "demand": (unit({"A": [0, 14]}, [9, 9]), [("A", 1, 1, 0, 1, 0)], "family A, period 2", 4),
    "capacity": (unit(IDLE, [9, 9, 9]), [("A", 2, 5, 0, 1, 0)], "period 2", 2),
    "setup": (unit(IDLE, [9, 9, 9]), [("B", 3, 2, 0, 0, 0)], "family B, period 3", 2),
    "overtime": (unit(IDLE, [9, 9, 9]), [("A", 2, 0, 3, 0, 0)], "family A, period 2", 3),
    "whole batches": (unit(IDLE, [9, 9, 9]), [("A", 1, 1.25, 0, 1, 0)], "family A, period 1", 0.25),
    "storage": (
        unit({"A": [0, 20]}, [9, 9], (15, None)),
        [("A", 1, 2, 0, 1, 0)],
        "storage cold, period 1",
        5,
    ),
    "carry-over in discrete operation": (
        unit(IDLE, [9, 9, 9]),
        [("A", 1, 4, 0, 1, 0), ("A", 2, 1, 0, 1, 1)],
        "family A, period 2",
        1,
    ),
    "carry-over without setup": (
        unit(IDLE, [9, 9, 9], **CONTINUOUS),
        [("B", 1, 4, 0, 1, 0), ("A", 2, 1, 0, 1, 1)],
        "family A, period 2",
        1,
    ),
    "one carry-over": (
        unit(IDLE, [9, 9, 9], **CONTINUOUS),
        [("A", 1, 2, 0, 1, 0), ("B", 1, 1, 0, 1, 0), ("A", 2, 1, 0, 1, 1), ("B", 2, 1, 0, 1, 1)],
        "period 2",
        1,
    ),
    "carry-over past another family": (
        unit(IDLE, [9, 9, 9], **CONTINUOUS),
        [("A", 1, 4, 0, 1, 0), ("A", 2, 3, 0, 1, 1), ("B", 2, 1, 0, 1, 0), ("A", 3, 1, 0, 1, 1)],
        "family A, period 2",
        1,
    ),
    "carry-over from a period not full": (
        unit(IDLE, [9, 9, 9], **CONTINUOUS),
        [("A", 1, 1, 0, 1, 0), ("A", 2, 1, 0, 1, 1)],
        "period 1",
        4,
    ),
}


@pytest.mark.parametrize("rule", BROKEN)
def test_a_broken_rule_is_named_with_place_and_amount(rule):
    plant, rows, place, amount = BROKEN[rule]
    found = ls.evaluate(plant, plan(*rows)).violations
    assert [(v.rule, v.place, v.amount) for v in found] == [(rule, place, amount)]


@pytest.mark.parametrize(
    ("settings", "row", "rules"),
    [
        ({"overtime": "none"}, ("A", 1, 0, 1, 0, 0), ["overtime"]),
        ({"overtime": "weekly"}, ("A", 3, 0, 1, 0, 0), []),
        ({}, ("A", 1, 0, 0.5, 0, 0), ["whole batches"]),
        ({"whole_batches": False}, ("A", 1, 0.5, 0.5, 1, 0), []),
        (CONTINUOUS, ("A", 1, 1, 0, 1, 1), ["carry-over without setup"]),
    ],
)
def test_settings_decide_what_is_allowed(settings, row, rules):
    found = ls.evaluate(unit(IDLE, [9, 9, 9], **settings), plan(row)).violations
    assert [v.rule for v in found] == rules


def test_a_period_that_idles_for_exactly_one_batch_is_full():
    rows = plan(("A", 1, 3, 0, 1, 0), ("A", 2, 1, 0, 1, 1))
    assert ls.evaluate(unit(IDLE, [9, 9, 9], **CONTINUOUS), rows).valid


def test_a_sliver_of_a_huge_batch_is_no_free_production():
    plant = unit({"A": [0.001]}, [9], families={"batch_size": 1e6})
    found = ls.evaluate(plant, plan(("A", 1, 1e-9, 0, 0, 0))).violations
    assert {v.rule for v in found} == {"setup", "whole batches"}


def test_storage_limits_that_apply_to_nothing_are_pointed_out():
    with pytest.raises(ls.InputError, match="no family says where"):
        unit(IDLE, [9, 9, 9], (5, None), families={"storage": None})
    with pytest.warns(ls.Notice, match="no family is stored in 'cold'"):
        unit(IDLE, [9, 9, 9], (5, None), families={"storage": "cool"})
    plant = unit(IDLE, [9, 9, 9], (5, None))
    with pytest.warns(ls.Notice, match="no limit"):
        plant.replace(storage=plant.storage.head(2))
