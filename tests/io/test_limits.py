"""Input past a limit is refused, and the message says which."""

import zipfile

import numpy as np
import pandas as pd

import lotsizing_lib as ls
from lotsizing_lib.core import errors as limits

from .files import BAKERY, CASES, REACTOR, copied, faults


def causes(function, *arguments, **keywords):
    return " ".join(fault.cause for fault in faults(function, *arguments, **keywords))


def test_file_size(tmp_path):
    folder = copied(REACTOR, tmp_path)
    with open(folder / "demand.csv", "r+b") as file:
        file.truncate(limits.MOST_FILE_BYTES + 1)
    assert "limit of 50 MB" in causes(ls.read, folder)


def test_unpacked_size(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr("xl/sharedStrings.xml", "")
        archive.infolist()[0].file_size = limits.MOST_UNPACKED_BYTES + 1
    assert "limit of 200 MB" in causes(ls.read, tmp_path / "a.xlsx")


def test_rows(tmp_path):
    count = limits.MOST_ROWS + 1
    folder = copied(REACTOR, tmp_path, demand="family,period,quantity\n" + "Fam1,1,1\n" * count)
    assert "limit of 1,000,000" in causes(ls.read, folder)
    frame = pd.DataFrame({"period": np.ones(count)})
    assert "limit of 1,000,000" in causes(ls.read(REACTOR).replace, demand=frame)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", "<row><c></c></row>" * (count + 1))
    assert "limit of 1,000,000" in causes(ls.read, tmp_path / "a.xlsx")


def test_columns(tmp_path):
    folder = copied(REACTOR, tmp_path, demand="a," * 20_000 + "\n")
    assert "limit of 16,384" in causes(ls.read, folder)


def test_periods(tmp_path):
    folder = copied(REACTOR, tmp_path, capacity="period,time\n20260105,8\n")
    assert "limit of 10,000 periods" in causes(ls.read, folder)
    assert "limit of 10,000 periods" in causes(ls.read(BAKERY).replace, periods=20260105)


def test_cycle_length():
    cycle = ls.read(CASES / "family_cycle" / "five-by-five-1")
    assert "4096" in causes(cycle.replace, items=cycle.items.assign(multiplier=2**40)).replace(
        ",", ""
    )


def test_magnitude_and_name_length():
    plant = ls.read(REACTOR)
    assert "limit of 1e+15" in causes(plant.replace, overtime_cost=1e16)
    long_names = plant.families.assign(storage="x" * 1001)
    assert "limit of 1,000 characters" in causes(plant.replace, families=long_names)
