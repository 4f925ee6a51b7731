"""What the tests of reading and writing share."""

import shutil
import warnings
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import lotsizing_lib as ls

CASES = Path(__file__).parent.parent / "cases"
REACTOR = CASES / "batch_reactor" / "storage-hard"
MILL = CASES / "parallel_machines" / "forbidden-changeovers"
LINE = CASES / "single_line" / "holding"
BAKERY = CASES / "two_stage_shifts" / "roomy"
CYCLE = CASES / "family_cycle" / "five-by-five-1"
FAULTS = CASES.parent / "faults"
ONE_OF_EACH = [REACTOR, MILL, LINE, BAKERY, CYCLE]

strict = pytest.mark.filterwarnings("error::lotsizing_lib.Notice")


def copied(case, tmp_path, **texts):
    """A copy of a case's folder, with other text or bytes for some tables. None removes one."""
    folder = Path(shutil.copytree(case, tmp_path / "plant"))
    for name, text in texts.items():
        (folder / f"{name}.csv").unlink(missing_ok=True)
        if text is not None:
            (folder / f"{name}.csv").write_bytes(text.encode() if isinstance(text, str) else text)
    return folder


def texts(case):
    return {file.stem: file.read_text() for file in sorted(case.glob("*.csv"))}


def frames(case):
    return {file.stem: pd.read_csv(file) for file in sorted(case.glob("*.csv"))}


def rows(case):
    """Each table as lists of cells, header first."""
    return {
        name: [list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]
        for name, frame in frames(case).items()
    }


def workbook(path, sheets, change=lambda book: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for line in lines:
            sheet.append(line)
    change(book)
    book.save(path)
    return path


def faults(function, *arguments, **keywords):
    with pytest.raises(ls.InputError) as caught:
        function(*arguments, **keywords)
    return caught.value.faults


def places(found):
    return [(fault.table, fault.row, fault.column) for fault in found]


def with_notices(function, *arguments, **keywords):
    """The outcome of a call, and its notices as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        outcome = function(*arguments, **keywords)
    return outcome, "\n".join(str(w.message) for w in caught if w.category is ls.Notice)
