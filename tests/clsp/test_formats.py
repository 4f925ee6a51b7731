"""The two public formats, on files of our own."""

import pytest

import lotsizing_lib as ls
from lotsizing_lib import clsp

TRIGEIRO = (
    "2 3\r\n1\r\n100\r\n1.00 0.80 17. 37.\r\n2 1 5 50\r\n30 0\r\n45 10\r\n20 25\r\n Legend\r\n"
)
SUERIE = {  # 3 goes into 2, and both go into 1
    "INDEX.PRN": " 3, 2, 2\n\n",
    "direkt-b.prn": "3, 2, 2.00\n2, 1, 1.00\n3, 1, 1.00\n",
    "p-bedarf.prn": "8,12\n0,0\n0,0",
    "mitt_bed.prn": "10, 0, 0",
    "zfkoef.prn": "1.0, 2.0, 3.0",
    "tbo.prn": "2\n2\n4",
    "prodkoef.prn": "1, 1, 1.00\n2, 2, 1.00\n2, 3, 0.50",
    "ruestz.PRN": "1, 1, 8\n2, 3, 5",
    "auslast.prn": "0.90, 0.50",
    "UEBER-KS.PRN": "100\n200",
}


def suerie(folder, **changes):
    for name, text in (SUERIE | changes).items():
        if text is not None:
            (folder / name).write_text(text)
    return ls.read(folder, format="suerie")


@pytest.mark.fast
def test_a_trigeiro_file_is_the_same_plant_for_both_problems(tmp_path):
    (file := tmp_path / "X.DAT").write_text(TRIGEIRO)
    ours, reactor = clsp.trigeiro(file), ls.read(file, format="trigeiro")
    assert ls.solve(ours, "mip").objective == pytest.approx(ls.solve(reactor, "mip").objective)
    parallel = clsp.trigeiro(str(file), resources=3, capacity=40)
    assert parallel.routes.iloc[-1].tolist() == ["2", "3", 2, 5, 50]
    assert parallel.capacity["time"].tolist() == [40] * 9
    with pytest.raises(ls.InputError, match="resources must be"):
        clsp.trigeiro(file, resources=0)


@pytest.mark.fast
def test_costs_and_capacities_follow_from_a_suerie_folder(tmp_path):
    instance = suerie(tmp_path)
    assert instance.items["holding_cost"].tolist() == [12, 8, 3]
    assert instance.routes["setup_cost"].tolist() == [20, 40, 720]
    assert instance.capacity["time"].tolist() == pytest.approx([20, 20, 60, 60])
    assert instance.capacity["overtime_cost"].tolist() == [100, 100, 200, 200]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("tbo.prn", None, "has no file tbo.prn"),
        ("tbo.prn", "2\n2", "tbo.prn file: INDEX.PRN asks for 3 numbers, not 2"),
        ("auslast.prn", "0.9,\n0", "auslast.prn file, line 2: expected a number above 0"),
        ("ruestz.PRN", "1, 1, 8\n3, 1, 5", "line 2: the resource must be from 1 to 2, not 3"),
        ("ruestz.PRN", "1, 1, 8\n1, 1, 5", "line 2: an earlier line has the same"),
        ("direkt-b.prn", "1, 2, 1\n2, 1, 1", "circle"),
    ],
)
def test_a_faulty_suerie_file_is_named(name, text, message, tmp_path):
    with pytest.raises(ls.InputError, match=message):
        suerie(tmp_path, **{name: text})


def test_every_public_file_is_read(public):
    folders = list((public / "suerie").iterdir())
    assert {ls.read(folder, format="suerie").horizon for folder in folders} == {24}
    files = set((public / "trigeiro_parallel").iterdir()) - {public / "trigeiro_parallel/cases.csv"}
    assert min(len(clsp.trigeiro(file, 2).routes) for file in files) == 12
