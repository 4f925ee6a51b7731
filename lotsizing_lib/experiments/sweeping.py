"""A function over a grid of parameters: in parallel, stored as it goes, and resumable."""

import contextlib
import copy
import functools
import itertools
import os
import pickle
import queue
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError
from pathlib import Path
from typing import Any

import cloudpickle
import joblib
import pandas as pd
from joblib.externals.loky import get_reusable_executor
from tqdm import tqdm

from ..core.errors import InputError, notice, whole
from ..core.problem import registered
from ..io.writing import writing
from ..solver.solving import cores
from . import filing, provenance
from .catalogue import listed
from .provenance import Reached, Sources, fingerprint, library
from .worker import LOADED, Outcome, Rows, Task, edit_warning

Outcomes = Iterator[tuple[str, Outcome]]
_IN_WORKERS: Sources = {}  # the user's modules, as the waiting workers have them
_PLACES: list[Any] = []  # where those workers look for files, and their environment
_PATIENCE = 60  # seconds for which a Dask cluster may be without a worker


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
    until the function, its arguments, a file that it read or any code change. A run that fails is
    warned about, and its row has the column `error`.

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
    if name is not None:
        unnamed = functools.partial(sweep, function, points, jobs=jobs, store=store, **fixed)
        return filing.filed(name, points, unnamed)
    jobs = whole("jobs", int(os.environ.get("LOTSIZING_JOBS", cores())) if jobs is None else jobs)
    jobs, packages = min(jobs, cores()), provenance.packages()
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = Path(store or os.environ.get("LOTSIZING_STORE") or cache / "lotsizing" / "runs")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    here = jobs == 1 and not os.environ.get("LOTSIZING_SCHEDULER")
    common, edited = Reached(), edit_warning()
    shared = [function, sorted(fixed.items()), registered(), sorted({LOADED, library()})]
    code = fingerprint(shared, common)
    keys, rows, tasks, unfit = [], {}, {}, {}
    for point in points:
        reached = copy.deepcopy(common)
        keys.append(key := fingerprint([code, sorted(point.items())], reached))
        if edited:
            unfit[key] = edited
        elif reached.opaque:
            unfit[key] = f"they use a {min(reached.opaque)}, whose changes cannot be seen"
        if key not in unfit and (found := _stored(folder / f"{key}.run", packages)) is not None:
            rows[key] = found
        else:
            tasks[key] = Task(functools.partial(function, **point, **fixed), reached, here)
    doubts, delay = set(), 0 if tasks else 1  # no bar flashes where all is stored
    with tqdm(total=len({*keys}), initial=len(rows), unit="run", leave=False, delay=delay) as bar:
        for key, outcome in _outcomes(tasks, jobs):
            rows[key] = [{"error": outcome.error}] if outcome.error else outcome.rows
            if outcome.error:
                short = {n: v for n, v in points[keys.index(key)].items() if len(repr(v)) <= 60}
                notice(f"the run with {short} failed: {outcome.error}")
            elif doubt := unfit.get(key) or outcome.doubt or _keep(folder, key, outcome, packages):
                doubts.add(doubt)
            if not here:
                _IN_WORKERS.update(outcome.modules)
            bar.update()
    for doubt in sorted(doubts):
        notice(f"runs were not stored: {doubt}")
    pairs = zip(points, keys, strict=True)
    return pd.DataFrame([point | row | point for point, key in pairs for row in rows[key]])


def screen(
    function: Callable[..., Any],
    centre: Mapping[str, Any],
    ranges: Mapping[str, Iterable],
    seeds: Iterable[int],
    name: str | None = None,
    /,
    **fixed: Any,
) -> pd.DataFrame:
    """A `sweep` that moves one parameter at a time from `centre` through its range, for each seed.

    The columns `parameter` and `setting` say which one was moved, and to where. The centre is run
    once, and is listed under each parameter.

    >>> runs = screen(lambda seed, a, b: {"sum": a + b}, {"a": 1, "b": 10}, {"a": [2]}, [0], jobs=1)
    >>> runs[["parameter", "setting", "sum"]].values.tolist()
    [['a', 1, 11], ['a', 2, 12]]
    """
    for parameter in ranges.keys() - centre.keys():
        raise InputError(f"{parameter} has a range, and no value at the centre")
    seeds, labels, points = list(seeds), [], []
    for parameter, values in ranges.items():
        settings = [*dict.fromkeys([centre[parameter], *listed(values)])]
        with contextlib.suppress(TypeError):  # settings without an order stay as given
            settings = sorted(settings)
        for setting, seed in itertools.product(settings, seeds):
            labels.append({"parameter": parameter, "setting": setting})
            points.append({**centre, parameter: setting, "seed": seed})
    runs = sweep(function, points, name, **fixed)
    if len(runs) != len(points):
        raise InputError("a screened function must return one row for each run")
    return pd.concat([pd.DataFrame(labels), runs], axis=1)


def _points(grid: Any) -> Rows:
    if not isinstance(grid, Mapping):
        return [dict(point) for point in grid]
    for name, values in grid.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"the grid needs a list of values for {name}, not {values!r}")
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def _stored(path: Path, packages: frozenset[str]) -> Rows | None:
    try:
        rows, sources, needed = pickle.loads(path.read_bytes())
        return rows if needed <= packages and provenance.unchanged(sources) else None
    except Exception:  # absent, or damaged in one of many ways: either way it is run again
        return None


def _keep(folder: Path, key: str, outcome: Outcome, packages: frozenset[str]) -> str | None:
    """Returns what went wrong, if anything."""
    try:
        run = outcome.rows, outcome.modules | outcome.inputs, packages
        filing.write(folder / f"{key}.run", cloudpickle.dumps(run))
    except (InputError, TypeError, pickle.PicklingError) as error:
        return str(error).replace(f"{os.sep}{key}.run", "")
    return None


def _run(key: str, task: Task) -> tuple[str, Outcome]:
    return key, task.run()


def _renew_workers() -> None:
    """joblib keeps its workers, with the modules, folders and environment that they first had."""
    places = [os.getcwd(), *sys.path, dict(os.environ)]
    if _PLACES and not (places == _PLACES and provenance.unchanged(_IN_WORKERS)):
        get_reusable_executor(reuse=True).shutdown()
        _IN_WORKERS.clear()
    _PLACES[:] = places
    _IN_WORKERS.update(provenance.own_sources())


def _outcomes(tasks: dict[str, Task], jobs: int) -> Outcomes:
    """Each run as it ends. Those lost with a worker go again singly, to find the run at fault."""
    if all(task.here for task in tasks.values()):
        yield from itertools.starmap(_run, tasks.items())
        return
    with contextlib.ExitStack() as stack:
        if address := os.environ.get("LOTSIZING_SCHEDULER"):
            attempt = functools.partial(_on_cluster, stack.enter_context(connect(address)))
        else:
            attempt = functools.partial(_in_processes, jobs)
        left = dict(tasks)
        for key, outcome in attempt(tasks):
            del left[key]
            yield key, outcome
        for key, task in left.items():
            yield key, dict(attempt({key: task})).get(key, Outcome(error="its process died"))


def _in_processes(jobs: int, tasks: dict[str, Task]) -> Outcomes:
    _renew_workers()
    with joblib.parallel_config(backend="loky", inner_max_num_threads=1):
        parallel = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1)
    with contextlib.suppress(BrokenExecutor):
        yield from parallel(joblib.delayed(_run)(*task) for task in tasks.items())


def _on_cluster(client: Any, tasks: dict[str, Task]) -> Outcomes:
    """Not through joblib, which keeps the runs of a single worker here, and waits for lost ones."""
    from distributed import KilledWorker

    ended: queue.SimpleQueue = queue.SimpleQueue()
    futures = [client.submit(_run, *task, pure=False) for task in tasks.items()]
    for future in futures:
        future.add_done_callback(ended.put)
    try:
        for _ in futures:
            while ended.empty():
                client.wait_for_workers(1, timeout=_PATIENCE)
                with contextlib.suppress(queue.Empty):
                    ended.put(ended.get(timeout=1))
            with contextlib.suppress(KilledWorker):
                yield ended.get().result()
    except TimeoutError:
        raise InputError(f"the Dask cluster has had no worker for {_PATIENCE} s") from None
    except (OSError, CancelledError) as error:
        raise InputError(f"the Dask scheduler was lost: {error}") from None


def connect(address: str) -> Any:
    """A client of the Dask scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'lotsizing-lib[dask]'") from None
    try:
        return Client(address, timeout=10, direct_to_workers=False, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
