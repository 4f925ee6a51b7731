"""Compiling, on a kernel that is small enough to compile in each test."""

import importlib
import multiprocessing
import os
import subprocess
import sys
import threading
import zipfile

import openpyxl
import pytest
from click.testing import CliRunner
from numba.core.caching import IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock

import lotsizing_lib as ls
from lotsizing_lib.cli import main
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
from lotsizing_lib.core.compiled.compiling import inner
@inner
def step(x):
    return x + {}
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports the kernel afresh, as a new process would."""
    (tmp_path / "tiny").mkdir()
    (tmp_path / "tiny" / "kernels.py").write_text(KERNEL)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in ("tiny", "tiny.kernels", "tiny.steps"):
            sys.modules.pop(name, None)

    def load(step=1):
        forget()
        (tmp_path / "tiny" / "steps.py").write_text(STEP.format(step))
        importlib.import_module("lotsizing_lib.core.compiled.compiling")._stamp.cache_clear()
        return importlib.import_module("tiny.kernels")

    yield load
    forget()


def test_numbas_private_cache_still_takes_our_stamp(load):
    assert load().advance(1) == 2
    again = load().advance
    assert again(1) == 2 and again.stats.cache_hits
    assert load(step=5).advance(1) == 6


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
        patch.setattr(IndexDataCacheFile, "_save_data", full)
        assert load(step=5).advance(1) == 6
    assert load(step=5).advance(1) == 6


def test_a_result_says_when_compiling_took_its_time(load, small):
    method = load().method
    assert ls.solve(small, method).details["compiling_seconds"] > 0
    assert "compiling_seconds" not in ls.solve(small, method).details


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


def test_the_command_compiles_several_problems():
    command = [sys.executable, "-m", "lotsizing_lib", "compile", "family_cycle", "two_stage_shifts"]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "family_cycle is ready" in said and "two_stage_shifts is ready" in said


def test_the_command_leaves_nothing_to_compile():
    assert CliRunner().invoke(main, ["compile", "family_cycle"]).exit_code == 0
    result = ls.solve(ls.family_cycle.generate(seed=5), iterations=100)
    assert result.plan is not None and "compiling_seconds" not in result.details
    assert CliRunner().invoke(main, ["compile", "family_cycel"]).exit_code == 2
