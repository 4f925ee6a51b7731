"""The commands for one instance: solve, check, roll and example."""

import io
import json
import math
import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from .._registry import FORMS, PROBLEMS
from ..core.errors import InputError
from . import PATH, notices, say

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


@click.command()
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
    from ..core.presenting import period_number, with_labels
    from ..io import writing
    from ..io.reading import read
    from ..io.reporting import report
    from ..solver import solving

    instance = read(path, **(reading := {name: arguments.pop(name) for name in _READING}))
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
        from ..solver.whole_units import in_whole_units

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
        writing.write_tables(out, tables, files={"plan.png": _picture(result)}, inputs=(path,))
        say(f"wrote {out}")
    elif out is not None:
        say(f"nothing was written to {out}: any plan there is an earlier one")
    _leave(int(result.plan is None), result.interrupted)


def _plan(instance: Any, path: Path, reading: dict[str, Any]) -> dict[str, Any]:
    from ..io.reading import read_plan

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
    from ..core.display import figure

    shown: list[Any] = [0.0, (None, None)]

    def watch(run: Any) -> None:
        state = run.objective, run.bound
        if state != shown[1] and run.elapsed() > shown[0] + 1:
            shown[:] = run.elapsed(), state
            say(f"{shown[0]:6.1f} s  objective {figure(state[0])}  bound {figure(state[1])}")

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
        say("finishing work in the background: a search is compiled once, on its first use")
    sys.exit(status)


@click.command()
@click.argument("path", type=PATH)
@click.argument("plan", type=PATH)
@_reading
@_JSON
def check(path: Path, plan: Path, as_json: bool, **reading: Any) -> None:
    """Price PLAN for the instance in PATH, and list the rules that it breaks.

    PLAN is a CSV file, or what solve wrote with --out.
    """
    from ..core.evaluation import evaluate
    from ..io.reading import read

    instance = read(path, **reading)
    evaluation = evaluate(instance, **_plan(instance, plan, reading))
    if as_json:
        violations = [vars(v) | {"amount": float(v.amount)} for v in evaluation.violations]
        facts = {"problem": instance.problem, "valid": evaluation.valid}
        costs = {name: float(cost) for name, cost in evaluation.costs.items()}
        figures = {"objective": float(evaluation.objective), "costs": costs}
        _print_json(facts | figures | {"violations": violations})
    else:
        click.echo(evaluation._text(most=len(evaluation.violations)))
    sys.exit(int(not evaluation.valid))


@click.command()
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

    from ..core.presenting import period_number
    from ..io.reading import read
    from ..io.reporting import next_tables
    from ..io.sources import ABOUT
    from ..io.writing import write_tables

    instance = read(path, **reading)
    given, count = _plan(instance, plan, reading), period_number(instance, "periods", periods)
    tables = next_tables(instance, given, count)
    origin = f"Rolled forward from {path.name} by {plan.name}. Notices follow, if any."
    tables[ABOUT] = pd.DataFrame({"remark": [origin, *notices()]})
    write_tables(out, tables, inputs=[path], is_read=tables.__contains__)
    click.echo(f"wrote {out}")


@click.command(epilog=f"PROBLEM is {', '.join([*PROBLEMS, *FORMS])}, or an installed one.")
@click.argument("problem")
@click.argument("path", type=PATH)
def example(problem: str, path: Path) -> None:
    """Write a small instance to fill in, as a folder or an .xlsx file.

    Its table "about" explains the columns and their units. The example "calendar" is a single
    line with dated orders and shifts.
    """
    from ..io.reading import example_tables
    from ..io.writing import write_tables

    tables = example_tables(problem)
    if path.is_file() or any(path.glob("*.csv")):
        raise InputError(f"{path} exists, and an example never replaces data: choose a new name")
    write_tables(path, tables, is_read=tables.__contains__)
    click.echo(f"wrote {path}")
