"""What is written reads back equal, is whole or absent, and costs nobody their files."""

import csv
import errno
import io
import os

import openpyxl
import pandas as pd
import pytest
from PIL import Image

import lotsizing_lib as ls
from lotsizing_lib.io.reading import read_plan
from lotsizing_lib.io.writing import check_destination, write_tables

from .files import LINE, MILL, ONE_OF_EACH, REACTOR, copied, faults, places, strict

pytestmark = strict
both_forms = pytest.mark.parametrize("name", ["out", "out.xlsx"])
PLAN = {"plan": pd.DataFrame({"quantity": [1.5]})}
NAMES = [
    *("007", "7", "NA", "null", "1e5", "1001.0", "1001", "TRUE", "#N/A", "1,234", "2026-01-05"),
    *("=1+1", "'=1+1", "+a", "-", "@b", "'c", '="007"', "<b>&", "$x^$", "_u", "_x000D_", "x005F_"),
    *("塗料", "Краска", "e\u0301", "a;b;c", 'a "b"', "two\nlines", "a\tb", "product", "---"),
]


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def listing(folder):
    return sorted(path.name for path in folder.iterdir() if not path.name.startswith("."))


@both_forms
@pytest.mark.parametrize("case", ONE_OF_EACH, ids=lambda case: case.parent.name)
def test_an_instance_reads_back_equal(case, name, tmp_path):
    ls.write(ls.read(case), tmp_path / "new" / name)
    assert ls.read(tmp_path / "new" / name) == ls.read(case)


def odd_line():
    pairs = {"from_product": NAMES, "to_product": NAMES[::-1]}
    return ls.read(LINE).replace(
        products=pd.DataFrame({"product": NAMES}),
        changeovers=pd.DataFrame(pairs).assign(time=0.1 + 0.2, cost=1.234),
        demand=pd.DataFrame({"product": NAMES, "period": 1, "quantity": 1e9 / 7}),
        initial_product="=1+1",
        holding_cost=1e-7 / 3,
    )


@both_forms
def test_names_and_numbers_stay_exactly_as_they_are(name, tmp_path):
    ls.write(odd_line(), tmp_path / name)
    back = ls.read(tmp_path / name)
    assert back.products["product"].tolist() == NAMES
    assert back == odd_line()


def test_no_name_becomes_a_formula(tmp_path):
    ls.write(odd_line(), tmp_path / "a.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx")["products"]
    assert {cell.data_type for cell in sheet["A"]} == {"s"}
    ls.write(odd_line(), tmp_path / "a")
    with open(tmp_path / "a" / "demand.csv", encoding="utf-8-sig", newline="") as file:
        assert not {line[0][0] for line in csv.reader(file)} & set("=+-@")


@both_forms
def test_an_earlier_instance_is_replaced_with_all_its_tables(name, tmp_path):
    plant = ls.read(REACTOR)
    bare = plant.replace(storage=None, families=plant.families.drop(columns="storage"))
    for instance in (ls.read(MILL), plant, bare):
        ls.write(instance, tmp_path / name)
        assert ls.read(tmp_path / name) == instance


@both_forms
def test_the_input_is_never_written_over(name, tmp_path):
    ls.write(ls.read(REACTOR), tmp_path / name)
    link = tmp_path / f"link-{name}"
    link.symlink_to(tmp_path / name)
    before = snapshot(tmp_path)
    assert "is the input" in faults(ls.write, ls.read(tmp_path / name), link)[0].cause
    assert "is the input" in faults(check_destination, link, inputs=[tmp_path / name])[0].cause
    assert "is the input" in faults(write_tables, link, PLAN, inputs=[tmp_path / name])[0].cause
    assert snapshot(tmp_path) == before


def test_an_input_inside_the_destination_is_safe(tmp_path):
    (tmp_path / "plan.csv").write_text("mine")
    assert "input" in faults(check_destination, tmp_path, inputs=[tmp_path / "plan.csv"])[0].cause


def test_an_instance_replaces_nobodys_files(tmp_path):
    folder = copied(REACTOR, tmp_path)
    ls.write(ls.read(LINE), tmp_path / "edited.xlsx")
    openpyxl.load_workbook(tmp_path / "edited.xlsx").save(tmp_path / "edited.xlsx")
    before = snapshot(tmp_path)
    assert "demand.csv" in faults(ls.write, ls.read(LINE), folder)[0].cause
    assert "exists" in faults(ls.write, ls.read(LINE), tmp_path / "edited.xlsx")[0].cause
    assert "exists" in faults(check_destination, tmp_path / "edited.xlsx")[0].cause
    assert snapshot(tmp_path) == before


def test_a_result_replaces_the_last_one_and_nothing_else(tmp_path):
    (tmp_path / "notes.csv").write_text("mine")
    write_tables(tmp_path, PLAN | {"stock": PLAN["plan"]}, files={"plan.png": b"old"})
    write_tables(tmp_path, {"plan": pd.DataFrame({"quantity": [2.0]})})
    assert listing(tmp_path) == ["notes.csv", "plan.csv"]
    assert (tmp_path / "plan.csv").read_text() == "quantity\n2\n"


def test_an_edited_result_is_kept(tmp_path):
    write_tables(tmp_path, PLAN)
    (tmp_path / "plan.csv").write_text("edited")
    write_tables(tmp_path / "a.xlsx", PLAN)
    openpyxl.load_workbook(tmp_path / "a.xlsx").save(tmp_path / "a.xlsx")
    for path in (tmp_path, tmp_path / "a.xlsx"):
        with pytest.warns(ls.Notice, match="is kept as"):
            write_tables(path, PLAN)
    assert listing(tmp_path) == ["a.kept-1.xlsx", "a.xlsx", "plan.csv", "plan.kept-1.csv"]
    assert (tmp_path / "plan.kept-1.csv").read_text() == "edited"


@pytest.mark.parametrize("error", [KeyboardInterrupt(), PermissionError(13, "in use")])
@pytest.mark.parametrize("failing", range(6))
def test_a_failure_at_any_step_leaves_the_earlier_output(failing, error, tmp_path, monkeypatch):
    write_tables(tmp_path, PLAN | {"stock": PLAN["plan"]})
    before, steps, move = snapshot(tmp_path), iter(range(99)), os.replace

    def unreliable(source, target):
        if next(steps) == failing:
            raise error
        move(source, target)

    monkeypatch.setattr(os, "replace", unreliable)
    with pytest.raises((KeyboardInterrupt, ls.InputError)):
        write_tables(tmp_path, {"plan": PLAN["plan"] * 2, "sales": PLAN["plan"]})
    assert snapshot(tmp_path) == before


def test_the_place_is_checked_without_leaving_anything(tmp_path):
    (tmp_path / "file").touch()
    for name in ("file", "file/below", "file/a.xlsx", "plan.csv", "x" * 300):
        assert faults(check_destination, tmp_path / name)
    check_destination(tmp_path / "new" / "deep")
    check_destination(tmp_path / "new.xlsx")
    assert os.listdir(tmp_path) == ["file"]


@both_forms
def test_a_plan_comes_back_with_what_goes_beside_it(name, tmp_path):
    mill, picture = ls.read(MILL), io.BytesIO()
    Image.new("RGB", (4, 4)).save(picture, "png")
    tables = read_plan(mill, f"{MILL}.plan.csv") | {"sales": mill.demand.drop(columns="price")}
    further = {"stock": mill.products, "sales": tables["sales"].assign(backorder=1)}
    write_tables(tmp_path / name, tables | further, files={"plan.png": picture.getvalue()})
    back = read_plan(mill, tmp_path / name)
    assert back.keys() == tables.keys()
    for table, frame in tables.items():
        pd.testing.assert_frame_equal(back[table], frame)
    if name == "out.xlsx":
        assert len(openpyxl.load_workbook(tmp_path / name)["plan picture"]._images) == 1


def test_faults_in_a_plan_file_have_their_rows(tmp_path):
    text = "My plan\n\nperiod;position;product;quantity\n1;1;Label01;2,5\n99;1;Label9;1\n"
    (tmp_path / "mine.csv").write_text(text)
    found = faults(read_plan, ls.read(LINE), tmp_path / "mine.csv")
    assert set(places(found)) == {("plan", 5, "product"), ("plan", 5, "period")}


def test_a_variant_cannot_be_stored(tmp_path):
    variant = ls.read(REACTOR).variant(lambda model, instance: None)
    assert "instance.base" in faults(ls.write, variant, tmp_path / "out")[0].cause
    ls.write(variant.base, tmp_path / "out")
    assert ls.read(tmp_path / "out") == ls.read(REACTOR)


@both_forms
def test_a_full_disk_is_named_and_costs_nothing(name, tmp_path, monkeypatch):
    def full(path, data):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    ls.write(ls.read(LINE), tmp_path / name)
    before = snapshot(tmp_path)
    monkeypatch.setattr(type(tmp_path), "write_bytes", full)
    assert "No space left" in faults(ls.write, ls.read(REACTOR), tmp_path / name)[0].cause
    assert snapshot(tmp_path) == before
