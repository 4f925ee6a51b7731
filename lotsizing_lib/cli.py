"""The `lotsizing` command. Heavy imports wait for the command that needs them."""

import ast
import contextlib
import io
import json
import math
import os
import sys
import threading
import tomllib
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from . import __version__
from ._registry import PROBLEMS
from .core.errors import InputError, Notice

_PATH = click.Path(path_type=Path)
_JSON = click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead.")


def _say(text: str) -> None:
    click.echo(text, err=True)


class _Commands(click.Group):
    """Bad input ends every command alike: one message, and exit status 2."""

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("always", Notice)
            warnings.showwarning = lambda message, *_, **__: _say(f"notice: {message}")
            try:
                return super().invoke(ctx)
            except InputError as error:
                _say(f"error: {error}")
                ctx.exit(2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="lotsizing")
def main() -> None:
    """Plan production with five published lot-sizing models, and re-run their papers.

    Exit status: 0 with a plan (for check, a valid one), 1 without, 2 for bad input or usage.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _reading(command: Callable) -> Callable:
    for option in (
        click.option("--decimal", help="The decimal mark, . or , where the files leave it open."),
        click.option("--encoding", help="The encoding of CSV files, such as cp1251."),
        click.option("--format", help="A public benchmark format: trigeiro, pigment or araujo."),
    ):
        command = option(command)
    return command


@main.command()
@click.argument("path", type=_PATH)
@_reading
@click.option("--method", help="auto (the default), mip, or one of the paper's own.")
@click.option("--formulation", help="The model of the method mip: tight or published.")
@click.option("--time-limit", type=float, default=60, show_default=True, help="In seconds.")
@click.option("--seed", type=int, default=0, show_default=True)
@click.option("--threads", type=int, help="By default, the machine's cores.")
@click.option("--out", type=_PATH, help="A folder or an .xlsx file for the tables and picture.")
@_JSON
def solve(
    path: Path,
    method: str | None,
    formulation: str | None,
    time_limit: float,
    seed: int,
    threads: int | None,
    out: Path | None,
    as_json: bool,
    **reading: Any,
) -> None:
    """Plan the instance in PATH: a workbook, or a folder of CSV files.

    Ctrl-C ends the search early, and keeps the best plan so far.
    """
    from .core import solving
    from .core.tables import writing
    from .core.tables.reading import read

    instance = read(path, **reading)
    if out is not None:
        writing.check_destination(out, inputs=(path,))
    options: dict[str, Any] = {} if formulation is None else {"formulation": formulation}
    method = method or ("mip" if formulation else "auto")
    solving.WATCHER.set(_progress())
    result = solving.solve(
        instance, method, time_limit=time_limit, seed=seed, threads=threads, **options
    )
    if as_json:
        names = ("status", "objective", "bound", "gap", "runtime", "costs")
        _print_json({"problem": instance.problem} | {n: getattr(result, n) for n in names})
        if result.reason:
            _say(f"{result.status}: {result.reason}")
    else:
        click.echo(repr(result))
    if out is not None and result.plan is not None:
        tables = {"plan": result.plan, **result.tables}
        writing.write_tables(out, tables, files={"plan.png": _picture(result)}, inputs=(path,))
        _say(f"wrote {out}")
    elif out is not None:
        _say(f"nothing was written to {out}: any plan there is an earlier one")
    _leave(int(result.plan is None), result.interrupted)


def _progress() -> Callable[[Any], None]:
    """A line on standard error when there is news, at most once a second."""
    from .core.display import figure

    shown: list[Any] = [0.0, (None, None)]

    def watch(run: Any) -> None:
        state = run.objective, run.bound
        if state != shown[1] and run.elapsed() > shown[0] + 1:
            shown[:] = run.elapsed(), state
            _say(f"{shown[0]:6.1f} s  objective {figure(state[0])}  bound {figure(state[1])}")

    return watch


def _picture(result: Any) -> bytes:
    import matplotlib

    matplotlib.use("agg")
    picture = io.BytesIO()
    result.plot().get_figure(root=True).savefig(picture, format="png", dpi=130)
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
        _say("finishing work in the background: a search is compiled once, on its first use")
    sys.exit(status)


@main.command()
@click.argument("path", type=_PATH)
@click.argument("plan", type=_PATH)
@_reading
@_JSON
def check(path: Path, plan: Path, as_json: bool, format: str | None, **text: Any) -> None:
    """Price PLAN for the instance in PATH, and list the rules that it breaks.

    PLAN is a CSV file, or what solve wrote with --out.
    """
    from .core.evaluation import evaluate
    from .core.tables.reading import read, read_plan

    instance = read(path, format=format, **text)
    evaluation = evaluate(instance, **read_plan(instance, plan, **text))
    if as_json:
        violations = [vars(v) | {"amount": float(v.amount)} for v in evaluation.violations]
        facts = {"problem": instance.problem, "valid": evaluation.valid}
        costs = {name: float(cost) for name, cost in evaluation.costs.items()}
        figures = {"objective": float(evaluation.objective), "costs": costs}
        _print_json(facts | figures | {"violations": violations})
    else:
        click.echo(evaluation._text(most=len(evaluation.violations)))
    sys.exit(int(not evaluation.valid))


@main.command(epilog=f"PROBLEM is one of: {', '.join(PROBLEMS)}.")
@click.argument("problem")
@click.argument("path", type=_PATH)
def example(problem: str, path: Path) -> None:
    """Write a small instance to fill in, as a folder or an .xlsx file."""
    from .core.problem import load
    from .core.tables.writing import write

    instance = load(problem).generate()
    if path.is_file() or any(path.glob("*.csv")):
        raise InputError(f"{path} exists, and an example never replaces data: choose a new name")
    write(instance, path)
    click.echo(f"wrote {path}")


@main.command()
@click.argument("notebooks", nargs=-1, metavar="[NOTEBOOK]...")
@click.option("--preset", type=click.Choice(["quick", "full"]), default="quick", show_default=True)
@click.option("--out", type=_PATH, default="reproduced", show_default=True)
@click.option("--jobs", type=click.IntRange(min=1), help="Runs at once; by default, the cores.")
@click.option("--scheduler", metavar="ADDRESS", help="Send the runs to this Dask scheduler.")
@click.option("-p", "given", nargs=2, multiple=True, metavar="NAME VALUE", help="Set a parameter.")
def reproduce(
    notebooks: tuple[str, ...],
    preset: str,
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    given: tuple[tuple[str, str], ...],
) -> None:
    """Run notebooks, and assemble their tables, figures and scoreboard.

    NOTEBOOK is a file, a folder, or a name such as tour or batch_reactor. By default, all run.
    After an interruption, the same command resumes.
    """
    from .core.notebooks.reproduce import reproduce

    values = {name: _value(text) for name, text in given}
    failed = reproduce(notebooks, preset, out, jobs, scheduler, values, _say)
    click.echo(f"scoreboard: {out / 'scoreboard.md'}")
    if failed:
        _say(f"failed: {', '.join(failed)}")
        sys.exit(1)


def _value(text: str) -> Any:
    """A number, list or truth value as Python or TOML writes it; anything else is text."""
    with contextlib.suppress(ValueError, SyntaxError):
        return ast.literal_eval(text)
    with contextlib.suppress(ValueError):
        return tomllib.loads(f"value = {text}")["value"]
    return text


@main.command()
@click.argument("folder", type=_PATH, metavar="DIR")
def notebooks(folder: Path) -> None:
    """Copy the notebooks and their presets into DIR."""
    from .core.notebooks.catalogue import copy_to

    click.echo(f"copied {copy_to(folder)} notebooks to {folder}")
