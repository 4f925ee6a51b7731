import random

import pytest

import lotsizing_lib as ls
from lotsizing_lib.batch_reactor.generator import parse

SMALL = "2\t3\t\r\n1\r\n 90\r\n 1.00 0.80  17.  37.\r\n2\t1\t8\t25\r\n0 9\r\n\r\n20 0\r\n5 7\r\n"
LEGEND = "  Bi   hi   su   su\r\n time cost\r\n PSIZE,CV =  1  2\r\n\x1a"


@pytest.mark.fast
def test_numbers_land_in_their_columns():
    plant = parse("trigeiro", SMALL + LEGEND)
    columns = ["family", "batch_time", "holding_cost", "changeover_time", "changeover_cost"]
    assert plant.families[columns].to_numpy().tolist() == [
        ["1", 1, 0.8, 17, 37],
        ["2", 2, 1, 8, 25],
    ]
    demand = plant.demand.query("quantity > 0").to_numpy().tolist()
    assert demand == [["1", 2, 20], ["1", 3, 5], ["2", 1, 9], ["2", 3, 7]]
    assert plant.capacity["time"].tolist() == [90] * 3
    assert (plant.settings["overtime"], plant.settings["whole_batches"]) == ("none", False)


def test_demand_continues_in_blocks_of_fifteen_items():
    text = "17 2\n1\n99\n" + "1 1 1 1\n" * 17 + "1 " * 15 + "\n" + "2 " * 15 + "\n3 4\n5 6\n"
    demand = parse("trigeiro", text).demand.set_index(["family", "period"])["quantity"]
    assert [demand["15", 2], demand["16", 1], demand["17", 1], demand["17", 2]] == [2, 3, 4, 6]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "ends before the number of items"),
        (SMALL[:-5], "ends before the demand of period 3"),
        (SMALL + "1 2\n", "line 10: more numbers"),
        (SMALL.replace("20 0", "20"), "line 8: expected 2 for the demand of period 2, and found 1"),
        (SMALL.replace("17.", "-17"), "line 4: .* costs of item 1, not '-17'"),
        (SMALL.replace("90", "1e999"), "line 3: .* the capacity"),
        ("2.5 3\n", "a whole number"),
        ("99999999 99999999\n", "above the limit"),
    ],
)
def test_a_damaged_file_is_refused_with_its_place(text, message):
    with pytest.raises(ls.InputError, match=message):
        parse("trigeiro", text)


def test_mutated_files_give_an_instance_or_a_clear_error():
    rng, outcomes = random.Random(0), set()
    pieces = ["", " ", "\n", "0", "9" * 30, "-", ".", "e", "nan", "²", "\x00", "1e308", "x"]
    for _ in range(200):
        at = rng.randrange(len(SMALL))
        try:
            parse(
                "trigeiro",
                SMALL[:at] + rng.choice(pieces) + SMALL[at + rng.choice([0, 1, 2, 99]) :],
            )
            outcomes.add("read")
        except ls.InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_public_files_are_read(public):
    plants = {
        path.name: ls.read(path, format="trigeiro") for path in (public / "trigeiro").iterdir()
    }
    sizes = {name: (len(plant.families), plant.horizon) for name, plant in plants.items()}
    assert (sizes["F1.DAT"], sizes["G57.DAT"], sizes["X12429A"]) == ((6, 15), (24, 15), (10, 20))


def test_f1_reaches_its_optimum(public):
    plant = ls.read(public / "trigeiro" / "F1.DAT", format="trigeiro")
    result = ls.solve(plant, method="mip", threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(40854))
