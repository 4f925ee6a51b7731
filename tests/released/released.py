#!/usr/bin/env python
"""Holds the installed library to what earlier releases offered and stored.

python released.py                 checks every release beside this file
python released.py record COMMIT   records the installed library as a release
"""

# ruff: noqa: B023  (each promise is checked before the next one is made)

import inspect
import json
import math
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import reduce
from pathlib import Path

import nbformat
import papermill

import lotsizing_lib as ls
from lotsizing_lib import experiments
from lotsizing_lib.cli import main

HERE = Path(__file__).parent
PROBLEMS = ["parallel_machines", "batch_reactor", "two_stage_shifts", "family_cycle", "single_line"]


def arguments(thing: object) -> list[list[str]]:
    try:
        found = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name] for p in found if not p.name.startswith("_")]


def surface() -> dict:
    """Names with their arguments, commands with their flags, notebooks with their parameters."""
    names = {name: arguments(getattr(ls, name)) for name in ls.__all__}
    for package in [*PROBLEMS, "single_item", "experiments"]:
        module = getattr(ls, package, experiments)
        names |= {f"{package}.{name}": arguments(getattr(module, name)) for name in module.__all__}
    commands = {
        name: [o for p in c.params for o in p.opts if o[0] == "-"]
        for name, c in main.commands.items()
    }
    root, notebooks = experiments.notebook_folder(), {}
    for path in sorted(root.rglob("*.ipynb")):
        if ".ipynb_checkpoints" not in path.parts and nbformat.read(path, 4).cells:
            notebooks[path.relative_to(root).as_posix()] = list(papermill.inspect_notebook(path))
    return {"names": names, "commands": commands, "notebooks": notebooks}


def record(folder: Path) -> None:
    folder.mkdir()
    objectives = {}
    for problem in PROBLEMS:
        instance = getattr(ls, problem).generate(seed=3)
        result = ls.solve(instance, iterations=20_000, time_limit=300, threads=1)
        ls.write(instance, folder / problem)
        ls.write(instance, folder / f"{problem}.xlsx")
        result.plan.to_csv(folder / f"{problem}.plan.csv", index=False)
        (folder / f"{problem}.pickle").write_bytes(pickle.dumps(result))
        objectives[problem] = ls.evaluate(instance, result.plan).objective
    (folder / "release.json").write_text(
        json.dumps(surface() | {"objectives": objectives}, indent=1)
    )


def accepts(old: list[list[str]], new: list[list[str]]) -> bool:
    positional = [name for name, kind in old if kind.startswith("POSITIONAL")]
    takes_any = any(kind == "VAR_KEYWORD" for _, kind in new)
    named = {name for name, kind in old if not kind.startswith("VAR")}
    in_order = [name for name, kind in new if kind.startswith("POSITIONAL")][: len(positional)]
    return in_order == positional and (takes_any or named <= {name for name, _ in new})


def promises(folder: Path) -> Iterator[tuple[str, Callable[[], bool]]]:
    old, now = json.loads((folder / "release.json").read_text()), surface()
    for name, was in old["names"].items():
        yield name, lambda: accepts(was, arguments(reduce(getattr, name.split("."), ls)))
    for kind in ("commands", "notebooks"):
        for name, was in old[kind].items():
            yield name, lambda: set(was) <= set(now[kind][name])
    for problem, objective in old["objectives"].items():
        plan = folder / f"{problem}.plan.csv"

        def priced(instance: ls.Instance) -> bool:
            found = ls.evaluate(instance, plan)
            return found.valid and math.isclose(found.objective, objective, rel_tol=1e-6)

        yield f"{problem}/", lambda: priced(ls.read(folder / problem))
        yield f"{problem}.xlsx", lambda: priced(ls.read(folder / f"{problem}.xlsx"))
        yield f"{problem}.generate(seed=3)", lambda: priced(getattr(ls, problem).generate(seed=3))
        yield (
            f"{problem}.pickle",
            lambda: priced(pickle.loads((folder / f"{problem}.pickle").read_bytes()).instance),
        )


def check() -> int:
    count, broken = 0, []
    for release in sorted(HERE.glob("*/release.json")):
        for name, holds in promises(release.parent):
            count += 1
            try:
                cause = None if holds() else "differs"
            except Exception as error:
                cause = repr(error)
            if cause:
                broken.append(f"{release.parent.name} {name}: {cause}")
    print(*broken, f"{count - len(broken)} of {count} promises kept", sep="\n")
    return bool(broken)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ls.Notice)
    sys.exit(record(HERE / sys.argv[2]) if sys.argv[1:2] == ["record"] else check())
