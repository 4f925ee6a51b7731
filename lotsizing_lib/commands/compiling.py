"""The command that compiles the searches ahead of their first use."""

import functools
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import click


@click.command("compile")
@click.argument("names", nargs=-1, metavar="[PROBLEM]...")
def compile_(names: tuple[str, ...]) -> None:
    """Compile the searches now, so that no solve spends its time on that. By default, all."""
    from ..core.registry import load, problems
    from ..solver.solving import cores
    from ..solver.warming import warm_problem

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
