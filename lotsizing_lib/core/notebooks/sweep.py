"""A function over a grid of parameters: in parallel, stored as it goes, and resumable."""

import contextlib
import itertools
import os
import pickle
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from importlib import import_module
from pathlib import Path
from typing import Any

import cloudpickle
import joblib
import pandas as pd
from tqdm import tqdm

from ..arguments import whole
from ..errors import InputError, notice
from ..solving import IN_SWEEP, cores
from . import records
from .fingerprint import fingerprint, library

Rows = list[dict[str, Any]]
_LOADED = library()
_ONE_AT_A_TIME = threading.RLock()  # a Dask worker with several threads would share its core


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
    until the function, its parameters or the library change. A run that fails is warned about,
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
    folder = _folder(store)
    code = fingerprint([function, sorted({_LOADED, library()})])
    keys = [fingerprint([code, sorted({**point, **fixed}.items())]) for point in points]
    by_key = dict(zip(keys, points, strict=True))
    rows = {key: found for key in by_key if (found := _stored(folder / key)) is not None}
    tasks = {
        key: cloudpickle.dumps((function, {**point, **fixed}))
        for key, point in by_key.items()
        if key not in rows
    }
    with tqdm(total=len(by_key), initial=len(rows), unit="run", leave=False, delay=0.5) as bar:
        for key, outcome in _outcomes(tasks, min(jobs, cores())):
            if isinstance(outcome, str):
                notice(f"the run with {by_key[key]} failed: {outcome}")
                rows[key] = [{"error": outcome}]
            else:
                _keep(folder / key, outcome)
                rows[key] = outcome
            bar.update()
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


def _stored(path: Path) -> Rows | None:
    try:
        return pickle.loads(path.read_bytes())
    except Exception:  # absent, or damaged in one of many ways: either way it is run again
        return None


def _keep(path: Path, rows: Rows) -> None:
    draft = path.with_suffix(f".{os.getpid()}")
    draft.write_bytes(cloudpickle.dumps(rows))
    draft.replace(path)


def _outcomes(tasks: dict[str, bytes], jobs: int) -> Iterator[tuple[str, Rows | str]]:
    """Each run as it ends. After a worker's death the rest go singly, to find the run at fault."""
    if not tasks:
        return
    left, call = dict(tasks), joblib.delayed(_execute)
    with contextlib.suppress(BrokenExecutor), _workers(jobs) as parallel:
        for key, outcome in parallel(call(*task, _LOADED) for task in tasks.items()):
            del left[key]
            yield key, outcome
    for key, task in left.items():
        try:
            yield from joblib.Parallel(n_jobs=2)([call(key, task, _LOADED)])
        except BrokenExecutor:
            yield key, "its process died"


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


def _execute(key: str, task: bytes, wanted: str) -> tuple[str, Rows | str]:
    if wanted != _LOADED:
        return key, "the worker has another version of the library: restart or update it"
    import_module("pyomo.environ")  # or the first run's time would include this
    with _ONE_AT_A_TIME:
        token = IN_SWEEP.set(True)
        try:
            function, arguments = pickle.loads(task)
            return key, _rows(function(**arguments))
        except Exception as error:
            return key, f"{type(error).__name__}: {error}"
        finally:
            IN_SWEEP.reset(token)


def _rows(outcome: Any) -> Rows:
    if isinstance(outcome, pd.DataFrame):
        return outcome.to_dict("records")  # type: ignore[return-value]
    rows = outcome if isinstance(outcome, list) else [outcome]
    if not all(isinstance(row, Mapping | pd.Series) for row in rows):
        raise TypeError("a run must return a dict, a list of dicts or a DataFrame")
    return [dict(row) for row in rows]
