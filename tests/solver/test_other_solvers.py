"""`solver=`, `solver_options=` and `log=`, with real solvers."""

import re
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import lotsizing_lib as ls
from lotsizing_lib.core import choice
from lotsizing_lib.solver import highs

from ..conftest import CASES


def needs(solver, program):
    absent = pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")
    return pytest.param(solver, marks=absent)


SOLVERS = pytest.mark.parametrize(
    "solver", ["scip_direct", "appsi_highs", needs("cbc", "cbc"), needs("glpk", "glpsol")]
)


@SOLVERS
@pytest.mark.parametrize("case", ["single_line/holding", "parallel_machines/rule-run"])
def test_each_solver_proves_the_optimum(solver, case):
    plant = ls.read(CASES / case)
    best = ls.solve(plant, "mip", verify=False)
    result = ls.solve(plant, "mip", solver=solver, time_limit=59.5, verify=False)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best.objective))
    again = ls.solve(plant, "mip", solver=solver, start=best.plan, verify=False)
    assert (again.status, again.objective) == ("optimal", pytest.approx(best.objective))


@SOLVERS
def test_each_solver_proves_infeasibility(solver, small):
    model = ls.batch_reactor.build_model(small, "published")
    model.setup.fix(0)
    model.overtime.fix(0)
    assert ls.solve(small, "mip", model=model, solver=solver).status == "infeasible"


@pytest.mark.parametrize(
    ("solver", "heard"),
    [
        pytest.param(
            "cbc",
            [r"-sec \d", r"ratioGap was changed from 0 to 0\.09", "randomCbcSeed .* to 8"],
            marks=needs("cbc", "cbc").marks,
        ),
        pytest.param(
            "glpk", [r"--tmlim \d+\s", r"--mipgap 0\.09"], marks=needs("", "glpsol").marks
        ),
        ("scip_direct", ["gap limit reached"]),
        ("highs", ["Solving MIP model", "BestBound", r"tolerance: 9%"]),
    ],
)
@pytest.mark.filterwarnings("ignore::lotsizing_lib.Notice")
def test_the_settings_reach_the_solver_and_its_log_the_user(solver, heard, small, capsys):
    ls.solve(small, "mip", formulation="published", solver=solver, gap=0.1, seed=7, log=True)
    log = capsys.readouterr().out
    assert [pattern for pattern in heard if not re.search(pattern, log)] == [], log


@pytest.mark.parametrize(
    ("reports", "patience", "last_line"),
    [(True, 60, "closing report"), (False, 0.1, "The solver was stopped here")],
)
def test_a_log_ends_with_the_closing_report_or_says_why_not(
    reports, patience, last_line, small, capsys, monkeypatch
):
    real = highs.by_highs

    def lingering(task, send, stopped):
        answer = real(task, lambda *message: None, stopped)
        send("x", answer.x)
        send("bound", answer.bound)
        time.sleep(0.3)
        while not (reports or stopped()):
            time.sleep(0.01)
        send("log", "closing report\n")
        return answer

    monkeypatch.setattr(highs, "by_highs", lingering)
    monkeypatch.setattr(highs, "_REPORT", patience)
    assert ls.solve(small, "mip", verify=False, log=True).status == "optimal"
    assert capsys.readouterr().out.splitlines()[-1].startswith(last_line)


def test_scip_knows_each_name_that_it_is_given():
    import pyscipopt

    assert set(choice.own_names("scip_direct").values()) <= set(pyscipopt.Model().getParams())


def test_what_a_solver_cannot_take_gets_a_notice():
    asked = {"gap": True, "threads": True, "seed": True}
    with pytest.warns(ls.Notice, match="glpk takes no threads and no seed"):
        choice.chosen("glpk", None, False, asked)
    with pytest.warns(ls.Notice, match="baron gets no gap"):
        choice.chosen("baron", None, False, asked)


@pytest.mark.parametrize("solver", ["highs", "scip_direct"])
def test_an_unknown_solver_option_is_named(solver, small):
    with pytest.raises(ls.InputError, match="nonesuch"):
        ls.solve(small, "mip", solver=solver, solver_options={"nonesuch": 1})


def test_the_log_can_go_to_a_file(small, tmp_path, capsys):
    ls.solve(small, "mip", log=tmp_path / "highs.log")
    assert "Optimal" in (tmp_path / "highs.log").read_text()
    assert capsys.readouterr().out == ""


def test_a_papers_method_takes_the_solver(capsys):
    cycle = ls.family_cycle.generate(seed=1, families=3, items=3)
    assert ls.solve(cycle, "h1", solver="scip_direct", log=True).plan is not None
    assert "SCIP Status" in capsys.readouterr().out


def test_two_threads_may_call_scip_at_once():
    plants = [ls.batch_reactor.generate(seed=seed, families=3, periods=4) for seed in range(4)]
    out = sys.stdout
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda p: ls.solve(p, "mip", solver="scip_direct"), plants))
    assert [result.status for result in results] == ["optimal"] * 4 and sys.stdout is out


def test_highspy_stays_out_of_a_process_that_has_or_tools():
    code = """
import sys, types
sys.modules["ortools"] = types.ModuleType("ortools")
import lotsizing_lib as ls
print(ls.solve(ls.batch_reactor.generate(seed=1, families=3, periods=3), "mip").status)
print("highspy" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.split() == ["optimal", "False"], done.stderr
