"""The `lotsizing` command. Heavy imports wait for the command that needs them."""

import errno
import functools
import io
import json
import math
import os
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import click

import lotsizing_lib as ls

from ._registry import FORMS, PROBLEMS
from .core.errors import InputError, Notice

PATH = click.Path(path_type=Path)


def say(text: str) -> None:
    click.echo(text, err=True)


def notices() -> list[str]:
    """The notices that the running command has given."""
    return click.get_current_context().meta.setdefault("notices", [])


class _Commands(click.Group):
    """Bad input ends every command alike: one message, and exit status 2."""

    def invoke(self, ctx: click.Context) -> Any:
        told = notices()

        def tell(message: object, *_: Any, **__: Any) -> None:
            if str(message) not in told:
                told.append(str(message))
                say(f"notice: {message}")

        with warnings.catch_warnings():
            warnings.simplefilter("always", Notice)
            warnings.showwarning = tell
            try:
                return super().invoke(ctx)
            except InputError as error:
                say(f"error: {error}")
            except OSError as error:
                if error.errno != errno.ENOSPC:
                    raise
                say(f"error: cannot write {error.filename or 'the output'}: the disk is full")
        raise click.exceptions.Exit(2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(ls.__version__, prog_name="lotsizing")
def main() -> None:
    """Plan production with five published lot-sizing models, and re-run their papers.

    Exit status: 0 with a plan (for check, a valid one), 1 without, 2 for bad input or usage.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


_MOST_CHANGES = 20  # that are printed; --out has them all
_JSON = click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead.")
_READING = {
    "decimal": "The decimal mark, . or , where the files leave it open.",
    "encoding": "The encoding of CSV files, such as cp1251.",
    "format": "A benchmark format: trigeiro, pigment, araujo or suerie.",
    "problem": "Which problem the tables are, where they leave it open.",
}


def _reading(command: Callable) -> Callable:
    for name, text in _READING.items():
        command = click.option(f"--{name}", help=text)(command)
    return command


@main.command()
@click.argument("path", type=PATH)
@_reading
@click.option("--method", help="auto (the default), mip, or one of the paper's own.")
@click.option("--formulation", help="The model of the method mip: tight or published.")
@click.option("--time-limit", type=float, default=60, show_default=True, help="In seconds.")
@click.option("--seed", type=int, default=0, show_default=True)
@click.option("--threads", type=int, help="By default, the machine's cores.")
@click.option("--start", type=PATH, metavar="PLAN", help="A plan to begin from.")
@click.option("--freeze", default="0", metavar="N", help="Keep its periods up to N, or a label.")
@click.option("--whole-units", is_flag=True, help="Make every quantity a whole number.")
@click.option("--out", type=PATH, help="A folder or an .xlsx file for the tables and picture.")
@_JSON
def solve(path: Path, whole_units: bool, out: Path | None, as_json: bool, **arguments: Any) -> None:
    """Plan the instance in PATH: a workbook, or a folder of CSV files.

    PATH may also hold the dated orders and shifts of a line, as `example calendar` writes them.
    Ctrl-C ends the search early, and keeps the best plan so far.
    """
    from .core.presenting import period_number, with_labels
    from .io import writing
    from .io.reporting import report
    from .solver import solving

    instance = ls.read(path, **(reading := {name: arguments.pop(name) for name in _READING}))
    method, formulation, start = map(arguments.pop, ("method", "formulation", "start"))
    if out is not None:
        writing.check_destination(out, inputs=(path,))
    if start is not None:
        arguments["start"] = with_labels(instance, _plan(instance, start, reading))["plan"]
    arguments["freeze"] = period_number(instance, "freeze", arguments["freeze"])
    method = method or ("mip" if formulation else "auto")
    solving.WATCHER.set(_progress())
    result = solving.solve(instance, method, formulation=formulation, **arguments)
    if whole_units and result.plan is not None:
        from .solver.exact import in_whole_units

        result = in_whole_units(result, **arguments)
    if as_json:
        names = ("status", "objective", "bound", "gap", "runtime", "costs")
        _print_json({"problem": instance.problem} | {n: getattr(result, n) for n in names})
        if result.reason:
            say(f"{result.status}: {result.reason}")
    else:
        click.echo(repr(result) + _changes(result))
    if out is not None and result.plan is not None:
        tables = report(result, notices())
        writing.write_tables(out, tables, files={"plan.png": _png(result.plot)}, inputs=(path,))
        say(f"wrote {out}")
    elif out is not None:
        say(f"nothing was written to {out}: any plan there is an earlier one")
    _leave(int(result.plan is None), result.interrupted)


def _plan(instance: Any, path: Path, reading: dict[str, Any]) -> dict[str, Any]:
    from .io.reading import read_plan

    return read_plan(instance, path, encoding=reading["encoding"], decimal=reading["decimal"])


def _changes(result: Any) -> str:
    if (changes := result.tables.get("changes")) is None:
        return ""
    if changes.empty:
        return "\nNothing has changed against the start."
    shown = changes.head(_MOST_CHANGES).round(2).to_string(index=False)
    return f"\nChanges against the start, {len(changes):,} in all:\n{shown}"


def _progress() -> Callable[[Any], None]:
    """A line on standard error when there is news, at most once a second."""
    from .core.display import figure

    shown: list[Any] = [0.0, (None, None)]

    def watch(run: Any) -> None:
        state = run.objective, run.bound
        if state != shown[1] and run.elapsed() > shown[0] + 1:
            shown[:] = run.elapsed(), state
            say(f"{shown[0]:6.1f} s  objective {figure(state[0])}  bound {figure(state[1])}")

    return watch


def _png(draw: Callable[[], Any]) -> bytes:
    import matplotlib

    matplotlib.use("agg")
    picture = io.BytesIO()
    draw().get_figure(root=True).savefig(picture, format="png", dpi=130)
    return picture.getvalue()


def _print_json(facts: dict[str, Any]) -> None:
    infinite = [k for k, v in facts.items() if isinstance(v, float) and not math.isfinite(v)]
    click.echo(json.dumps(facts | dict.fromkeys(infinite)))


def _leave(status: int, interrupted: bool) -> None:
    """Python waits for a search that is still being compiled, which Ctrl-C should not."""
    if any(thread.name == "lotsizing method" for thread in threading.enumerate()):
        if interrupted:
            sys.stdout.flush()
            os._exit(status)
        say("finishing work in the background: a search is compiled once, on its first use")
    sys.exit(status)


@main.command()
@click.argument("path", type=PATH)
@click.argument("plan", type=PATH)
@_reading
@_JSON
def check(path: Path, plan: Path, as_json: bool, **reading: Any) -> None:
    """Price PLAN for the instance in PATH, and list the rules that it breaks.

    PLAN is a CSV file, or what solve wrote with --out.
    """
    from .core.display import facts_text

    instance = ls.read(path, **reading)
    evaluation = ls.evaluate(instance, **_plan(instance, plan, reading))
    if as_json:
        violations = [vars(v) | {"amount": float(v.amount)} for v in evaluation.violations]
        facts = {"problem": instance.problem, "valid": evaluation.valid}
        costs = {name: float(cost) for name, cost in evaluation.costs.items()}
        figures = {"objective": float(evaluation.objective), "costs": costs}
        _print_json(facts | figures | {"violations": violations})
    else:
        click.echo(facts_text(*evaluation._facts(most=len(evaluation.violations))))
    sys.exit(int(not evaluation.valid))


@main.command()
@click.argument("path", type=PATH)
@click.argument("plan", type=PATH)
@_reading
@click.option("--periods", default="1", metavar="N", help="Drop the periods up to N, or a label.")
@click.option("--out", type=PATH, required=True, help="A new folder or .xlsx file.")
def roll(path: Path, plan: Path, periods: str, out: Path, **reading: Any) -> None:
    """Write the tables of the next planning round, once the first period of PLAN is carried out.

    That period is dropped, and the stock, backlog and setups are as PLAN leaves them.
    """
    import pandas as pd

    from .core.presenting import period_number
    from .io.reporting import next_tables
    from .io.sources import ABOUT
    from .io.writing import write_tables

    instance = ls.read(path, **reading)
    given, count = _plan(instance, plan, reading), period_number(instance, "periods", periods)
    tables = next_tables(instance, given, count)
    origin = f"Rolled forward from {path.name} by {plan.name}. Notices follow, if any."
    tables[ABOUT] = pd.DataFrame({"remark": [origin, *notices()]})
    write_tables(out, tables, inputs=[path], is_read=tables.__contains__)
    click.echo(f"wrote {out}")


@main.command(epilog=f"PROBLEM is {', '.join([*PROBLEMS, *FORMS])}, or an installed one.")
@click.argument("problem")
@click.argument("path", type=PATH)
def example(problem: str, path: Path) -> None:
    """Write a small instance to fill in, as a folder or an .xlsx file.

    Its table "about" explains the columns and their units. The example "calendar" is a single
    line with dated orders and shifts.
    """
    from .io.reading import example_tables
    from .io.writing import write_tables

    tables = example_tables(problem)
    if path.is_file() or any(path.glob("*.csv")):
        raise InputError(f"{path} exists, and an example never replaces data: choose a new name")
    write_tables(path, tables, is_read=tables.__contains__)
    click.echo(f"wrote {path}")


_JOBS = click.option("--jobs", type=click.IntRange(min=1), help="Runs at once; by default, cores.")
_SCHEDULER = click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")


@main.command()
@click.argument("wanted", nargs=-1, metavar="[NOTEBOOK]...")
@click.option("--preset", type=click.Choice(["quick", "full"]), default="quick", show_default=True)
@click.option("--out", type=PATH, default="reproduced", show_default=True)
@_JOBS
@_SCHEDULER
@click.option("-p", "given", nargs=2, multiple=True, metavar="NAME VALUE", help="Set a parameter.")
@click.option("--from", "source", type=PATH, metavar="DIR", help="Redraw from its filed runs.")
@click.option("--keep", multiple=True, metavar="SWEEP", help="Keep its runs that --out holds.")
def reproduce(given: tuple[tuple[str, str], ...], out: Path, **arguments: Any) -> None:
    """Run notebooks, and assemble their tables, figures and scoreboard.

    NOTEBOOK is a file, a folder, or a name such as tour or batch_reactor. By default, all run.
    After an interruption, the same command resumes.
    """
    from .experiments.catalogue import parameter
    from .experiments.reproduce import reproduce

    values = {name: parameter(text) for name, text in given}
    failed = reproduce(out=out, given=values, say=say, **arguments)
    click.echo(f"scoreboard: {out / 'scoreboard.md'}")
    if failed:
        say(f"failed: {', '.join(failed)}")
        sys.exit(1)


@main.command()
@click.argument("folder", type=PATH, metavar="DIR")
def notebooks(folder: Path) -> None:
    """Copy the notebooks and their presets into DIR."""
    from .experiments.catalogue import copy_to

    click.echo(f"copied {copy_to(folder)} notebooks to {folder}")


@main.command()
@click.argument("files", nargs=-1, required=True, type=PATH, metavar="FILE...")
@click.option("--format", help="A public benchmark format: trigeiro, pigment or araujo.")
@click.option(
    "--method",
    "methods",
    multiple=True,
    default=["auto", "mip"],
    show_default=True,
    help="Once for each method: a name, or 'plain: mip formulation=published'.",
)
@click.option("--time-limit", type=float, default=10, show_default=True, help="Seconds a run.")
@click.option("--seeds", type=click.IntRange(min=1), default=5, show_default=True, help="How many.")
@click.option("--best", type=PATH, metavar="CSV", help="Known objectives: columns instance, best.")
@_JOBS
@_SCHEDULER
@click.option("--out", type=PATH, default="benchmark", show_default=True)
def benchmark(files: tuple[Path, ...], scheduler: str | None, out: Path, **arguments: Any) -> None:
    """Run methods on instances with several seeds, and write the runs, a summary and a profile.

    After an interruption, the same command resumes. The exit status is 1 if a file could not be
    read or a run failed.
    """
    from .experiments.filing import Output, csv

    names = ("runs.csv", "summary.csv", "profile.csv", "profile.png")
    paths, store = [out / name for name in names], out / ".runs"
    output = Output(out, paths, lambda: paths if store.is_dir() and paths[-1].exists() else [])
    if scheduler:
        os.environ["LOTSIZING_SCHEDULER"] = scheduler
    found = ls.experiments.compare(files, store=store, **arguments)
    click.echo(repr(found))
    tables = found.runs, found.summary.reset_index(), found.profile.reset_index()
    for path, content in zip(paths, [*map(csv, tables), _png(found.plot)], strict=True):
        output.save(path, content)
    output.save(out / "summary.tex", found.to_latex().encode())
    if found.runs["primal_integral"].notna().any():
        output.save(out / "over_time.png", _png(found.plot_over_time))
    say(f"wrote {out}")
    sys.exit(int("error" in found.runs))


@main.command("compile")
@click.argument("names", nargs=-1, metavar="[PROBLEM]...")
def compile_(names: tuple[str, ...]) -> None:
    """Compile the searches now, so that no solve spends its time on that. By default, all."""
    from .core.problem import load, problems
    from .solver.solving import cores, warm_problem

    chosen = {name: load(name) for name in names} or problems()
    if len(chosen) > 1 and cores() > 1:  # numba compiles one function at a time in a process
        # Each must import what this process has, and not a checkout in the working directory.
        command = [sys.executable, "-P", "-m", "lotsizing_lib", "compile"]
        paths = os.pathsep.join(map(os.path.abspath, sys.path))
        call = functools.partial(subprocess.call, env=os.environ | {"PYTHONPATH": paths})
        with ThreadPoolExecutor(cores()) as pool:
            sys.exit(int(any(list(pool.map(call, [[*command, name] for name in chosen])))))
    for name, problem in chosen.items():
        start = time.monotonic()
        warm_problem(problem)
        click.echo(f"{name} is ready, after {time.monotonic() - start:.0f} s")
