"""The commands for many runs."""

import ast
import contextlib
import sys
import tomllib
from pathlib import Path
from typing import Any

import click

from .common import PATH, say


@click.command()
@click.argument("notebooks", nargs=-1, metavar="[NOTEBOOK]...")
@click.option("--preset", type=click.Choice(["quick", "full"]), default="quick", show_default=True)
@click.option("--out", type=PATH, default="reproduced", show_default=True)
@click.option("--jobs", type=click.IntRange(min=1), help="Runs at once; by default, the cores.")
@click.option("--scheduler", metavar="ADDRESS", help="Send the runs to this Dask scheduler.")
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
    from ..notebooks.reproduce import reproduce

    values = {name: _value(text) for name, text in given}
    failed = reproduce(notebooks, preset, out, jobs, scheduler, values, say, source)
    click.echo(f"scoreboard: {out / 'scoreboard.md'}")
    if failed:
        say(f"failed: {', '.join(failed)}")
        sys.exit(1)


def _value(text: str) -> Any:
    """A number, list or truth value as Python or TOML writes it; anything else is text."""
    with contextlib.suppress(ValueError, SyntaxError):
        return ast.literal_eval(text)
    with contextlib.suppress(ValueError):
        return tomllib.loads(f"value = {text}")["value"]
    return text


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
def notebooks(folder: Path) -> None:
    """Copy the notebooks and their presets into DIR."""
    from ..notebooks.catalogue import copy_to

    click.echo(f"copied {copy_to(folder)} notebooks to {folder}")
