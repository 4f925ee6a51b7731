"""From an executed notebook to files: its tables, its figures and its single runs."""

import base64
import contextlib
import itertools
import json
import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from ..core.errors import notice
from .catalogue import under


def save(path: Path, content: bytes) -> None:
    """Write whole or not at all. If the file is held open, as Excel does, write beside it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.part")
    draft.write_bytes(content)
    try:
        draft.replace(path)
    except PermissionError:
        spares = (path.with_stem(f"{path.stem}.new{n or ''}") for n in itertools.count())
        spare = draft.replace(next(spare for spare in spares if not spare.exists()))
        notice(f"{path} is open in another program, so its new content is in {spare.name}")


def csv(table: pd.DataFrame, digits: int = 12) -> bytes:
    """For people who open it in Excel, which would take some texts for formulas."""

    def guarded(value: object) -> object:
        return re.sub(r"^(?=[=+\-@])", "'", value) if isinstance(value, str) else value

    look = {"index": False, "float_format": f"%.{digits}g", "lineterminator": "\n"}
    return table.map(guarded).rename(columns=guarded).to_csv(**look).encode()


def slug(title: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", title.lower())[:7])[:60] or "untitled"


def outputs(notebook: dict) -> Iterator[tuple[dict, dict]]:
    """The data of each output, and what `experiments` has noted on it."""
    for cell in notebook["cells"]:
        for output in cell.get("outputs", ()):
            yield output.get("data", {}), output.get("metadata", {}).get("lotsizing", {})


def executed(out: Path) -> Iterator[tuple[str, dict]]:
    """The notebooks that have been run into a folder, by name."""
    for path in under(out / "notebooks"):
        try:
            notebook = json.loads(path.read_text(encoding="utf-8"))
        except ValueError:
            notice(f"{path} is damaged and left out: run that notebook again")
            continue
        if "lotsizing" in notebook.get("metadata", ()):
            yield path.relative_to(out / "notebooks").with_suffix("").as_posix(), notebook


def extract(notebook: dict, name: str, runs: Path, out: Path) -> None:
    """Replace a notebook's files in `tables`, `figures` and `runs`."""
    files = {out / "runs" / name / path.name: path.read_bytes() for path in runs.glob("*.*")}

    def add(folder: str, stem: str, suffix: str, content: bytes) -> None:
        stems = (f"{stem}_{n}" if n > 1 else stem for n in itertools.count(1))
        paths = (out / folder / name / f"{stem}{suffix}" for stem in stems)
        files[next(path for path in paths if path not in files)] = content

    count = 0
    for data, mark in outputs(notebook):
        if "table" in mark:
            add("tables", slug(mark["table"]), ".csv", mark["csv"].encode())
        if "image/png" in data:
            count += 1
            untold = f"{count}_{slug(mark.get('figure', 'figure'))}"
            stem = slug(mark["name"]) if mark.get("name") else untold
            add("figures", stem, ".png", base64.b64decode("".join(data["image/png"])))
    kinds = ("tables", "*.csv"), ("figures", "*.png"), ("runs", "*.csv"), ("runs", "*.json")
    for stale in {p for folder, kind in kinds for p in (out / folder / name).glob(kind)} - {*files}:
        with contextlib.suppress(PermissionError):
            stale.unlink()
    for path, content in files.items():
        save(path, content)
