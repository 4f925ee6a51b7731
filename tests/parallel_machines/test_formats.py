import numpy as np
import pandas as pd
import pytest

import lotsizing_lib as ls
from lotsizing_lib.core.errors import InputError
from lotsizing_lib.parallel_machines.formats import parse

# Three products, two periods, three lots a period, two machines.
TEXT = """3 2 6 2
500
03 01
2
10 20
30
40 41
42 43
0.5 0.25
0.1
1 2 3
4 0 0
50 60
70 80
0 90
0 2
3 0
0
0.1 0.2 0.3
1 2 3
5 6
7
0 11
12 0
0
"""


@pytest.mark.fast
def test_every_number_lands_in_its_table():
    plant = parse(TEXT)
    assert dict(plant.settings) == {
        "min_batch_rule": "start",
        "max_lots": 3,
        "warehouse_capacity": 500,
    }
    able = plant.capabilities[["product", "machine", "min_batch", "rate", "unit_cost"]]
    assert able.to_numpy().tolist() == [
        ["3", "1", 10, 2, 5],
        ["1", "1", 20, 4, 6],
        ["2", "2", 30, 10, 7],
    ]
    assert plant.changeovers.to_numpy().tolist() == [["1", "3", "1", 2, 11], ["1", "1", "3", 3, 12]]
    assert plant.capacity["time"].tolist() == [40, 41, 42, 43]
    assert plant.products["initial_inventory"].tolist() == [1, 2, 3]
    assert plant.products["holding_cost"].tolist() == [0.1, 0.2, 0.3]
    assert plant.markets["initial_backorder"].tolist() == [4, 0, 0]
    assert plant.markets["backorder_cost"].tolist() == [1, 2, 3]
    assert plant.demand.set_index(["product", "period"])["quantity"]["2"].tolist() == [70, 80]


def test_profit_is_minus_the_cost():
    rows = [("1", 1, 1, "1", 53), ("1", 2, 1, "1", 60), ("1", 2, 2, "3", 40)]
    rows += [("2", 1, 1, "2", 148), ("2", 2, 1, "2", 0)]
    plan = pd.DataFrame(rows, columns=["machine", "period", "position", "product", "quantity"])
    priced = ls.evaluate(parse(TEXT), plan)
    making, holding, waiting = 113 * 6 + 40 * 5 + 148 * 7, 80 * 0.2 + 3 * 0.3, 47 * 3
    assert priced.valid
    assert priced.objective == pytest.approx(-(making + holding + waiting + 12))


def test_white_space_is_free():
    assert parse("\n" + TEXT.replace(" ", " \t").replace("\n", " \r\n\r\n")) == parse(TEXT)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "ends before the number of products"),
        (TEXT[:-3], "ends before the changeover costs"),
        (TEXT + "9\n", "line 26: the data go on"),
        (TEXT.replace("3 2 6 2", "3 2 7 2"), "7 slots do not divide"),
        (TEXT.replace("3 2 6 2", "3 20260105 6 2"), "line 1: the file is too short"),
        (TEXT.replace("3 2 6 2", "2.5 2 6 2"), "whole number for the number of products"),
        (TEXT.replace("03 01", "04 01"), "line 3: .* include 4"),
        (TEXT.replace("03 01", "1 01"), "one product twice"),
        (TEXT.replace("0.5 0.25", "0 0.25"), "line 9: .* above 0 for the times"),
        (TEXT.replace("70 80", "70 -80"), "line 14: .* the demands, not '-80'"),
        (TEXT.replace("40 41", "forty 41"), "line 7: .* the capacities, not 'forty'"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_fault_is_named(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


def test_mutated_files_give_an_instance_or_a_clear_error():
    rng, refused = np.random.default_rng(0), 0
    words = ["", "0", "1", "9", "-1", "nan", "inf", "1e308", "1e-320", "x", "\n", "\0", "1 1", "٣"]
    for _ in range(150):
        parts = TEXT.replace("\n", " \n ").split(" ")
        parts[rng.integers(len(parts))] = words[rng.integers(len(words))]
        text = " ".join(parts)
        try:
            assert parse(text[: rng.integers(3 * len(text))]).problem == "parallel_machines"
        except InputError:
            refused += 1
    assert 0 < refused < 150


@pytest.mark.parametrize(
    ("name", "products", "machines"),
    [("P1", 9, 4), ("P2", 12, 3), ("P3", 8, 4), ("P5", 20, 2), ("P6", 24, 5), ("P8", 26, 7)],
)
def test_the_public_files(public, name, products, machines):
    plant = parse((public / "araujo" / f"{name}.txt").read_text())
    assert (len(plant.products), len(plant.machines), plant.horizon) == (products, machines, 16)
    assert plant.settings["max_lots"] == 7
