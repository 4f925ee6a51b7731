"""Tables as the bytes of a CSV file or a workbook. Text stays text, and numbers stay exact."""

import csv
import datetime as dt
import io
import math
import zipfile
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from .text_files import guarded

_WIDEST = 40
_PROSE = {"meaning": 90, "remark": 90}  # the widths of the columns that hold sentences


def _lines(frame: pd.DataFrame) -> list[list[Any]]:
    """The header and the rows as Python values, with None for a blank."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = [[cell.item() if isinstance(cell, np.generic) else cell for cell in r] for r in cells]
    return [[str(label) for label in frame.columns], *rows]


def _text(cell: Any) -> str:
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, int | float):
        return repr(cell).removesuffix(".0")
    return "" if cell is None else guarded(str(cell))


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """UTF-8, with the byte-order mark that Excel needs if there is more than ASCII."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerows([_text(cell) for cell in line] for line in _lines(frame))
    text = stream.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def workbook_bytes(
    tables: Mapping[str, pd.DataFrame], pictures: Mapping[str, bytes], comment: bytes, rounded: bool
) -> bytes:
    """A sheet for each table and each picture. `comment` goes on the archive.

    Where `rounded`, cells show two decimals at most, whatever they hold.
    """
    import openpyxl
    from openpyxl.drawing.image import Image

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, frame in tables.items():
        _fill(book.create_sheet(name[:31]), _lines(frame), rounded)
    for name, data in pictures.items():
        sheet = book.create_sheet(f"{PurePath(name).stem[:23]} picture")
        sheet.add_image(Image(io.BytesIO(data)), "A1")
    stream = io.BytesIO()
    book.save(stream)
    with zipfile.ZipFile(stream, "a") as archive:
        archive.comment = comment
    return stream.getvalue()


def _fill(sheet: Any, lines: list[list[Any]], rounded: bool) -> None:
    from openpyxl.styles import Alignment, Font

    for row, line in enumerate(lines, 1):
        for column, value in enumerate(line, 1):
            if value is not None:
                _put(sheet.cell(row, column), value, rounded)
    for cell, values in zip(sheet[1], zip(*lines[:200], strict=True), strict=False):
        cell.font = Font(bold=True)
        widest = max(12 if isinstance(v, float) else len(str(v)) for v in values)
        most = _PROSE.get(cell.value, _WIDEST)
        sheet.column_dimensions[cell.column_letter].width = min(widest + 2, most)
        for below in sheet[cell.column_letter] if cell.value in _PROSE else ():
            below.alignment = Alignment(wrap_text=True, vertical="top")
    sheet.freeze_panes = "A2"


def _put(cell: Any, value: Any, rounded: bool) -> None:
    if isinstance(value, dt.datetime):  # a cell has no time zone, so it shows the plant's clock
        value = value.replace(tzinfo=None)
    if isinstance(value, float) and math.isfinite(value):
        cell.value, cell.data_type = _text(value), "n"  # openpyxl would round to 16 digits
        if rounded and abs(value) >= 1 and value != round(value, 2):
            cell.number_format = "0.00"
    elif isinstance(value, int | dt.date):
        cell.value = value
    else:
        cell.value, cell.data_type = str(value), "s"  # openpyxl would take =1+1 for a formula
        cell.number_format = "@"
