"""Workbooks as planners keep them."""

import datetime as dt
import zipfile

import pytest

import lotsizing_lib as ls

from .files import ONE_OF_EACH, REACTOR, copied, faults, places, rows, strict, workbook

pytestmark = strict
HEADER = ["family", "period", "quantity"]


def reactor(tmp_path, change=lambda book: None, **sheets):
    return workbook(tmp_path / "plant.xlsx", rows(REACTOR) | sheets, change)


def patched(path, old, new):
    """Change a workbook's XML, for what openpyxl cannot write."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in data for data in members.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data.replace(old, new))
    return path


@pytest.mark.parametrize("case", ONE_OF_EACH, ids=lambda case: case.parent.name)
def test_numbers_as_text_under_a_title_beside_other_sheets(case, tmp_path):
    sheets = {
        f" {name.upper()}": [["Plant North"], []]
        + [[None, *(cell if cell is None else str(cell) for cell in line)] for line in lines]
        for name, lines in rows(case).items()
    }
    with pytest.warns(ls.Notice, match="Notes"):
        instance = ls.read(workbook(tmp_path / "a.XLSX", {"Notes": [["=1/0"]]} | sheets))
    assert instance == ls.read(case)


def test_names_stored_as_numbers(tmp_path):
    def padded(book):
        book["families"]["A2"], book["families"]["A3"] = 1001, 7
        book["families"]["A3"].number_format = "000"

    demand = [HEADER, ["1001", 1, 5], [1001.5, 2, 6], ["007", 1, 7]]
    path = patched(reactor(tmp_path, padded, demand=demand), b"1001.5", b"1001.0")
    assert ls.read(path).demand["family"].tolist() == ["1001", "1001", "007"]


def test_formulas_count_by_their_stored_values(tmp_path):
    path = reactor(tmp_path, demand=[HEADER, ["Fam1", 1, "=2*3"]])
    (fault,) = faults(ls.read, path)
    assert (places([fault]), "no stored value" in fault.cause) == (
        [("demand", 2, "quantity")],
        True,
    )
    with zipfile.ZipFile(path) as archive:
        blank = b"<v />" if b"<v />" in archive.read("xl/worksheets/sheet2.xml") else b"<v/>"
    assert ls.read(patched(path, blank, b"<v>6</v>")).demand["quantity"].tolist() == [6]


def test_an_optional_cell_with_an_uncalculated_formula_is_not_blank(tmp_path):
    path = reactor(tmp_path, settings=[["name", "value"], ["overtime_cost", "=2*3"]])
    assert places(faults(ls.read, path)) == [("settings", 2, "value")]


def test_error_cells_and_accidental_dates_are_reported(tmp_path):
    demand = [HEADER, ["#N/A", 1, 5], ["Fam1", 1, "#REF!"], ["Fam1", 2, dt.date(2026, 5, 1)]]
    found = faults(ls.read, reactor(tmp_path, demand=demand))
    assert [fault.row for fault in found] == [2, 3, 4]
    assert all(word in f.cause for word, f in zip(["#N/A", "#REF!", "date"], found, strict=True))


def test_a_merged_cell_holds_for_each_of_its_rows(tmp_path):
    demand = [HEADER, ["Fam2", 1, 5], [None, 2, 6]]
    path = reactor(tmp_path, lambda book: book["demand"].merge_cells("A2:A3"), demand=demand)
    assert ls.read(path).demand["family"].tolist() == ["Fam2", "Fam2"]


def test_a_wrong_stated_size_loses_no_rows(tmp_path):
    path = patched(reactor(tmp_path), b'<dimension ref="A1:H4"', b'<dimension ref="A1:A1"')
    assert ls.read(path) == ls.read(REACTOR)


def test_one_table_of_a_folder_may_be_a_workbook(tmp_path):
    folder = copied(REACTOR, tmp_path, demand=None)
    workbook(folder / "Demand.xlsx", {"Sheet1": rows(REACTOR)["demand"], "Sheet2": []})
    assert ls.read(folder) == ls.read(REACTOR)


def test_damaged_and_locked_workbooks(tmp_path):
    path = reactor(tmp_path)
    whole = path.read_bytes()
    assert "give its own path" in faults(ls.read, tmp_path)[0].cause
    assert "damaged" in faults(ls.read, patched(path, b"</sheetData>", b"<"))[0].cause
    for data, cause in [
        (whole[:900], "damaged"),
        (b"", "damaged"),
        (b"\xd0\xcf\x11\xe0", "password"),
    ]:
        path.write_bytes(data)
        assert cause in faults(ls.read, path)[0].cause
