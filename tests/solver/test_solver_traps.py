"""The ways in which HiGHS and Pyomo can mislead their caller."""

import gc
import os
import subprocess
import sys
import threading
import time
import weakref

import highspy
import numpy as np
import psutil
import pyomo.environ as pyo
import pytest

import lotsizing_lib as ls
from lotsizing_lib.core.run import Run
from lotsizing_lib.solver import highs
from lotsizing_lib.solver.compiler import compile_model
from lotsizing_lib.solver.matrix import Builder
from lotsizing_lib.solver.mip import solve_model

from ..conftest import BENCH, CASES


@pytest.fixture(params=["thread", "process"])
def either_place(request, monkeypatch):
    monkeypatch.setattr(highs, "_is_brief", lambda *_: request.param == "thread")


def knapsack():
    builder = Builder("max")
    x = builder.variables(3, cost=[5, 4, 3], upper=1, integer=True)
    builder.terms(builder.rows(1, upper=5), x, [4, 3, 2])
    builder.offset = 10
    return builder.matrix()


def test_highs_is_the_version_that_agrees_with_scip():
    assert highspy.Highs().version() == "1.15.1"


def test_sense_and_offset_reach_objective_and_bound(either_place):
    solution = highs.optimize(knapsack())
    assert (solution.status, solution.objective, solution.bound) == ("optimal", 17, 17)


def test_the_thread_count_can_change_between_solves(small, either_place):
    own = highspy.Highs()
    own.silent()
    own.setOptionValue("threads", 3)
    own.minimize(own.addBinary())
    assert [ls.solve(small, "mip", threads=n).status for n in (1, 2, 1)] == ["optimal"] * 3


def test_a_misspelt_option_is_refused(either_place):
    with pytest.raises(ls.InputError, match="time_limt"):
        highs.optimize(knapsack(), options={"time_limt": 1.0})


def test_a_misspelt_argument_is_refused(small):
    with pytest.raises(ls.InputError, match="Did you mean 'formulation'"):
        ls.solve(small, "mip", formulaton="tight")


def test_options_and_the_clock_do_not_stick():
    builder = Builder()
    x = builder.variables(30, cost=np.arange(1, 31))
    builder.terms(builder.rows((30, 1), lower=1), x, np.random.default_rng(0).random((30, 30)))
    stopped = highs.optimize(builder.matrix(), options={"time_limit": 0.0})
    assert stopped.status == "no_solution"
    assert highs.optimize(builder.matrix()).status == "optimal"


def test_a_warm_start_is_accepted(small, either_place):
    """With no node and no heuristic to find one, a solution can only be the start."""
    best = ls.solve(small, "mip")
    idle = {"mip_max_nodes": 0, "presolve": "off", "mip_heuristic_run_feasibility_jump": False}
    model = compile_model(ls.batch_reactor.build_model(small, "published"))
    assert solve_model(Run(small, 30), model, options=idle).objective is None
    started = solve_model(Run(small, 30), model, start=best.plan, options=idle)
    assert started.objective == pytest.approx(best.objective)


def test_no_solution_is_a_status():
    instance = ls.read(BENCH / "parallel_machines" / "mill-72x6")
    result = ls.solve(instance, "mip", formulation="published", time_limit=0.05)
    assert (result.status, result.plan, result.timed_out) == ("no_solution", None, True)
    assert "time limit" in result.reason


def test_a_solver_that_overruns_is_killed(monkeypatch):
    """A stopped process never looks at its clock, so only killing it lets the call return."""
    start, started = subprocess.Popen, []

    def frozen(*arguments, **options):
        started.append(start(*arguments, **options))
        psutil.Process(started[-1].pid).suspend()
        return started[-1]

    monkeypatch.setattr(highs, "_is_brief", lambda *_: False)
    monkeypatch.setattr(subprocess, "Popen", frozen)
    assert highs.optimize(knapsack(), seconds=0.1).status == "no_solution"
    assert started[0].returncode is not None


def test_fixing_an_optimal_plan_keeps_it_feasible():
    instance = ls.read(CASES / "parallel_machines" / "overloaded")
    best, run = ls.solve(instance, "mip"), Run(instance, 30)
    fixed = run.problem.decisions(instance, best.plan)
    outcome = solve_model(run, ls.parallel_machines.build_model(instance), fixed=fixed)
    assert outcome.objective == pytest.approx(best.objective, rel=1e-6)


def test_a_nearly_zero_binary_does_not_pass_for_zero(small):
    m = pyo.ConcreteModel()
    m.x, m.stock, m.y = (
        pyo.Var(bounds=(0, None)),
        pyo.Var(bounds=(0, 1e9)),
        pyo.Var(within=pyo.Binary),
    )
    m.setup = pyo.Constraint(expr=m.x <= 1e9 * m.y)
    m.demand = pyo.Constraint(expr=m.x - m.stock == 0.5)
    m.cost = pyo.Objective(expr=100 * m.y + m.stock)
    outcome = solve_model(Run(small, 30), m, offer=False, options={"presolve": "off"})
    assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(100))


def test_symmetry_does_not_cut_off_the_optimum():
    """With its symmetry detection on, HiGHS 1.15.1 proves a plan optimal that is 4 % worse."""
    cycle = ls.family_cycle.generate(seed=1, families=10, items=10)
    known = ls.solve(cycle, "h2", gap=1e-3).objective
    model = compile_model(ls.family_cycle.build_model(cycle, "published"))
    assert highs.optimize(model, gap=1e-3, seconds=2).bound >= known


def test_no_second_copy_of_highs_is_loaded(small):
    ls.solve(small, "mip")
    assert not {"ortools", "gurobipy"} & sys.modules.keys()


def test_solving_is_silent_and_leaves_nothing(small, either_place, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = set(psutil.Process().children())
    assert ls.solve(small, "mip").status == "optimal"
    assert capfd.readouterr() == ("", "")
    assert not os.listdir(tmp_path)
    assert set(psutil.Process().children()) <= before


def test_repeated_solves_keep_nothing():
    instance = ls.batch_reactor.generate(seed=1, families=1, periods=2)

    def census(solves):
        for _ in range(solves):
            ls.solve(instance, threads=1)
        while any(t.name.startswith("lotsizing") for t in threading.enumerate()):
            time.sleep(0.01)
        gc.collect()
        objects = [o for o in gc.get_objects() if type(o) is not weakref.ref]  # pandas prunes those
        return np.array([len(objects), psutil.Process().num_fds()])

    before = census(10)
    objects, files = census(60) - before
    assert objects < 300 and files <= 0
