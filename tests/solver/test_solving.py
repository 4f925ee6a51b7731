"""`solve` and its result, whatever the problem."""

import _thread
import dataclasses
import itertools
import pickle
import threading

import pyomo.environ as pyo
import pytest

import lotsizing_lib as ls
from lotsizing_lib._registry import PROBLEMS
from lotsizing_lib.core.problem import load
from lotsizing_lib.solver import solving

from ..conftest import BENCH, CASES
from ..transforms import NAMES, renamed

HARD = {
    "parallel_machines": "mill-24x4",
    "batch_reactor": "pu2-high",
    "two_stage_shifts": "month-a",
    "family_cycle": "cycle-30x20",
    "single_line": "line-10x7d-4h",
}


def hard(problem):
    if problem == "clsp":
        return ls.clsp.generate(items=10, levels=2, resources=2, periods=12, load=0.95)
    return ls.read(BENCH / problem / HARD[problem])


@pytest.mark.parametrize(
    ("problem", "method"),
    [*((p, "auto") for p in PROBLEMS), ("batch_reactor", "mip"), ("family_cycle", "mip")],
)
def test_an_interrupt_returns_the_best_plan(problem, method):
    instance, pressed = hard(problem), []

    def press(run):
        if run.plan is not None and not pressed:
            pressed.append(run.objective)
            _thread.interrupt_main()

    token = solving.WATCHER.set(press)
    try:
        result = ls.solve(instance, method, time_limit=600, threads=1)
    finally:
        solving.WATCHER.reset(token)
    assert (result.status, result.interrupted, result.timed_out) == ("feasible", True, False)
    assert ls.evaluate(instance, result.plan).valid


def test_a_method_that_ignores_the_clock_is_ended(small):
    plan, ended = ls.solve(small, "mip").plan, threading.Event()

    def endless(run):
        run.offer(plan)
        try:
            for _ in itertools.count():
                pass
        finally:
            ended.set()

    result = ls.solve(small, endless, time_limit=0.2)
    assert (result.status, result.timed_out, result.bound) == ("feasible", True, None)
    assert ended.wait(60)


def test_a_model_that_is_abandoned_half_built_logs_no_error(small, caplog):
    ended = threading.Event()

    def endless(run):
        try:
            pyo.ConcreteModel().row = pyo.Constraint(rule=lambda m: all(True for _ in iter(int, 1)))
        finally:
            ended.set()

    assert ls.solve(small, endless, time_limit=0.2).status == "no_solution"
    assert ended.wait(60)
    assert not caplog.records


def test_an_invalid_plan_is_never_returned(small):
    plan = ls.solve(small, "mip").plan
    result = ls.solve(small, lambda run: run.offer(plan.assign(batches=0.0)))
    assert (result.status, result.plan) == ("no_solution", None)
    assert "breaks a rule" in result.reason


@pytest.mark.parametrize(
    "arguments",
    [
        {"method": "simplex"},
        {"time_limit": 0},
        {"time_limit": float("nan")},
        {"seed": -1},
        {"threads": 0},
        {"gap": "small"},
        {"formulation": "tight"},
        {"method": "mip", "formulation": "loose"},
        {"method": "mip", "solver": "nonesuch"},
        {"method": "mip", "model": "model.lp"},
    ],
)
def test_bad_arguments_are_named(small, arguments):
    with pytest.raises(ls.InputError, match=list(arguments)[-1]):
        ls.solve(small, **arguments)


def test_the_users_own_rows_hold(small):
    best = ls.solve(small, "mip")
    lot = best.plan.query("batches > 0").iloc[-1]
    model = ls.batch_reactor.build_model(small, "published")
    model.closed = pyo.Constraint(expr=model.batches[lot["family"], lot["period"]] == 0)
    result = ls.solve(small, "mip", model=model)
    assert result.objective > best.objective
    assert (
        result.plan.query("family == @lot.family and period == @lot.period")["batches"].sum() == 0
    )
    assert model.batches[lot["family"], lot["period"]].value == 0
    model.absurd = pyo.Constraint(expr=model.batches[lot["family"], 1] <= -1)
    assert ls.solve(small, "mip", model=model).status == "infeasible"


@pytest.mark.parametrize("problem", PROBLEMS)
def test_one_seed_and_budget_give_one_plan(problem):
    instance = hard(problem)
    budget = 8 if problem == "clsp" else 3000  # subproblems, or moves
    first, second = (ls.solve(instance, seed=3, iterations=budget) for _ in range(2))
    assert first.plan.equals(second.plan)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_awkward_names_are_drawn_and_shown_as_text(problem):
    import matplotlib.pyplot as plt

    result = ls.solve(renamed(load(problem).generate()), "mip")
    figure = result.plot().get_figure(root=True)
    figure.canvas.draw()
    shown = " ".join(text.get_text() for text in figure.findobj(plt.Text))
    plt.close(figure)
    assert NAMES[0] in shown
    assert "<b>" not in dataclasses.replace(result, reason="<b>")._repr_html_()
    assert pickle.loads(pickle.dumps(result)).plan.equals(result.plan)


def test_the_trace_ends_at_the_result():
    result = ls.solve(ls.read(CASES / "parallel_machines" / "rule-run"), "mip")
    assert result.trace["time"].is_monotonic_increasing
    assert result.trace["objective"].dropna().is_monotonic_increasing
    assert list(result.trace.iloc[-1, 1:]) == pytest.approx([result.objective, result.bound])
