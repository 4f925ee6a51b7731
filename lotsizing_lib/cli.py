"""The `lotsizing` command."""

import errno
import io
import sys
import warnings
from typing import Any

import click

from . import __version__
from .commands import compiling, experiments, notices, planning, say
from .core.errors import InputError, Notice


class _Commands(click.Group):
    """Bad input ends every command alike: one message, and exit status 2."""

    def invoke(self, ctx: click.Context) -> Any:
        told = notices()

        def tell(text: str) -> None:
            if text not in told:
                told.append(text)
                say(f"notice: {text}")

        with warnings.catch_warnings():
            warnings.simplefilter("always", Notice)
            warnings.showwarning = lambda message, *_, **__: tell(str(message))
            try:
                return super().invoke(ctx)
            except InputError as error:
                say(f"error: {error}")
                ctx.exit(2)
            except OSError as error:
                if error.errno != errno.ENOSPC:
                    raise
                say(f"error: cannot write {error.filename or 'the output'}: the disk is full")
                ctx.exit(2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="lotsizing")
def main() -> None:
    """Plan production with five published lot-sizing models, and re-run their papers.

    Exit status: 0 with a plan (for check, a valid one), 1 without, 2 for bad input or usage.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


for _command in (planning.solve, planning.check, planning.roll, planning.example):
    main.add_command(_command)
for _command in (experiments.reproduce, experiments.notebooks, experiments.benchmark):
    main.add_command(_command)
main.add_command(compiling.compile_)
