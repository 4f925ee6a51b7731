import random

import pandas as pd
import pytest

import lotsizing_lib as ls
from lotsizing_lib.single_line.formats import parse

TEXT = "5\n2\n0 1 0 0 1\n1 0 0 0 1\n2\n0 5\n3 0\n10\n"
GILLARD = "5\n2\n4\n\n0 5\n3 0\n\n2 7\n\n0 1 0 0 1\n1 0 0 0 1\n"
UDINE = """Periods = 5; % days
Items = 2;
Demands = [|0, 1, 0, 0, 1
           |1, 0, 0, 0, 1|];
StockingCosts = [2, 7];
SetupCosts = [|0, 5 |3, 0|];"""


@pytest.mark.parametrize("text", [GILLARD, UDINE])
def test_the_spellings_with_a_holding_cost_for_each_item(text):
    products = pd.DataFrame({"product": ["1", "2"], "holding_cost": [2, 7]})
    assert parse(text) == parse(TEXT).replace(products=products, holding_cost=0)


@pytest.mark.fast
def test_the_tables_of_a_file():
    instance = parse(TEXT)
    assert instance.changeovers.to_numpy().tolist() == [["1", "2", 0, 5], ["2", "1", 0, 3]]
    assert instance.demand["period"].tolist() == [2, 5, 1, 5]
    assert instance.settings["backlog_cost"] is instance.settings["initial_product"] is None
    assert ls.solve(instance, "mip", threads=1).objective == pytest.approx(3 + 5 + 2)


@pytest.mark.parametrize(
    "text",
    [
        TEXT.rstrip(),
        TEXT.replace("\n", " \r\n\r\n"),
        TEXT.replace("10", "9 10"),
        TEXT.replace("10\n", ""),
        TEXT.replace("0 5\n3 0\n", "0 5 8\n3 0 8\n8 8 0\n"),
    ],
)
def test_spellings_of_one_file(text):
    assert parse(text) == parse(TEXT)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "ends before the number of periods"),
        (TEXT.replace("5\n2", "99999999999\n2", 1), "line 3: expected 99,999,999,999"),
        (TEXT.replace("5\n2", "5\n99999999999", 1), "expected 5 for the demands of item 3"),
        (TEXT.replace("0 5", "0 x"), "line 6: .* for row 1 .* not 'x'"),
        (TEXT.replace("0 5", "0 -5"), "'-5'"),
        (TEXT + "1 2", "line 9: only the optimum"),
        (GILLARD.replace("2 7", "2"), "line 8: expected 2 for the holding costs"),
        (GILLARD + "1", "line 12: nothing may follow"),
        (UDINE.replace("Items", "Item"), "it has no `Items = ...;`"),
        (UDINE.replace("|1, 0,", "|1, x,"), "line 4: .* for Demands, not 'x'"),
        (UDINE.replace("[2, 7]", "[2]"), "line 5: expected 2 for StockingCosts, and found 1"),
    ],
)
def test_faults_name_the_line(text, message):
    with pytest.raises(ls.InputError, match=message):
        parse(text)


@pytest.mark.parametrize("text", [TEXT, GILLARD, UDINE])
def test_mutated_files_give_an_instance_or_a_message(text):
    rng, outcomes = random.Random(0), set()
    for _ in range(80):
        at = rng.randrange(len(text))
        filler = rng.choice(["", "7", " ", "\n", "-", "nan", "1e999", "0.5", "é", "\0", "1e30"])
        try:
            outcomes.add(parse(text[:at] + filler + text[at + rng.choice([0, 1, 99]) :]).problem)
        except ls.InputError:
            outcomes.add("refused")
    assert outcomes == {"single_line", "refused"}


def test_the_search_reaches_the_published_optima(public):
    reference = pd.read_csv(public / "reference.csv").set_index("file")["best"]
    files = sorted((public / "pigment").glob("pigment*"))
    assert len(files) == 8
    for file in files:
        result = ls.solve(ls.read(file, format="pigment"), iterations=30_000, threads=1)
        assert result.objective == pytest.approx(reference[file.name]), file.name
