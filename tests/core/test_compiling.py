"""Compiling, on a kernel that is small enough to compile in each test."""

import importlib
import multiprocessing
import os
import pickle
import sys
import threading
import zipfile

import numba
import openpyxl
import pytest
from click.testing import CliRunner
from numba.core import caching, config
from numba.core.compiler_lock import global_compiler_lock

import lotsizing_lib as ls
from lotsizing_lib.cli import main
from lotsizing_lib.core import tuning
from lotsizing_lib.experiments import sweep, worker

KERNEL = """
from lotsizing_lib.core.compiled.compiling import entry
from .steps import step
@entry
def advance(x):
    return step(x)
def method(run):
    run.details["x"] = advance(1)
"""
STEP = """
from lotsizing_lib.core import tuning
from lotsizing_lib.core.compiled.compiling import inner
from lotsizing_lib.core.tuning import TRIED
@inner
def step(x):
    return x + {} * tuning.ACCEPTED + TRIED
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports the kernel afresh, as a new process would."""
    (tmp_path / "tiny").mkdir()
    (tmp_path / "tiny" / "kernels.py").write_text(KERNEL)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(config, "CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in ("tiny", "tiny.kernels", "tiny.steps"):
            sys.modules.pop(name, None)

    def load(step=1):
        forget()
        (tmp_path / "tiny" / "steps.py").write_text(STEP.format(step))
        return importlib.import_module("tiny.kernels")

    yield load
    forget()


def test_numbas_private_cache_still_takes_our_stamp(load):
    assert load().advance(1) == 2
    again = load().advance
    assert again(1) == 2 and again.stats.cache_hits
    assert load(step=5).advance(1) == 6


@pytest.mark.parametrize("name", ["TRIED", "ACCEPTED"])
def test_the_stamp_covers_a_constant_from_anywhere(load, monkeypatch, name):
    assert load().advance(1) == 2
    monkeypatch.setattr(tuning, name, getattr(tuning, name) + 10)
    assert load().advance(1) == 12


@pytest.mark.parametrize("home_is_writable", [True, False])
def test_a_read_only_package_still_loads_its_kernels(load, monkeypatch, tmp_path, home_is_writable):
    """File modes do not bind root, so the refusals are staged."""

    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    load().advance(1)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(os, "access", lambda *_: False)
    barred = caching.InTreeCacheLocator if home_is_writable else caching._CacheLocator
    monkeypatch.setattr(barred, "ensure_cache_path", refuse)
    again = load().advance
    assert again(1) == 2 and again.stats.cache_hits
    assert load(step=5).advance(1) == 6


def test_an_index_that_names_a_module_of_another_release_is_passed_over(load, tmp_path):
    load().advance(1)
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(pickle.dumps(numba.__version__) + b"clotsizing_lib.gone\nState\n.")
    assert load().advance(1) == 2


def test_openpyxl_still_tells_a_sheets_path(tmp_path):
    openpyxl.Workbook().save(tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx", read_only=True)
    assert book.active._worksheet_path in zipfile.ZipFile(tmp_path / "book.xlsx").namelist()
    book.close()


def test_a_full_disk_fails_no_solve_and_revives_no_old_code(load, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    load().advance(1)
    with monkeypatch.context() as patch:
        patch.setattr(caching.IndexDataCacheFile, "_save_data", full)
        assert load(step=5).advance(1) == 6
    assert load(step=5).advance(1) == 6


def test_a_result_says_when_compiling_took_its_time(load, small):
    method = load().method
    assert ls.solve(small, method).details["compiling_seconds"] > 0
    assert "compiling_seconds" not in ls.solve(small, method).details


def test_a_timed_auto_says_once_what_it_is_compiling(load, monkeypatch, caplog):
    monkeypatch.setattr("lotsizing_lib.engine.search", load().method)
    monkeypatch.setattr("lotsizing_lib.engine.bound", lambda run: True)
    monkeypatch.setattr("lotsizing_lib.engine.auto._Stages.fall_back", lambda *_: None)
    plant = ls.batch_reactor.generate(families=30, periods=26)
    for _ in range(2):
        ls.solve(plant, time_limit=60, threads=1)
    (line,) = (message for message in caplog.messages if "compiling" in message)
    assert "batch_reactor" in line


def test_an_inner_function_is_compiled_once_and_only_into_its_kernel(load):
    """Both rest on numba's private parts, and halve the time to compile."""
    kernels = load()
    assert kernels.advance(1) == 2
    kernels.step.get_call_template([numba.types.literal(3)], {})
    (compiled,) = kernels.step.overloads.values()
    own = compiled.library.get_function(compiled.fndesc.mangled_name)
    assert own.linkage.name == "available_externally"


def test_a_sweep_keeps_no_run_that_compiled(load, small):
    method = load().method
    runs = sweep(lambda seed: ls.solve(small, method, seed=seed).summary(), {"seed": [0]})
    assert runs["x"][0] == 2 and "compiling_seconds" not in runs


def test_a_sweep_loads_only_the_search_that_it_uses(small, monkeypatch):
    warmed = []
    monkeypatch.setattr(worker, "_WARM", set())
    monkeypatch.setattr(worker, "warm", lambda instance: warmed.append(instance.problem))
    for method, expected in (("mip", []), ("auto", ["batch_reactor"])):
        sweep(lambda m, seed: ls.solve(small, m, gap=1).summary(), {"m": [method], "seed": [0, 1]})
        assert warmed == expected


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_process_forked_during_a_compilation_can_compile(load):
    advance, holding, forked = load().advance, threading.Event(), threading.Event()

    def compile_slowly():
        with global_compiler_lock:
            holding.set()
            forked.wait(0.5)

    threading.Thread(target=compile_slowly).start()
    holding.wait()
    child = multiprocessing.get_context("fork").Process(target=advance, args=(1,))
    child.start()
    forked.set()
    child.join(120)
    child.kill()
    assert child.exitcode == 0


def test_the_command_compiles_its_own_package_inside_a_checkout(tmp_path, monkeypatch, capfd):
    (tmp_path / "lotsizing_lib").mkdir()
    (tmp_path / "lotsizing_lib" / "__init__.py").write_text("raise SystemExit('the checkout')")
    monkeypatch.setattr(sys, "path", [os.path.abspath(path) for path in sys.path])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("lotsizing_lib.solver.solving.cores", lambda: 2)
    assert CliRunner().invoke(main, ["compile", "family_cycle", "two_stage_shifts"]).exit_code == 0
    said = capfd.readouterr().out
    assert "family_cycle is ready" in said and "two_stage_shifts is ready" in said


def test_the_command_leaves_nothing_to_compile():
    assert CliRunner().invoke(main, ["compile", "family_cycle"]).exit_code == 0
    result = ls.solve(ls.family_cycle.generate(seed=5), iterations=100)
    assert result.plan is not None and "compiling_seconds" not in result.details
    assert CliRunner().invoke(main, ["compile", "family_cycel"]).exit_code == 2
