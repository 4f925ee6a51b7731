"""Instances whose optima two formulations and two solvers agreed on, outside this library."""

import csv
import json

import pytest
from click.testing import CliRunner

import lotsizing_lib as ls
from lotsizing_lib.cli import main

from .conftest import CASES

ROWS = list(csv.DictReader((CASES / "expected.csv").read_text().splitlines()))


def each(rows):
    return pytest.mark.parametrize("case", rows, ids=lambda row: f"{row['problem']}/{row['case']}")


@each(ROWS)
@pytest.mark.parametrize("how", ["published", "tight", "auto"])
def test_reaches_the_optimum(case, how):
    instance = ls.read(CASES / case["problem"] / case["case"])
    options = {} if how == "auto" else {"method": "mip", "formulation": how}
    options["verify"] = how == "auto" or not case["objective"]  # here the case checks the proof
    result = ls.solve(instance, threads=1, **options)
    assert result.status == case["status"]
    assert not result.timed_out
    if case["objective"]:
        assert result.objective == pytest.approx(float(case["objective"]), rel=1e-5)
        assert sum(result.costs.values()) == pytest.approx(result.objective)
    else:
        assert result.plan is None and "period" in result.reason


@each([row for row in ROWS if row["objective"]])
def test_check_prices_the_given_plan(case):
    folder = CASES / case["problem"] / case["case"]
    outcome = CliRunner().invoke(main, ["check", str(folder), f"{folder}.plan.csv", "--json"])
    assert outcome.exit_code == 0, outcome.output
    objective = json.loads(outcome.stdout)["objective"]
    assert objective == pytest.approx(float(case["objective"]), rel=1e-5)
