"""Run notebooks through papermill, on this interpreter, and file what they show."""

import json
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from .. import __version__
from ..core.errors import InputError, unknown
from ..solver.solving import cores
from . import catalogue, scoreboard
from .catalogue import HOME, Notebook
from .filing import FROM, KEEP, TO, Output, slug, writing

_KERNEL = "lotsizing-reproduce"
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
    notebooks = catalogue.select(wanted)
    earlier = _earlier(source, notebooks if wanted else [], given) if source else {}
    kept = _kept(out, notebooks, keep)
    for notebook in [n for n in notebooks if source and n.name not in earlier]:
        say(f"left out {notebook.name}: {source} holds no run of it")
        notebooks.remove(notebook)
    names = list(dict.fromkeys(n for notebook in notebooks for n in catalogue.declared(notebook)))
    for name in given.keys() - set(names):
        raise InputError(unknown("parameter", name, names))
    waiting = [
        (n, earlier[n.name]["parameters"] if source else catalogue.parameters(n, preset, given))
        for n in notebooks
    ]
    if scheduler:
        from .sweeping import connect

        connect(scheduler).close()
    for notebook in notebooks:
        if _target(notebook, out).resolve() == notebook.path:
            raise InputError(f"the output would replace {notebook.path}: choose another --out")
    targets = [_target(notebook, out) for notebook in notebooks]
    output = scoreboard.output_for(out, targets)
    jobs = min(jobs or cores(), cores())
    # Quick sweeps are too short to repay starting workers, so there the notebooks share the cores.
    abreast = jobs if preset == "quick" and len(notebooks) >= 2 * jobs and not scheduler else 1
    origin = _origin() | {"preset": preset, "jobs": jobs}
    running: list[_Execution] = []
    failed = []
    with writing(Path(tempfile.gettempdir())), tempfile.TemporaryDirectory() as scratch:
        environment = _environment(Path(scratch), out, jobs // abreast, scheduler)
        try:
            while waiting or running:
                while waiting and len(running) < abreast:
                    notebook, values = waiting.pop(0)
                    filed = source / "runs" / notebook.name if source else None
                    own = kept.get(notebook.name, {})
                    running.append(
                        _Execution(notebook, values, output, filed, own, scratch, environment)
                    )
                    say(f"running {running[-1].notebook.name}")
                for execution in [e for e in running if e.process.poll() is not None]:
                    running.remove(execution)
                    say(execution.file(origin, earlier.get(execution.notebook.name), targets))
                    failed += [execution.notebook.name] * (execution.process.returncode != 0)
                time.sleep(0.05)
        finally:
            for execution in running:
                execution.stop()
            scoreboard.assemble(output)
    return failed


def _earlier(source: Path, needed: list[Notebook], given: Mapping[str, Any]) -> dict[str, dict]:
    """How each notebook in a folder of results was run."""
    if given:
        raise InputError("--from takes the parameters of the filed runs, so it cannot go with -p")
    facts = {name: run["metadata"]["lotsizing"] for name, run in scoreboard.executed(source)}
    if not facts:
        raise InputError(f"{source} holds no notebook that `lotsizing reproduce` has run")
    for name in {notebook.name for notebook in needed} - facts.keys():
        raise InputError(f"{source} holds no run of {name}")
    return facts


def _kept(out: Path, notebooks: list[Notebook], sweeps: Sequence[str]) -> dict[str, dict[str, str]]:
    """By notebook, the named sweeps whose filed runs stay, with the commit that made them."""
    facts = {name: run["metadata"]["lotsizing"] for name, run in scoreboard.executed(out) if sweeps}
    kept: dict[str, dict[str, str]] = {}
    for sweep in map(slug, sweeps):
        filed = [n.name for n in notebooks if (out / "runs" / n.name / f"{sweep}.csv").exists()]
        if not facts.keys() & filed:
            raise InputError(f"--keep: {out} holds no runs {sweep} of these notebooks")
        for name in facts.keys() & filed:
            commit = facts[name].get("kept", {}).get(sweep, facts[name]["commit"])
            kept.setdefault(name, {})[sweep] = commit
    return kept


def _target(notebook: Notebook, out: Path) -> Path:
    return out / "notebooks" / f"{notebook.name}.ipynb"


def _environment(scratch: Path, out: Path, jobs: int, scheduler: str | None) -> dict[str, str]:
    """With a kernel of our own, since the user's "python3" may be any interpreter."""
    kernel = scratch / "kernels" / _KERNEL
    kernel.mkdir(parents=True)
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    command.append("--HistoryManager.enabled=False")
    spec = {"argv": command, "display_name": "Python 3", "language": "python"}
    (kernel / "kernel.json").write_text(json.dumps(spec))
    return {
        **os.environ,
        "JUPYTER_PATH": str(scratch),
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        "TQDM_DISABLE": "1",
        "LOTSIZING_JOBS": str(jobs),
        "LOTSIZING_SCHEDULER": scheduler or "",
        "LOTSIZING_STORE": str((out / ".runs").resolve()),
    }


class _Execution:
    """One notebook under papermill. Its earlier output stays in place until it has ended."""

    def __init__(
        self,
        notebook: Notebook,
        values: dict,
        output: Output,
        filed: Path | None,
        kept: dict[str, str],
        scratch: str,
        environment: dict,
    ) -> None:
        self.notebook, self.values, self.output = notebook, values, output
        self.draft = Path(tempfile.mkdtemp(dir=scratch)) / "executed.ipynb"
        self.log, self.start = self.draft.with_name("log"), time.monotonic()
        self.runs = filed or self.draft.with_name("runs")
        self.kept = kept
        for path in (output.folder / "runs" / notebook.name).glob("*.*"):
            if path.stem in kept:
                self.runs.mkdir(exist_ok=True)
                shutil.copy(path, self.runs)
        places = {
            FROM: "",
            TO: "",
            KEEP: " ".join(kept),
            FROM if filed else TO: str(self.runs.resolve()),
        }
        environment = environment | places | {HOME: str(notebook.path.parent)}
        call: dict[str, Any] = {"input_path": str(notebook.path), "output_path": str(self.draft)}
        more = {"parameters": values, "kernel_name": _KERNEL, "progress_bar": False}
        call["language"] = "python"
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PAPERMILL, json.dumps(call | more, default=str)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=environment,
            )

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(1.5)
        except subprocess.TimeoutExpired:
            self.process.kill()  # its kernel notices, and ends too
            self.process.wait()

    def _relinked(self, text: str, new: Path, coming: list[Path]) -> str:
        """Links lead to the other executed notebooks, and to the originals of all else."""
        old = self.notebook.path.parent
        collection = self.notebook.presets.parent if self.notebook.presets else old

        def move(target: Path) -> Path:
            if target.suffix == ".ipynb" and target.is_relative_to(collection):
                copy = self.output.folder / "notebooks" / target.relative_to(collection)
                return copy.resolve() if copy in coming or copy.exists() else target
            return target

        return catalogue.relinked(text, old, new, move)

    def file(
        self, origin: dict[str, Any], earlier: dict[str, Any] | None, coming: list[Path]
    ) -> str:
        """Save the executed notebook with its tables and figures, and say how it went."""
        seconds, failed = round(time.monotonic() - self.start), self.process.returncode != 0
        try:
            content = json.loads(self.draft.read_text(encoding="utf-8"))
        except (OSError, ValueError):  # papermill did not get as far, or the disk was full
            content = json.loads(self.notebook.path.read_text(encoding="utf-8"))
        facts = origin | {"parameters": self.values, "seconds": seconds, "failed": failed}
        if self.kept:
            facts["kept"] = self.kept
        if earlier:  # the figures are still those of the run that was filed
            facts = earlier | {"failed": failed, "redrawn": origin["date"]}
        content["metadata"] = {
            "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"},
            "language_info": {"name": "python"},
            "lotsizing": facts,
        }
        target = _target(self.notebook, self.output.folder)
        folder = target.resolve().parent
        catalogue.rewrite_markdown(content, lambda t: self._relinked(t, folder, coming))
        self.output.save(target, json.dumps(content, indent=1, ensure_ascii=False).encode() + b"\n")
        scoreboard.extract(content, self.notebook.name, self.runs, self.output)
        if not failed:
            return f"done    {self.notebook.name} in {seconds} s"
        lines = self.log.read_text(errors="replace").strip().splitlines() or ["no message"]
        cause = re.sub(r"\x1b\[[\d;]*m", "", lines[-1])
        return f"FAILED  {self.notebook.name}: {cause}\n        its output is in {target}"


def _origin() -> dict[str, Any]:
    packages = ("highspy", "pyomo", "numba", "numpy", "pandas")
    versions = {"lotsizing_lib": __version__, "python": platform.python_version()}
    return {
        "date": time.strftime("%Y-%m-%d"),
        "commit": _commit(),
        "versions": versions | {name: version(name) for name in packages},
        "machine": f"{_processor()}, {cores()} of {os.cpu_count()} cores, {platform.system()}",
    }


def _commit() -> str | None:
    checkout = Path(__file__).parents[2]
    if not (checkout / ".git").exists():
        return None

    def git(*arguments: str) -> str:
        return subprocess.check_output(["git", *arguments], cwd=checkout, text=True).strip()

    try:
        changed = git("status", "--porcelain", "lotsizing_lib", "notebooks")
        return git("rev-parse", "--short=12", "HEAD") + (", with changes" if changed else "")
    except (OSError, subprocess.CalledProcessError):
        return None


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return found[1] if found else platform.processor() or platform.machine()
