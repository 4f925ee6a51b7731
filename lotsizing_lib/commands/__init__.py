"""The commands of `lotsizing`. Heavy imports wait for the command that needs them."""

from pathlib import Path

import click

PATH = click.Path(path_type=Path)


def say(text: str) -> None:
    click.echo(text, err=True)


def notices() -> list[str]:
    """The notices that the running command has given."""
    return click.get_current_context().meta.setdefault("notices", [])
