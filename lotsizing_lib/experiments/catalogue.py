"""Where the notebooks are, and which parameters each takes."""

import ast
import json
import shutil
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.errors import InputError, unknown

PRESETS = "presets.toml"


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
    try:
        for file in files:
            target = folder / file
            if target.exists() and target.read_bytes() != (source / file).read_bytes():
                raise InputError(f"{target} exists and differs: choose an empty folder")
        for file in files:
            if not (folder / file).exists():
                (folder / file).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source / file, folder / file)
    except OSError as error:
        raise InputError(f"cannot copy the notebooks to {folder}: {error.strerror}") from None
    return sum(file.suffix == ".ipynb" for file in files)
