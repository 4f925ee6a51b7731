"""A function over a grid of parameters: in parallel, stored as it goes, and resumable."""

import contextlib
import functools
import itertools
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from pathlib import Path
from typing import Any

import cloudpickle
import joblib
import pandas as pd
from joblib.externals.loky import get_reusable_executor
from tqdm import tqdm

from ..core.arguments import whole
from ..core.errors import InputError, notice
from ..core.registry import registered
from ..solver.solving import cores
from . import provenance, records
from .fingerprint import fingerprint
from .provenance import library
from .worker import LOADED, Outcome, Rows, Task, edit_warning

_IN_WORKERS: dict[str, str | None] = {}  # the user's modules, as the waiting workers have them
_PLACES: list[str] = []  # where those workers look for files


def sweep(
    function: Callable[..., Any],
    grid: Mapping[str, Iterable] | Iterable[Mapping[str, Any]],
    name: str | None = None,
    /,
    *,
    jobs: int | None = None,
    store: str | os.PathLike | None = None,
    **fixed: Any,
) -> pd.DataFrame:
    """Call `function(**point, **fixed)` at each point of `grid`, and return a tidy table.

    `grid` maps names to values, all of whose combinations are run, or lists the points. The
    function returns a dict, or a list of dicts or a DataFrame for several rows. Each run has one
    core, and `jobs` of them run at once. A finished run is kept in the folder `store`, and reused
    until the function, its arguments or any code change. A run that fails is warned about,
    and its row has the column `error`.

    With a `name`, `lotsizing reproduce` files the table, and under `--from` the filed table is
    returned and nothing is run.

    >>> sweep(lambda n, power: {"value": n**power}, {"n": [2, 3]}, power=2, jobs=1)
       n  value
    0  2      4
    1  3      9
    """
    points = _points(grid)
    for twice in fixed.keys() & {parameter for point in points for parameter in point}:
        raise InputError(f"{twice} is both in the grid and fixed")
    if name is None:
        return _table(function, points, jobs, store, fixed)
    return records.filed(name, points, lambda: _table(function, points, jobs, store, fixed))


def _table(
    function: Callable[..., Any],
    points: Rows,
    jobs: int | None,
    store: str | os.PathLike | None,
    fixed: dict[str, Any],
) -> pd.DataFrame:
    jobs = whole("jobs", int(os.environ.get("LOTSIZING_JOBS", cores())) if jobs is None else jobs)
    jobs, folder, packages = min(jobs, cores()), _folder(store), provenance.packages()
    modules: set[str] = set()
    shared = [function, sorted(fixed.items()), registered(), sorted({LOADED, library()})]
    code = fingerprint(shared, modules)
    keys = [fingerprint([code, sorted(point.items())], modules) for point in points]
    by_key = dict(zip(keys, points, strict=True))
    edited = provenance.edited()
    stored = {key: _stored(folder / key, packages) for key in by_key if not edited}
    rows = {key: found for key, found in stored.items() if found is not None}
    here = jobs == 1 and not os.environ.get("LOTSIZING_SCHEDULER")
    tasks = {
        key: Task(functools.partial(function, **point, **fixed), modules, here)
        for key, point in by_key.items()
        if key not in rows
    }
    doubts = {edit_warning(edited)} if edited else set()
    with tqdm(total=len(by_key), initial=len(rows), unit="run", leave=False, delay=0.5) as bar:
        for key, outcome in _outcomes(tasks, jobs):
            rows[key] = [{"error": outcome.error}] if outcome.error else outcome.rows
            if outcome.error:
                notice(f"the run with {_short(by_key[key])} failed: {outcome.error}")
            elif outcome.doubt or edited:
                doubts.add(outcome.doubt or edit_warning(edited))
            else:
                doubts |= _keep(folder / key, (outcome.rows, outcome.sources, packages))
            if not here:
                _IN_WORKERS.update(outcome.sources)
            bar.update()
    for doubt in sorted(doubts):
        notice(f"runs were not stored: {doubt}")
    pairs = zip(points, keys, strict=True)
    return pd.DataFrame([point | row | point for point, key in pairs for row in rows[key]])


def _points(grid: Any) -> Rows:
    if not isinstance(grid, Mapping):
        return [dict(point) for point in grid]
    for name, values in grid.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"the grid needs a list of values for {name}, not {values!r}")
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def _folder(store: str | os.PathLike | None) -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = Path(store or os.environ.get("LOTSIZING_STORE") or cache / "lotsizing" / "runs")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot store runs in {folder}: {error.strerror}") from None
    return folder


def _short(point: dict[str, Any]) -> dict[str, Any]:
    """The parameters that are short enough to name a run."""
    return {name: value for name, value in point.items() if len(repr(value)) <= 60}


def _stored(path: Path, packages: frozenset[str]) -> Rows | None:
    try:
        rows, sources, needed = pickle.loads(path.read_bytes())
        return rows if needed <= packages and provenance.unchanged(sources) else None
    except Exception:  # absent, or damaged in one of many ways: either way it is run again
        return None


def _keep(path: Path, run: tuple) -> set[str]:
    """Returns what went wrong, if anything."""
    draft = path.with_suffix(f".{os.getpid()}")
    try:
        draft.write_bytes(cloudpickle.dumps(run))
        draft.replace(path)
    except OSError as error:
        return {f"cannot write to {path.parent}: {error.strerror}"}
    return set()


def _run(key: str, task: Task) -> tuple[str, Outcome]:
    return key, task.run()


def _renew_workers() -> None:
    """joblib keeps its workers, with the modules and the folders that they first had."""
    places = [os.getcwd(), *sys.path]
    if _PLACES and not (places == _PLACES and provenance.unchanged(_IN_WORKERS)):
        get_reusable_executor(reuse=True).shutdown()
        _IN_WORKERS.clear()
    _PLACES[:] = places
    _IN_WORKERS.update(provenance.own_sources())


def _outcomes(tasks: dict[str, Task], jobs: int) -> Iterator[tuple[str, Outcome]]:
    """Each run as it ends. After a worker's death the rest go singly, to find the run at fault."""
    if not tasks:
        return
    if not next(iter(tasks.values())).here:
        _renew_workers()
    left, call = dict(tasks), joblib.delayed(_run)
    with contextlib.suppress(BrokenExecutor), _workers(jobs) as parallel:
        for key, outcome in parallel(call(*task) for task in tasks.items()):
            del left[key]
            yield key, outcome
    for key, task in left.items():
        try:
            yield from joblib.Parallel(n_jobs=2)([call(key, task)])
        except BrokenExecutor:
            yield key, Outcome(error="its process died")


@contextlib.contextmanager
def _workers(jobs: int) -> Iterator[joblib.Parallel]:
    manner: dict[str, Any] = {"return_as": "generator_unordered", "batch_size": 1}
    if address := os.environ.get("LOTSIZING_SCHEDULER"):
        with connect(address), joblib.parallel_config(backend="dask", wait_for_workers_timeout=60):
            yield joblib.Parallel(n_jobs=-1, pre_dispatch="all", **manner)
    else:
        with joblib.parallel_config(backend="loky", inner_max_num_threads=1):
            yield joblib.Parallel(n_jobs=jobs, **manner)


def connect(address: str) -> Any:
    """A client of the Dask scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'lotsizing-lib[dask]'") from None
    try:
        return Client(address, timeout=10, direct_to_workers=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
