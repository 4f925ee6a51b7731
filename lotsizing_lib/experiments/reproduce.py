"""Run notebooks through papermill, on this interpreter, and file what they show."""

import contextlib
import functools
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Generator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from .. import __version__
from ..core.errors import InputError, unknown
from ..io.writing import writing
from ..solver.solving import cores
from . import catalogue, scoreboard
from .catalogue import HOME, Notebook
from .filing import FROM, KEEP, TO, Output, slug, write

_KERNEL = "lotsizing-reproduce"  # our own, since the user's "python3" may be any interpreter
_PYTHON = {"display_name": "Python 3", "language": "python"}
_PAPERMILL = "import json, sys, papermill; papermill.execute_notebook(**json.loads(sys.argv[1]))"


def reproduce(
    wanted: Sequence[str],
    preset: str,
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    given: Mapping[str, Any],
    say: Callable[[str], None],
    source: Path | None = None,
    keep: Sequence[str] = (),
) -> list[str]:
    """Returns the names of the notebooks that failed. With `source`, redraws from its runs."""
    if source and keep:
        raise InputError("--from keeps every run, so it cannot go with --keep")
    if source and given:
        raise InputError("--from takes the parameters of the filed runs, so it cannot go with -p")
    notebooks, jobs = catalogue.select(wanted), min(jobs or cores(), cores())
    earlier = scoreboard.executed(source or out) if source or keep else ()
    facts = {name: run["metadata"]["lotsizing"] for name, run in earlier}
    if source and not facts:
        raise InputError(f"{source} holds no notebook that `lotsizing reproduce` has run")
    for notebook in [n for n in notebooks if source and n.name not in facts]:
        if wanted:
            raise InputError(f"{source} holds no run of {notebook.name}")
        say(f"left out {notebook.name}: {source} holds no run of it")
        notebooks.remove(notebook)
    kept = _kept(out, {n.name: facts[n.name] for n in notebooks if n.name in facts}, keep)
    names = list(dict.fromkeys(n for notebook in notebooks for n in catalogue.declared(notebook)))
    for name in given.keys() - set(names):
        raise InputError(unknown("parameter", name, names))
    origin = _origin() | {"preset": preset, "jobs": jobs}
    targets = {notebook: out / "notebooks" / f"{notebook.name}.ipynb" for notebook in notebooks}
    for notebook, target in targets.items():
        if target.resolve() == notebook.path:
            raise InputError(f"the output would replace {notebook.path}: choose another --out")
        if source:  # the figures are still those of the run that was filed
            facts[notebook.name]["redrawn"] = origin["date"]
        else:
            values = catalogue.parameters(notebook, preset, given)
            facts[notebook.name] = origin | {"parameters": values}
    if scheduler:
        from .sweeping import connect

        connect(scheduler).close()
    output = scoreboard.output_for(out, targets.values())
    # Quick sweeps are too short to repay starting workers, so there the notebooks share the cores.
    abreast = jobs if preset == "quick" and len(notebooks) >= 2 * jobs and not scheduler else 1
    environment = os.environ | {
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        "TQDM_DISABLE": "1",
        "LOTSIZING_JOBS": str(jobs // abreast),
        "LOTSIZING_SCHEDULER": scheduler or "",
        "LOTSIZING_STORE": str((out / ".runs").resolve()),
    }

    def execute(notebook: Notebook) -> Generator[bool, None, None]:
        """Yields while the notebook runs. Its earlier output stays in place until it has ended."""
        name, own, start = notebook.name, facts[notebook.name], time.monotonic()
        say(f"running {name}")
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            runs = source / "runs" / name if source else Path(scratch, "runs")
            staying = kept.get(name, {})
            for path in (p for p in (out / "runs" / name).glob("*.*") if p.stem in staying):
                write(runs / path.name, path.read_bytes())
            places = {FROM: "", TO: "", KEEP: " ".join(staying), HOME: str(notebook.path.parent)}
            places[FROM if source else TO] = str(runs.resolve())
            content, cause = yield from _papermill(
                notebook.path, own["parameters"], Path(scratch), environment | places
            )
            seconds = round(time.monotonic() - start)
            own.setdefault("seconds", seconds)
            own |= {"failed": cause is not None} | ({"kept": staying} if staying else {})
            _save(notebook, content, own, targets, output)
            scoreboard.extract(content, name, runs, output)
        failure = f"FAILED  {name}: {cause}\n        its output is in {targets[notebook]}"
        say(failure if own["failed"] else f"done    {name} in {seconds} s")

    unfinished = [execute(notebook) for notebook in notebooks]
    with writing(Path(tempfile.gettempdir())), contextlib.ExitStack() as ending:
        ending.callback(scoreboard.assemble, output)
        for execution in unfinished:
            ending.callback(execution.close)
        while unfinished:
            unfinished[:abreast] = [e for e in unfinished[:abreast] if next(e, False)]
            time.sleep(0.05)
    return [notebook.name for notebook in notebooks if facts[notebook.name]["failed"]]


def _kept(out: Path, facts: dict[str, dict], sweeps: Sequence[str]) -> dict[str, dict]:
    """By notebook, the named sweeps whose filed runs stay, with the commit that made them."""
    kept: dict[str, dict] = {}
    for sweep in map(slug, sweeps):
        if not (names := [n for n in facts if (out / "runs" / n / f"{sweep}.csv").exists()]):
            raise InputError(f"--keep: {out} holds no runs {sweep} of these notebooks")
        for name in names:
            commit = facts[name].get("kept", {}).get(sweep, facts[name]["commit"])
            kept.setdefault(name, {})[sweep] = commit
    return kept


def _papermill(
    path: Path, values: dict, scratch: Path, environment: dict[str, str]
) -> Generator[bool, None, tuple[dict, str | None]]:
    """Yields until it returns the executed notebook, with the cause if that has failed."""
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    kernel = {"argv": [*argv, "--HistoryManager.enabled=False"], **_PYTHON}
    write(scratch / "kernels" / _KERNEL / "kernel.json", json.dumps(kernel).encode())
    draft, log = scratch / "executed.ipynb", scratch / "log"
    call = {"input_path": path, "output_path": draft, "parameters": values, "progress_bar": False}
    call |= {"kernel_name": _KERNEL, "language": "python"}
    command = [sys.executable, "-P", "-c", _PAPERMILL, json.dumps(call, default=str)]
    env = environment | {"JUPYTER_PATH": str(scratch)}
    with log.open("w") as to:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=to, stderr=to, env=env)
    try:
        while process.poll() is None:
            yield True
    finally:
        process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(1.5)
        process.kill()  # its kernel notices, and ends too
        process.wait()
    try:
        content = json.loads(draft.read_text(encoding="utf-8"))
    except (OSError, ValueError):  # papermill did not get as far, or the disk was full
        content = json.loads(path.read_text(encoding="utf-8"))
    lines = log.read_text(errors="replace").strip().splitlines() or ["no message"]
    return content, re.sub(r"\x1b\[[\d;]*m", "", lines[-1]) if process.returncode else None


def _save(notebook: Notebook, content: dict, facts: dict, targets: dict, output: Output) -> None:
    """Its links lead to the other executed notebooks, and to the originals of all else."""
    old, new = notebook.path.parent, targets[notebook].resolve().parent
    collection = (notebook.presets or notebook.path).parent

    def move(target: Path) -> Path:
        if target.suffix == ".ipynb" and target.is_relative_to(collection):
            copy = output.folder / "notebooks" / target.relative_to(collection)
            return copy.resolve() if copy in targets.values() or copy.exists() else target
        return target

    catalogue.rewrite_markdown(content, lambda text: catalogue.relinked(text, old, new, move))
    kernel = {"kernelspec": {"name": "python3", **_PYTHON}, "language_info": {"name": "python"}}
    content["metadata"] = kernel | {"lotsizing": facts}
    text = json.dumps(content, indent=1, ensure_ascii=False)
    output.save(targets[notebook], f"{text}\n".encode())


def _origin() -> dict[str, Any]:
    packages = ("highspy", "pyomo", "numba", "numpy", "pandas")
    versions = {"lotsizing_lib": __version__, "python": platform.python_version()}
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    processor = found[1] if found else platform.processor() or platform.machine()
    return {
        "date": time.strftime("%Y-%m-%d"),
        "commit": _commit(),
        "versions": versions | {name: version(name) for name in packages},
        "machine": f"{processor}, {cores()} of {os.cpu_count()} cores, {platform.system()}",
    }


def _commit() -> str | None:
    checkout = Path(__file__).parents[2]
    git = functools.partial(subprocess.check_output, cwd=checkout, text=True)
    with contextlib.suppress(OSError, subprocess.CalledProcessError):
        if (checkout / ".git").exists():
            changed = git(["git", "status", "--porcelain", "lotsizing_lib", "notebooks"])
            commit = git(["git", "rev-parse", "--short=12", "HEAD"]).strip()
            return f"{commit}, with changes" if changed else commit
    return None
