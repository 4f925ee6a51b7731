import functools
import importlib
import io
import os
import pickle
import subprocess
import sys
import time
from pathlib import Path

import pytest

import lotsizing_lib as ls
from lotsizing_lib.experiments import ProcessorTime, provenance, sweep, sweeping, worker
from lotsizing_lib.experiments.provenance import fingerprint
from lotsizing_lib.solver import solving

from ..conftest import ROOT


def square(n, log, fails=None):
    with open(log, "a") as file:
        file.write(f"{n} ")
    if n == fails:
        raise ValueError("no luck")
    if Path(f"{log}.stop").exists() and n == 3:
        raise KeyboardInterrupt
    return {"square": n * n}


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log"


@pytest.mark.fast
def test_a_grid_gives_a_tidy_table():
    table = sweep(lambda a, b: [{"c": a * b}, {"c": a + b}], {"a": [2, 3], "b": range(5, 6)})
    assert table.to_dict("list") == {"a": [2, 2, 3, 3], "b": [5] * 4, "c": [10, 7, 15, 8]}


def test_an_interrupted_sweep_resumes(log):
    Path(f"{log}.stop").touch()
    with pytest.raises(KeyboardInterrupt):
        sweep(square, {"n": [1, 2, 3, 4]}, log=log)
    Path(f"{log}.stop").unlink()
    assert list(sweep(square, {"n": [1, 2, 3, 4]}, log=log)["square"]) == [1, 4, 9, 16]
    assert log.read_text() == "1 2 3 3 4 "


def test_an_interrupted_solve_stops_the_sweep_and_is_not_stored(small, tmp_path, monkeypatch):
    def press(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(solving, "_wait", press)
    with pytest.raises(KeyboardInterrupt):
        sweep(lambda seed: ls.solve(small, seed=seed).summary(), {"seed": [0]}, store=tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_failing_run_is_reported_and_tried_again(log):
    for _ in range(2):
        with pytest.warns(ls.Notice, match="'n': 2.*no luck"):
            table = sweep(square, {"n": [1, 2, 3]}, log=log, fails=2)
    assert list(table["square"].dropna()) == [1, 9]
    assert log.read_text() == "1 2 3 2 "


@pytest.mark.skipif(solving.cores() < 2, reason="needs two cores for worker processes")
def test_a_run_that_kills_its_process_loses_no_other():
    with pytest.warns(ls.Notice, match="'n': 2.*died"):
        table = sweep(lambda n: os._exit(1) if n == 2 else {"m": n}, {"n": [1, 2, 3]}, jobs=2)
    assert list(table["m"].dropna()) == [1, 3]


def test_changed_code_or_a_damaged_file_is_run_again(log, tmp_path, monkeypatch):
    def again():
        return sweep(square, {"n": [1]}, log=log, store=tmp_path / "store")

    again()
    next((tmp_path / "store").iterdir()).write_bytes(b"cut")
    again(), again()
    monkeypatch.setattr(sweeping, "library", lambda: "edited")
    again()
    assert log.read_text() == "1 1 1 "


def test_a_fingerprint_follows_what_a_function_uses(small):
    def of(source, **names):
        exec(source, names)
        return fingerprint(names["run"])

    source = "def helper(): return limit\ndef run(n): return [helper() for _ in range(n)]"
    assert of(source, limit=1, unused=1) == of(source, limit=1, unused=2)
    assert of(source, limit=1) != of(source, limit=2)
    assert of(source, limit=1) != of(source.replace("return limit", "return -limit"), limit=1)
    assert of(source, limit=small) != of(source, limit=small.replace(overtime="weekly"))


WRAPPERS = """
import abc, collections, dataclasses, enum, functools, os, re, threading, types
import numpy as np
def scaled(factor=1): return factor
def decorated(factor):
    return lambda function: functools.wraps(function)(lambda: function() * factor)
class Times(abc.ABC):
    def __init__(self, function, factor):
        functools.update_wrapper(self, function)
        self.factor = factor
    def __call__(self): return self.factor
    def method(self): return self.factor
class Slotted:
    __slots__ = ("factor",)
    def __init__(self, factor): self.factor = factor
    def __call__(self): return self.factor
class Lazy:
    @functools.cached_property
    def factor(self): return X
class Level(enum.Enum):
    LOAD = X
@functools.singledispatch
def dispatched(value): return 0
dispatched.register(int, lambda value: X)
def marked(): return marked.factor
marked.factor = X
def by_keyword(*, factor=X): return factor
Made = dataclasses.make_dataclass("Made", [("factor", int, X)])
Pair = collections.namedtuple("Pair", "factor", defaults=[X])
table = {"steps": [types.SimpleNamespace(call=lambda: X)]}
pattern, keys = re.compile("a" * X), {X: 0}.keys()
"""


@pytest.mark.parametrize(
    "use",
    [
        "functools.update_wrapper(functools.partial(scaled, X), scaled)",
        "decorated(X)(scaled)",
        "Times(scaled, X)",
        "Times(scaled, X).method",
        "Slotted(X)",
        "functools.cache(lambda: X)",
        "by_keyword",
        "marked",
        "lambda: Lazy().factor",
        "lambda: Level.LOAD.value",
        "lambda: Made().factor",
        "lambda: Pair().factor",
        "lambda: table['steps'][0].call()",
        "lambda: len(pattern.pattern)",
        "lambda: max(keys)",
        "lambda: dispatched(0)",
        "lambda: globals()['X']",
        "lambda: os.environ['A_FACTOR']",
        "np.vectorize(lambda: X)",
    ],
)
def test_a_fingerprint_sees_through_whatever_wraps_a_function(use, monkeypatch):
    def of(factor):
        monkeypatch.setenv("A_FACTOR", str(factor))
        names, reached = {"__name__": "__main__", "X": factor}, provenance.Reached()
        exec(WRAPPERS, names)
        digest = fingerprint(eval(use, names), reached)
        assert not reached.opaque
        return digest

    assert of(1) == of(1) != of(2)


def test_a_run_on_a_value_that_cannot_be_seen_into_is_not_stored(helper):
    helper.numbers = (number for number in range(9))
    with pytest.warns(ls.Notice, match="use a generator"):
        found = [sweep(lambda: {"v": next(helper.numbers)}, [{}]).v[0] for _ in range(2)]
    assert found == [0, 1]


def unseen(path):
    """Reads as compiled code does, where Python's audit hook sees nothing."""
    return subprocess.check_output(f"cat {path}", shell=True, text=True)


READERS = {
    "a text": (lambda source: Path(source).read_text(), "data/a.txt"),
    "a list": (lambda source: source[0].read_text(), [Path("data/a.txt")]),
    "a name that the run builds": (lambda source: Path(f"da{source}.txt").read_text(), "ta/a"),
    "a folder": (lambda source: unseen(source / "*"), Path("data")),
    "a pattern": (unseen, "data/*.txt"),
    "a file that Python does not open": (unseen, "data/a.txt"),
    "a listing": (lambda source: len(list(Path(f"da{source}").glob("*"))), "ta"),
    "a file that was absent": (lambda source: os.path.exists(source), "data/b.txt"),
}


@pytest.mark.parametrize("kind", READERS)
def test_a_run_is_made_again_only_when_its_input_has_changed(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    read, source = READERS[kind]

    def run():
        row = sweep(lambda source: {"v": read(source), "at": time.time()}, [{"source": source}])
        return row.v[0], row["at"][0]

    (file := Path("data/a.txt")).parent.mkdir()
    file.write_text("1")
    first, times = run(), file.stat()
    assert run() == first
    file.write_text("2")
    os.utime(file, ns=(times.st_atime_ns, times.st_mtime_ns))
    Path("data/b.txt").write_text("3")
    assert run()[0] == read(source) != first[0]


@pytest.mark.parametrize("method", ["mip", "auto"])
def test_a_solve_depends_on_no_file(small, method, tmp_path):
    budget = {} if method == "mip" else {"iterations": 100}
    sweep(lambda: ls.solve(small, method, **budget).summary(), [{}], store=tmp_path)
    [stored] = tmp_path.iterdir()
    sources = pickle.loads(stored.read_bytes())[1]
    read = [path for (use, path), digest in sources.items() if digest and use != "name"]
    assert [path for path in read if not path.endswith(".py")] == []


def test_the_bar_shows_before_the_first_run(monkeypatch):
    screen = io.StringIO()
    monkeypatch.setattr(
        sweeping, "tqdm", functools.partial(sweeping.tqdm, file=screen, disable=False)
    )
    monkeypatch.setattr(worker.Task, "run", lambda _: worker.Outcome([{"v": screen.getvalue()}]))
    assert "0/1" in sweep(lambda: "a bar", [{}]).v[0]


@pytest.mark.parametrize("system_counts", [True, False], ids=["POSIX", "as on Windows"])
def test_processor_time_counts_children_that_have_ended_or_still_run(system_counts, monkeypatch):
    monkeypatch.setattr("lotsizing_lib.core.processor_time._COUNTS_ENDED", system_counts)
    burn = "import time\nwhile time.process_time() < 0.3: pass\nprint(flush=True)\ninput()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with ProcessorTime() as used:
        with subprocess.Popen([sys.executable, "-c", burn], **pipes) as child:
            child.stdout.readline()
            assert 0.25 < used.seconds < 0.6
            child.communicate(b"\n")
        time.sleep(0.3)
    assert 0.25 < used.seconds < 0.6


@pytest.mark.parametrize(("quota", "cores"), [("150000 100000", 2), ("max 100000", 64)])
def test_the_cores_are_within_a_containers_quota(quota, cores, monkeypatch):
    file, opened, exists = "/sys/fs/cgroup/cpu.max", open, os.path.exists
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(os.path, "exists", lambda path: path == file or exists(path))

    def fake(path, *more, **options):
        if str(path).startswith("/sys/fs/cgroup"):
            return io.StringIO(quota if path == file else "-1")
        return opened(path, *more, **options)

    monkeypatch.setattr("builtins.open", fake)
    assert solving.cores() == cores


def test_a_worker_and_the_commands_load_no_matplotlib():
    modules = ", ".join(f"lotsizing_lib.experiments.{m}" for m in ("comparing", "reproduce"))
    code = f"import sys, {modules}; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


USES = """
import helper, outer
from helper import Rule
from lotsizing_lib.experiments import sweep
class Config:
    load = {x}
class Tools:
    @staticmethod
    def load(): return {x}
class Policy:
    @property
    def load(self): return {x}
policy = Policy()
import fixed
fixed.LOAD = {x}
def late():
    from inner import LOAD
    return LOAD
def logged(use):
    print("ran")
    return dict(v=use())
uses = [lambda: Config.load, lambda: Tools.load(), lambda: policy.load, lambda: Rule().load()]
uses += [lambda: outer.load(), lambda: fixed.LOAD, late]
print(list(sweep(logged, dict(use=uses), jobs=1)["v"]))
"""


def test_only_unchanged_code_is_served_from_the_store(tmp_path):
    def run(x, in_modules):
        (tmp_path / "outer.py").write_text("import helper\ndef load(): return helper.LOAD")
        (tmp_path / "fixed.py").write_text("LOAD = 0")
        (tmp_path / "inner.py").write_text(f"LOAD = {in_modules}")
        rule = f"LOAD = {in_modules}\nclass Rule:\n    def load(self): return {in_modules}"
        (tmp_path / "helper.py").write_text(rule)
        command = [sys.executable, "-B", "-c", USES.format(x=x)]
        output = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()
        return output.count("ran"), output[-1]

    assert run(1, 1) == (7, "[1, 1, 1, 1, 1, 1, 1]")
    assert run(2, 1) == (4, "[2, 2, 2, 1, 1, 2, 1]")
    assert run(2, 3) == (7, "[2, 2, 2, 3, 3, 2, 3]")


@pytest.fixture
def helper(tmp_path, monkeypatch):
    (tmp_path / "my_helper.py").write_text("LOAD = 1")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield importlib.import_module("my_helper")
    del sys.modules["my_helper"]


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_module_that_is_edited_under_a_running_kernel(helper, tmp_path, jobs):
    def load():
        return sweep(lambda n: {"v": helper.LOAD}, {"n": [1]}, jobs=jobs, store=tmp_path / "s").v[0]

    assert load() == 1
    stored = {file: file.read_bytes() for file in (tmp_path / "s").iterdir()}
    time.sleep(0.05)  # a file's time is coarser than the clock's
    (tmp_path / "my_helper.py").write_text("LOAD = 22")
    with pytest.warns(ls.Notice, match="my_helper was edited"):
        load()
    assert stored and {f: f.read_bytes() for f in (tmp_path / "s").iterdir()} == stored
    importlib.reload(helper)
    assert load() == 22


@pytest.mark.skipif(solving.cores() < 2, reason="needs two cores for worker processes")
def test_a_variable_that_the_workers_do_not_see_is_not_stored(helper):
    helper.LOAD = 5
    with pytest.warns(ls.Notice, match="import my_helper.* afresh"):
        sweep(lambda n: {"v": helper.LOAD}, {"n": [1]}, jobs=2)
    assert sweep(lambda n: {"v": helper.LOAD}, {"n": [1]}, jobs=1).v[0] == 5


def test_a_sweep_leaves_the_classes_of_a_notebook_alone():
    names = {"__name__": "__main__", "load": 1}
    exec("class A:\n def get(self): return load\ndef run(n): return {'v': A().get()}", names)
    assert sweep(names["run"], {"n": [1]}).v[0] == 1
    names["load"] = 2
    assert names["A"]().get() == sweep(names["run"], {"n": [1]}).v[0] == 2


def test_a_dask_cluster_of_one_worker_makes_the_runs_and_survives_a_death(tmp_path, monkeypatch):
    distributed, dask = pytest.importorskip("distributed"), pytest.importorskip("dask")

    def run(n):
        return os._exit(1) if n == 0 else {"process": os.getpid()}

    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    one = {"n_workers": 1, "threads_per_worker": 1, "local_directory": tmp_path, "silence_logs": 50}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(**local, **one) as cluster,
    ):
        monkeypatch.setenv("LOTSIZING_SCHEDULER", cluster.scheduler_address)
        with pytest.warns(ls.Notice, match="'n': 0.*died"):
            table = sweep(run, {"n": [1, 0, 2]})
        assert list(table["error"].notna()) == [False, True, False]
        assert table["process"].count() == 2 and os.getpid() not in set(table["process"])

        cluster.scale(0)
        cluster.sync(cluster._correct_state)
        monkeypatch.setattr(sweeping, "_PATIENCE", 0.2)
        with pytest.raises(ls.InputError, match="no worker"):
            sweep(run, {"n": [3]})
