"""A method of one's own, a starting plan, frozen periods, and what `methods` tells."""

import math
import subprocess
import sys

import matplotlib.pyplot as plt
import pandas as pd
import pyomo.environ as pyo
import pytest
from click.testing import CliRunner

import lotsizing_lib as ls
from lotsizing_lib._registry import PROBLEMS
from lotsizing_lib.cli import main
from lotsizing_lib.core.problem import load


@pytest.fixture(scope="module")
def plant():
    return ls.batch_reactor.generate(seed=1, families=3, periods=4)


@pytest.fixture(scope="module")
def best(plant):
    return ls.solve(plant, "mip")


def overtime(best):
    """A needless batch in period 1, in which the best plan makes nothing."""
    return best.plan.iloc[:1].assign(period=1, batches=0, overtime_batches=1, setup=0)


def test_a_function_gets_its_options_the_trace_and_a_result(plant, best):
    poor = pd.concat([best.plan, overtime(best)])

    def two_steps(run, *, patience):
        run.details["patience"] = patience
        assert not run.offer(best.plan.iloc[:0]).valid
        run.offer(poor)
        return best.plan

    result = ls.solve(plant, two_steps, patience=5)
    assert (result.method, result.status, result.details["patience"]) == (
        "two_steps",
        "feasible",
        5,
    )
    assert list(result.trace["objective"]) == [ls.evaluate(plant, poor).objective, best.objective]


@pytest.mark.parametrize(
    ("method", "options", "said"),
    [
        (lambda run, *, patience: None, {}, "needs the option patience"),
        (lambda run, *, patience=1: None, {"patiense": 2}, "Did you mean 'patience'"),
        (lambda run: run.offer(None), {}, "got None"),
        (lambda run: run.offer_bound(math.nan), {}, "got NaN"),
        (lambda: None, {}, "must take the run"),
        (lambda run: pd.DataFrame({"family": ["?"], "period": 1}), {}, "batches"),
        ("auto", {"moves": {"nonesuch": 1}}, "unknown move 'nonesuch'"),
        ("auto", {"hot": 0}, "hot must be above 0"),
        ("auto", {"log": True}, "log is an option of the method mip"),
        ("auto", {"freeze": 1}, "freeze needs start"),
        ("auto", {"freeze": 5}, "only 4 periods"),
        ("kk-ns1", {"freeze": 1}, "use auto or mip"),
    ],
)
def test_a_wrong_call_is_explained(plant, method, options, said):
    with pytest.raises(ls.InputError, match=said):
        ls.solve(plant, method, **options)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_no_answer_is_worse_than_a_valid_start(problem):
    instance = getattr(ls, problem).generate(seed=2)
    good = ls.solve(instance, iterations=20_000)
    for method in ("auto", "mip"):
        result = ls.solve(instance, method, start=good, time_limit=0.01)
        sign = 1 if problem not in ("parallel_machines", "family_cycle") else -1
        assert sign * (result.objective - good.objective) <= 1e-9 * abs(good.objective)
    plt.close(ls.plot(instance, good.plan).get_figure(root=True))


def test_a_start_that_breaks_a_rule_is_named_and_the_solve_goes_on(plant, best):
    with pytest.warns(ls.Notice, match="the start breaks a rule.*capacity at period 2"):
        result = ls.solve(plant, "mip", start=best.plan.assign(batches=99))
    assert result.objective == pytest.approx(best.objective)


def test_a_frozen_part_that_breaks_a_rule_says_which_and_where(plant, best):
    closed = plant.replace(capacity=plant.capacity.assign(time=[500, 1, 500, 500]))
    result = ls.solve(closed, start=best.plan, freeze=2)
    assert result.status == "infeasible"
    assert "periods 1 to 2" in result.reason and "capacity at period 2" in result.reason


def test_a_cycle_has_no_periods_to_freeze():
    cycle = ls.family_cycle.generate()
    with pytest.raises(ls.InputError, match="no periods to freeze"):
        ls.solve(cycle, start=ls.solve(cycle, iterations=0), freeze=1)


def test_the_command_line_starts_and_freezes(plant, best, tmp_path):
    start = pd.concat([best.plan, overtime(best)])
    ls.write(plant, tmp_path / "plant")
    start.to_csv(tmp_path / "start.csv", index=False)
    words = ["solve", tmp_path / "plant", "--start", tmp_path / "start.csv", "--freeze", 1]
    outcome = CliRunner().invoke(main, list(map(str, [*words, "--out", tmp_path / "out"])))
    assert outcome.exit_code == 0, outcome.output
    written = pd.read_csv(tmp_path / "out" / "plan.csv")
    assert written["overtime_batches"].sum() == start["overtime_batches"].sum() > 0


@pytest.mark.parametrize("problem", PROBLEMS)
def test_methods_lists_options_and_descriptions(problem):
    table = ls.methods(problem).set_index("method")
    assert "formulation='tight'" in table.loc["mip", "options"]
    assert ("moves={'" in table.loc["auto", "options"]) == (problem != "clsp")
    assert "window=3" in table.loc["relax-and-fix", "options"] and "fix-and-optimize" in table.index
    assert table["description"].str.len().min() > 10


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("formulation", ["published", "tight"])
def test_every_constraint_is_documented_and_the_relaxation_is_scips(problem, formulation):
    instance = getattr(ls, problem).generate()
    model = getattr(ls, problem).build_model(instance, formulation)
    parts = model.component_objects((pyo.Constraint, pyo.Objective))
    assert [part.name for part in parts if not part.doc] == []
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    pyo.SolverFactory("scip_direct").solve(model)
    relaxed = pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))
    assert ls.lp_bound(instance, model=model) == pytest.approx(relaxed, rel=1e-6)
    sign = 1 if load(problem).sense == "min" else -1
    assert sign * (ls.lp_bound(instance, formulation) - relaxed) >= -1e-6 * abs(relaxed)


def test_an_infeasible_relaxation_has_an_infinite_bound(plant):
    closed = plant.replace(capacity=plant.capacity.assign(time=0), overtime="none")
    assert ls.lp_bound(closed) == math.inf


def test_a_method_cannot_spoil_the_best_plan_by_editing_it(plant, best):
    def spoil(run):
        mine = best.plan.copy()
        run.offer(mine)
        for plan in (mine, run.plan, run.start):
            plan.loc[:, "batches"] = 0

    result = ls.solve(plant, spoil, start=best.plan.copy())
    assert result.objective == best.objective and ls.evaluate(plant, result.plan).valid


def test_an_option_named_like_an_argument_of_solve_reaches_the_method(plant):
    def method(run, *, seed, iterations=100, gap=0.5):
        run.details["got"] = seed, iterations, gap

    assert ls.solve(plant, method, iterations=7).details["got"] == (0, 7, 0.5)


def test_solver_options_that_no_solver_gets_are_pointed_out(plant):
    with pytest.warns(ls.Notice, match="solver_options had no effect"):
        ls.solve(plant, lambda run: None, solver_options={"presolve": "off"})


def test_a_method_that_blocks_does_not_keep_python_from_exiting():
    program = (
        "import threading, lotsizing_lib as ls\n"
        "plant = ls.batch_reactor.generate(seed=1, families=2, periods=3)\n"
        "print(ls.solve(plant, lambda run: threading.Event().wait(), time_limit=0.1).status)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=120)
    assert (done.returncode, done.stdout.strip()) == (0, b"no_solution")


def test_the_relaxation_has_values_and_duals_that_price_a_change(plant):
    crowded = plant.replace(capacity=plant.capacity.assign(time=plant.capacity["time"] / 2))
    found = ls.relaxation(crowded, "published")
    assert found.objective == ls.lp_bound(crowded, "published")
    assert found.values["setup"]["value"].between(0.01, 0.99).any()
    period, dual = found.duals["work_fits_the_period"].sort_values("dual").iloc[0]
    model = ls.batch_reactor.build_model(crowded, "published")
    row = model.work_fits_the_period[period]
    row.set_value(row.body <= pyo.value(row.upper) + 0.01)
    gain = ls.lp_bound(crowded, model=model) - found.objective
    assert dual < 0 and gain == pytest.approx(0.01 * dual)
