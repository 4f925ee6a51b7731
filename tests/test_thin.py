"""The library without its engine."""

import shutil
import subprocess
import sys

from .conftest import ROOT

PROGRAM = """
import lotsizing_lib as ls
from lotsizing_lib._registry import PROBLEMS
from tests.solver.test_variants import SMALL

assert ls.__file__.startswith({copy!r}), ls.__file__
for problem in PROBLEMS:
    plant = getattr(ls, problem).generate(seed=2, **SMALL[problem])
    best = ls.solve(plant, "mip", verify=False)
    assert best.status == "optimal" and ls.evaluate(plant, best.plan).valid
    for method in ls.methods(plant)["method"].drop([1, 2, 3]):
        if method == "dixon-silver":  # it knows no changeover times
            plant = plant.replace(families=plant.families.assign(changeover_time=0))
        budget = None if method == "auto" else 50
        result = ls.solve(plant, method, iterations=budget, threads=1, verify=False)
        assert ls.evaluate(plant, result.plan).valid, (problem, method)
        assert method != "auto" or result.status == "optimal", problem
"""


def test_every_model_and_papers_method_works_with_the_engine_deleted(tmp_path):
    copy = tmp_path / "lotsizing_lib"
    shutil.copytree(ROOT / "lotsizing_lib", copy, ignore=shutil.ignore_patterns("engine"))
    program = f"import sys; sys.path[:0] = [{str(tmp_path)!r}, {str(ROOT)!r}]" + PROGRAM
    done = subprocess.run(
        [sys.executable, "-c", program.format(copy=str(copy))], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
