"""The commands for many runs."""

import io
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from . import PATH, say

_JOBS = click.option("--jobs", type=click.IntRange(min=1), help="Runs at once; by default, cores.")
_SCHEDULER = click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")


@click.command()
@click.argument("notebooks", nargs=-1, metavar="[NOTEBOOK]...")
@click.option("--preset", type=click.Choice(["quick", "full"]), default="quick", show_default=True)
@click.option("--out", type=PATH, default="reproduced", show_default=True)
@_JOBS
@_SCHEDULER
@click.option("-p", "given", nargs=2, multiple=True, metavar="NAME VALUE", help="Set a parameter.")
@click.option("--from", "source", type=PATH, metavar="DIR", help="Redraw from its filed runs.")
def reproduce(
    notebooks: tuple[str, ...],
    preset: str,
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    given: tuple[tuple[str, str], ...],
    source: Path | None,
) -> None:
    """Run notebooks, and assemble their tables, figures and scoreboard.

    NOTEBOOK is a file, a folder, or a name such as tour or batch_reactor. By default, all run.
    After an interruption, the same command resumes.
    """
    from ..experiments.catalogue import parameter
    from ..experiments.reproduce import reproduce

    values = {name: parameter(text) for name, text in given}
    failed = reproduce(notebooks, preset, out, jobs, scheduler, values, say, source)
    click.echo(f"scoreboard: {out / 'scoreboard.md'}")
    if failed:
        say(f"failed: {', '.join(failed)}")
        sys.exit(1)


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
def notebooks(folder: Path) -> None:
    """Copy the notebooks and their presets into DIR."""
    from ..experiments.catalogue import copy_to

    click.echo(f"copied {copy_to(folder)} notebooks to {folder}")


@click.command()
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
def benchmark(
    files: tuple[Path, ...],
    format: str | None,
    methods: tuple[str, ...],
    time_limit: float,
    seeds: int,
    best: Path | None,
    jobs: int | None,
    scheduler: str | None,
    out: Path,
) -> None:
    """Run methods on instances with several seeds, and write the runs, a summary and a profile.

    After an interruption, the same command resumes. The exit status is 1 if a file could not be
    read or a run failed.
    """
    from ..experiments.comparing import compare
    from ..experiments.filing import Output, csv

    names = ("runs.csv", "summary.csv", "profile.csv", "profile.png")
    paths, store = [out / name for name in names], out / ".runs"
    output = Output(out, paths, lambda: paths if store.is_dir() and paths[-1].exists() else [])
    if scheduler:
        os.environ["LOTSIZING_SCHEDULER"] = scheduler
    found = compare(files, methods, seeds, time_limit, best, format=format, jobs=jobs, store=store)
    click.echo(repr(found))
    tables = found.runs, found.summary.reset_index(), found.profile.reset_index()
    for path, content in zip(paths, [*map(csv, tables), _picture(found.plot)], strict=True):
        output.save(path, content)
    output.save(out / "summary.tex", found.to_latex().encode())
    if found.runs["primal_integral"].notna().any():
        output.save(out / "over_time.png", _picture(found.plot_over_time))
    say(f"wrote {out}")
    sys.exit(int("error" in found.runs))


def _picture(draw: Callable[[Any], Any]) -> bytes:
    from matplotlib.figure import Figure

    figure, picture = Figure(figsize=(8, 4), layout="constrained"), io.BytesIO()
    draw(figure.subplots())
    figure.savefig(picture, format="png", dpi=130)
    return picture.getvalue()
