"""What the tables refuse, and what the generator promises."""

import pandas as pd
import pytest

import lotsizing_lib as ls
from lotsizing_lib import clsp

from .samples import plant


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"bom": [("A", "B", 1), ("B", "A", 1)]},
            "table bom, row 3, column component: .* 'A' needs 'B', which needs 'A'",
        ),
        ({"bom": [("B", "B", 1)]}, "table bom, row 2, .* circle: 'B' needs 'B'"),
        ({"bom": [("A", "C", 1)]}, "table bom, row 2, column component: .*'C'"),
        (
            {"items": {"backlog_cost": [None, 0], "lost_sale_cost": [1, 1]}},
            "table items, row 3, column lost_sale_cost: item 'B' has a backlog_cost too",
        ),
        (
            {"items": {"backlog_cost": [1, 0]}, "bom": [("A", "B", 1)]},
            "table items, row 3, column backlog_cost: item 'B' is a component of 'A'",
        ),
        ({"items": {"lead_time": [0.5, 0]}}, "table items, row 2, column lead_time"),
        ({"capacity": {"resource": ["R", "R", "S"]}}, "resource 'R' has no row for period 3"),
    ],
)
def test_a_fault_names_its_place(changes, message):
    with pytest.raises(ls.InputError, match=message):
        plant(**changes)


def test_a_limit_on_overtime_without_its_cost_is_pointed_out():
    with pytest.warns(ls.Notice, match="row 3: max_overtime allows nothing"):
        plant(capacity={"max_overtime": [None, 5, 5]})


@pytest.mark.parametrize("name", ["plant", "plant.xlsx"])
def test_every_extension_survives_writing(name, tmp_path):
    on = dict.fromkeys(["carry_over", "backlog", "overtime", "whole_units"], True)
    instance = clsp.generate(levels=2, resources=2, routes=2, lead_time=1, **on)
    ls.write(instance, tmp_path / name)
    assert ls.read(tmp_path / name) == instance


@pytest.mark.parametrize(
    "options",
    [
        {"load": 1},
        {"items": 1, "periods": 1, "resources": 3},
        {"levels": 3, "resources": 2, "lead_time": 2, "load": 1, "whole_units": True},
        {"levels": 5, "resources": 3, "routes": 2, "carry_over": True, "setup_times": False},
        {"levels": 2, "lead_time": 1, "load": 1.5, "overtime": True},
        {"load": 3, "lost_sales": True},
    ],
)
def test_a_generated_plant_has_a_plan(options):
    for seed in range(2):
        instance = clsp.generate(seed, **{"periods": 4} | options)
        assert ls.solve(instance, "mip", gap=1, threads=1, verify=False).plan is not None


def test_a_large_plant_has_the_size_and_load_asked_for():
    size = {"items": 500, "levels": 3, "resources": 10, "periods": 26}
    instance = clsp.generate(1, **size)
    assert instance == clsp.generate(1, **size) != clsp.generate(2, **size)
    assert (len(instance.items), len(instance.capacity)) == (500, 260)
    lots, bom = [instance.demand], instance.bom
    for _ in range(2):
        parts = lots[-1].merge(bom, left_on="item", right_on="parent")
        parts = parts.assign(
            item=parts["component"], quantity=parts["quantity_x"] * parts["quantity_y"]
        )
        lots.append(parts.groupby(["item", "period"], as_index=False)["quantity"].sum())
    lot_for_lot = pd.concat(lots).merge(instance.routes[["item", "resource"]]).assign(setup=1)
    load = ls.evaluate(instance, lot_for_lot).tables["load"].sum()
    assert lot_for_lot["item"].nunique() == 500
    assert (load["run_time"] + load["setup_time"]) / load["capacity"] == pytest.approx(
        0.8, abs=0.01
    )


@pytest.mark.parametrize(
    "options", [{"levels": 6}, {"routes": 2}, {"load": 1.1}, {"backlog": True, "lost_sales": True}]
)
def test_the_generator_refuses_what_cannot_be(options):
    with pytest.raises(ls.InputError, match=next(iter(options))):
        clsp.generate(**options)
