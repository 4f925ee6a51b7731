"""The notebooks as files: where they are, their parameters, their papers' tables, their links."""

import ast
import contextlib
import filecmp
import io
import itertools
import json
import os
import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import numpy as np
import pandas as pd

from ..core.errors import InputError, unknown
from .filing import write

PRESETS = "presets.toml"
HOME = "LOTSIZING_NOTEBOOK_FOLDER"  # `reproduce` sets it, since it keeps the working directory
_LINK = re.compile(
    r"^```.*?^```|`[^`\n]*`|\$\$.*?\$\$"  # code and mathematics, which hold no links
    r"|(?:\]\(|^\[[^\]\n]+\]: )(?![a-z]+:|[#/])(?P<target>[^)#\s]+)",
    re.M | re.S,
)
Move = Callable[[Path], Path]


@dataclass(frozen=True)
class Notebook:
    name: str  # such as "batch_reactor/1_models"
    path: Path
    presets: Path | None


def notebook_folder() -> Path:
    """Where the collection is: inside the installed package, or beside it in a checkout.

    >>> (notebook_folder() / "tour.ipynb").is_file()
    True
    """
    package = Path(__file__).parents[1]
    installed = package / "_notebooks"
    return installed if installed.is_dir() else package.parent / "notebooks"


def under(folder: Path) -> list[Path]:
    paths = (path for path in folder.rglob("*.ipynb"))
    shown = [p for p in paths if not any(n.startswith(".") for n in p.relative_to(folder).parts)]
    return sorted(shown, key=lambda path: (path.parent != folder, path))


def select(wanted: Sequence[str]) -> list[Notebook]:
    """Notebooks by file, by folder, or by name in the collection. By default, the collection."""
    collection = [_notebook(path) for path in under(notebook_folder())]
    chosen: list[Notebook] = []
    for name in wanted:
        path, key = Path(name), f"/{name.removesuffix('.ipynb').strip('/')}/"
        own = [path] if path.is_file() else under(path) if path.is_dir() else []
        found = [_notebook(p) for p in own] or [n for n in collection if key in f"/{n.name}/"]
        if not found:
            raise InputError(unknown("notebook", name, [n.name for n in collection]))
        chosen += found
    by_name: dict[str, Notebook] = {}
    for notebook in chosen or collection:
        if by_name.setdefault(notebook.name, notebook) != notebook:
            raise InputError(f"two notebooks would both be saved as {notebook.name}: rename one")
    return list(by_name.values())


def _notebook(path: Path) -> Notebook:
    path = path.resolve()
    for folder in path.parents[:2]:
        if (folder / PRESETS).is_file():
            name = path.relative_to(folder).with_suffix("").as_posix()
            return Notebook(name, path, folder / PRESETS)
    return Notebook(path.stem, path, None)


def declared(notebook: Notebook) -> list[str]:
    """The names that the cell tagged `parameters` assigns."""
    try:
        cells = json.loads(notebook.path.read_text(encoding="utf-8"))["cells"]
        tagged = [c for c in cells if "parameters" in c["metadata"].get("tags", ())]
        tree = ast.parse("\n".join("".join(cell["source"]) for cell in tagged))
    except (OSError, ValueError, KeyError, TypeError, SyntaxError) as error:
        raise InputError(f"cannot read the notebook {notebook.path}: {error}") from None
    names = (node for node in ast.walk(tree) if isinstance(node, ast.Name))
    return list(dict.fromkeys(node.id for node in names if isinstance(node.ctx, ast.Store)))


def parameters(notebook: Notebook, preset: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The preset's values, and of `given` those that the notebook takes."""
    names, values = declared(notebook), {}
    if preset == "full" and notebook.presets:
        try:
            presets = tomllib.loads(notebook.presets.read_text(encoding="utf-8"))
        except ValueError as error:
            raise InputError(f"{notebook.presets}: {error}") from None
        folder = notebook.presets.parent
        present = [_notebook(path).name for path in under(folder)]
        for name in presets.keys() - set(present):
            raise InputError(f"{notebook.presets}: {unknown('notebook', name, present)}")
        values = presets.get(notebook.name, {})
    for name in values.keys() - set(names):
        raise InputError(f"{PRESETS}, {notebook.name}: {unknown('parameter', name, names)}")
    return values | {name: value for name, value in given.items() if name in names}


def copy_to(folder: Path) -> int:
    """Copy the collection and count its notebooks. A file that differs is never overwritten."""
    source = notebook_folder()
    files = [p.relative_to(source) for p in sorted(source.rglob("*")) if p.is_file()]
    files = [p for p in files if not any(part.startswith((".", "__")) for part in p.parts)]
    for target, file in ((folder / file, source / file) for file in files):
        if target.exists() and not (target.is_file() and filecmp.cmp(target, file, False)):
            raise InputError(f"{target} exists and differs: choose an empty folder")
    for file in files:
        if not (folder / file).exists():
            write(folder / file, (source / file).read_bytes())
    return sum(file.suffix == ".ipynb" for file in files)


def listed(value: Any) -> list:
    """A parameter as a list, although papermill's `-p` gives one value, or a list as text.

    >>> listed("PU1"), listed(3), listed("[1, 2]"), listed("[PU1, PU2]"), listed(range(2))
    (['PU1'], [3], [1, 2], ['PU1', 'PU2'], [0, 1])
    """
    if isinstance(value, str) and value.startswith("[") and value.endswith("]"):
        whole = parameter(value)
        parts = (parameter(part.strip()) for part in value[1:-1].split(","))
        return whole if isinstance(whole, list) else list(parts)
    if isinstance(value, np.ndarray | pd.Series | pd.Index):
        return value.tolist()
    return list(value) if isinstance(value, list | tuple | range) else [value]


def parameter(text: str) -> Any:
    """A number, list or truth value as Python or TOML writes it; anything else is text."""
    with contextlib.suppress(ValueError, SyntaxError):
        return ast.literal_eval(text)
    with contextlib.suppress(ValueError):
        return tomllib.loads(f"value = {text}")["value"]
    return text


def paper_table(file: str, **options: Any) -> pd.DataFrame:
    """A paper's figures, from a CSV file such as "batch_reactor/paper/table_7.csv".

    The path starts at the notebook's folder or at the collection's, and a copy of the collection
    comes before the installed one. Opening lines that start with # are skipped, and `options` go
    to `pandas.read_csv`.
    """
    home = Path(os.environ.get(HOME) or Path.cwd())
    for folder in (home, home.parent, notebook_folder()):
        if (folder / file).is_file():
            lines = (folder / file).read_text(encoding="utf-8-sig").splitlines(keepends=True)
            rows = itertools.dropwhile(lambda line: line.startswith("#"), lines)
            return pd.read_csv(io.StringIO("".join(rows)), **options)
    raise InputError(f"{file} is neither beside the notebook nor in {notebook_folder()}")


def relinked(text: str, old: Path, new: Path, move: Move = lambda target: target) -> str:
    """The text of a page that goes from the folder `old` to `new`, while its targets `move`."""

    def link(found: re.Match[str]) -> str:
        if found["target"] is None:
            return found[0]
        target = move(Path(os.path.normpath(old / unquote(found["target"]))))
        try:
            path = Path(os.path.relpath(target, new)).as_posix()
        except ValueError:  # on another drive
            return found[0]
        return found[0].removesuffix(found["target"]) + quote(path)

    return _LINK.sub(link, text)


def rewrite_markdown(notebook: dict, change: Callable[[str], str]) -> None:
    """Change all of a notebook's Markdown, written or computed."""
    for cell in notebook["cells"]:
        if cell["cell_type"] == "markdown":
            cell["source"] = change("".join(cell["source"])).splitlines(keepends=True)
        for data in (output.get("data", {}) for output in cell.get("outputs", ())):
            if "text/markdown" in data:
                text = change("".join(data["text/markdown"]))
                data["text/markdown"] = text.splitlines(keepends=True)
