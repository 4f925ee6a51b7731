import importlib
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import lotsizing_lib as ls
from lotsizing_lib.experiments import sweep
from lotsizing_lib.experiments import sweeping as sweeping
from lotsizing_lib.experiments.fingerprint import fingerprint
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


def on_a_worker(seed, folder=None):
    """The run with seed 2 kills the first worker that takes it."""
    if folder and seed == 2 and not (folder / "killed").exists():
        (folder / "killed").touch()
        os.kill(os.getpid(), 9)
    runs = []
    token = solving.WATCHER.set(runs.append)
    hard = ls.batch_reactor.generate(seed=seed, families=12, periods=26)
    timed_out = ls.solve(hard, "mip", time_limit=0.3).timed_out
    solving.WATCHER.reset(token)
    objective = ls.solve(ls.batch_reactor.generate(seed=seed, periods=4), "mip").objective
    return {"objective": round(objective, 2), "threads": runs[0].threads, "timed_out": timed_out}


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_table(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", address, *local, "--nthreads", "1", "--no-nanny"]
    environment = {**os.environ, "PYTHONPATH": str(ROOT), "DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
    cluster = [
        subprocess.Popen([sys.executable, "-m", "dask", *command], env=environment, cwd=tmp_path)
        for command in (["scheduler", *local, "--port", str(port)], worker, worker)
    ]
    try:
        expected = sweep(on_a_worker, {"seed": range(5)})
        with sweeping.connect(address) as client:
            client.wait_for_workers(2, timeout=120)
        monkeypatch.setenv("LOTSIZING_SCHEDULER", address)
        table = sweep(on_a_worker, {"seed": range(5)}, folder=tmp_path)
        time.sleep(0.1)
        assert [process.poll() for process in cluster].count(-9) == 1
    finally:
        for process in cluster:
            process.kill()
            process.wait()
    pd.testing.assert_frame_equal(table, expected)
    assert (table["threads"] == 1).all() and table["timed_out"].all()
