import math

import pandas as pd
import pytest
from click.testing import CliRunner

import lotsizing_lib as ls
from lotsizing_lib.cli import main
from lotsizing_lib.experiments import compare, comparing

from ..conftest import CASES

REACTOR = CASES / "batch_reactor" / "discrete"
MILL = CASES / "parallel_machines" / "shortcut"


def nothing(run):
    pass


def from_file(run, *, path):
    return pd.read_csv(path, dtype={"family": str})


@pytest.mark.fast
def test_distances_follow_the_sense_and_the_best_known_value():
    cost, profit = (ls.evaluate(ls.read(p), f"{p}.plan.csv").objective for p in (REACTOR, MILL))
    assert cost > 0 and profit > 0
    best = {"discrete": cost / 1.25, "shortcut": profit / 0.9}
    found = compare([REACTOR, MILL], ["mip", nothing], seeds=[0], best=best)
    assert list(found.runs["distance"].dropna()) == pytest.approx([25, 10])
    assert found.summary.loc["mip", "distance, %"] == pytest.approx(17.5)
    assert list(found.summary["with a plan"]) == [2, 0]
    assert found.profile.to_dict("list") == {"mip": [0, 0.5, 1], "nothing": [0, 0, 0]}
    assert len(found.plot().lines) == 2


@pytest.mark.parametrize("name", [None, "filed"])
def test_each_run_keeps_its_plan_its_trace_and_its_processor_time(small, name):
    found = compare({"unit": small}, ["mip", nothing], seeds=2, name=name)
    assert list(found.plans) == [("unit", "mip", 0), ("unit", "mip", 1)]
    cost = ls.evaluate(small, found.plans["unit", "mip", 1]).objective
    assert cost == pytest.approx(found.traces["unit", "mip", 1]["objective"].iloc[-1])
    assert cost == pytest.approx(found.runs["best"][0])
    assert found.summary.loc["mip", "CPU seconds"] > 0
    assert found.summary.loc["nothing", "primal integral"] == 10


def closing_stock(units):
    def change(model, instance):
        @model.Constraint(model.families)
        def ends_with_stock(m, i):
            return m.stock[i, instance.horizon] >= units

    return change


@pytest.mark.parametrize("jobs", [1, 2])
def test_variants_reach_the_workers_and_the_store_tells_them_apart(jobs, tmp_path):
    plant = ls.batch_reactor.generate(seed=1, families=2, periods=3)
    methods = ["mip", "relax-and-fix", "fix-and-optimize"]

    def runs(units):
        variant = plant.variant(closing_stock(units))
        found = compare(variant, methods, seeds=1, time_limit=60, jobs=jobs, store=tmp_path)
        assert [ls.evaluate(variant, plan).valid for plan in found.plans.values()] == [True] * 3
        assert found.runs["best"][0] == pytest.approx(ls.solve(variant, "mip").objective)
        return found.runs

    first = runs(0)
    assert runs(5000)["best"][0] > first["best"][0]
    pd.testing.assert_frame_equal(runs(0), first)  # with its times, so it was not run again


def invented(monkeypatch, instance, traces):
    """A comparison whose runs went as given: by instance and method, the objective at each time."""

    def run(instance, method, seed, call):
        steps = traces[instance][method]
        trace = pd.DataFrame({"time": steps.keys(), "objective": steps.values()}, dtype=float)
        row = {"status": "feasible", "objective": [math.nan, *steps.values()][-1], "trace": trace}
        return row | {"runtime": 10.0, "cpu_seconds": 9.0, "time_limit": 10.0}

    monkeypatch.setattr(comparing, "_run", run)
    methods = dict.fromkeys(next(iter(traces.values())), "mip")
    return compare(dict.fromkeys(traces, instance), methods, seeds=1)


def test_the_primal_integral_by_hand(monkeypatch, small):
    traces = {"a": {1: 200, 4: 125, 8: 100}, "b": {2: 160, 11: 100}, "c": {}}
    found = invented(monkeypatch, small, {"unit": traces})
    by_hand = [1 + 3 * 0.5 + 4 * 0.2, 2 + 8 * 0.375, 10]
    assert list(found.runs["primal_integral"]) == pytest.approx(by_hand)
    line = found.plot_over_time().lines[0]
    assert dict(line.get_xydata()) == pytest.approx({0: 100, 1: 50, 2: 50, 4: 20, 8: 0, 10: 0})


def test_the_primal_integral_of_a_profit(monkeypatch):
    found = invented(monkeypatch, ls.read(MILL), {"mill": {"a": {1: -5, 2: 80, 7: 100}}})
    assert found.runs["primal_integral"][0] == pytest.approx(2 + 5 * 0.2)


def test_the_signed_ranks_and_holms_correction_by_hand(monkeypatch, small):
    costs = {"a": [100] * 6, "b": [101, 102, 103, 104, 105, 106], "c": [104, 107, 109, 111, 103, 0]}
    traces = {
        f"unit {n}": {method: {1: own[n]} if own[n] else {} for method, own in costs.items()}
        for n in range(6)
    }
    tests = invented(monkeypatch, small, traces).tests
    # Of the 64 ways to sign six ranks, one sums to 0 and two to at most 1. The test is two-sided.
    assert tests.values.tolist() == [
        ["a", "b", 6, 0, 0, 0, 2 / 64, 3 * 2 / 64],
        ["a", "c", 6, 0, 0, 0, 2 / 64, 3 * 2 / 64],
        ["b", "c", 5, 0, 1, 1, 4 / 64, 3 * 2 / 64],
    ]


def test_methods_that_always_tie_do_not_differ(monkeypatch, small):
    traces = {"x": {"a": {1: 5}, "b": {1: 5}}, "y": {"a": {}, "b": {}}}
    assert invented(monkeypatch, small, traces).tests.values.tolist() == [
        ["a", "b", 0, 1, 0, 0, 1, 1]
    ]
    assert invented(monkeypatch, small, {"x": {"a": {1: 5}}}).tests.empty


def test_a_comparison_whose_runs_all_fail_still_has_its_tables(small):
    with pytest.warns(ls.Notice, match="colour"):
        found = compare(small, ["mip colour=1", "mip colour=2"], seeds=1)
    assert list(found.summary["with a plan"]) == [0, 0] and list(found.tests["p"]) == [1]
    assert all("colour=2" in found.to_latex(table) for table in ("summary", "distances", "tests"))
    with pytest.raises(ls.InputError, match="nothing to draw"):
        found.plot_over_time()


def test_a_users_names_stay_text_in_latex(monkeypatch, small):
    found = invented(
        monkeypatch, small, {"[50%]": {"a_b & c": {1: 100}, r"\x{$}": {1: 125}, "-": {}}}
    )
    assert found.to_latex("distances").splitlines() == [
        r"\begin{tabular}{lrrr}",
        r"\toprule",
        r"instance & a\_b \& c & \textbackslash{}x\{\$\} & - \\",
        r"\midrule",
        r"{[}50\%{]} & \textbf{0.00} & 25.00 & $\infty$ \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]
    row = r"a\_b \& c & 1 & 1 & 0 & \textbf{0.00} & -- & \textbf{1.00} & 9.00 \\"
    assert row in found.to_latex().splitlines()


def test_a_method_carries_its_options_and_its_label(small):
    methods = {"mine": (from_file, {"path": f"{REACTOR}.plan.csv"}), "b": "mip gap=1e-7"}
    runs = compare(small, methods, seeds=1, best={"instance 1": 1e12}, name="filed").runs
    assert runs[["method", "status", "distance"]].values.tolist() == [
        ["mine", "feasible", 0],
        ["b", "optimal", 0],
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"methods": "mpi"}, "mip"),
        ({"methods": ["mip", "mip"]}, "two methods"),
        ({"methods": "mip published"}, "option=value"),
        ({"methods": "mip", "best": "absent.csv"}, "best known"),
        ({"methods": "mip", "seeds": []}, "no seed"),
        ({"methods": "mip", "seeds": 0}, "number of seeds"),
        ({"methods": "mip", "seeds": [0.5]}, "a seed must be a whole"),
        ({"methods": "auto seed=2"}, "its own seed"),
    ],
)
def test_mistakes_are_refused(small, arguments, message):
    with pytest.raises(ls.InputError, match=message):
        compare(small, **arguments)


def test_the_command_survives_an_unreadable_file_and_resumes(tmp_path):
    (tmp_path / "bad.xlsx").write_text("no workbook")
    command = ["benchmark", str(tmp_path / "bad.xlsx"), str(REACTOR), "--seeds", "2"]
    command += ["--method", "=plain=", "--out", str(tmp_path)]
    assert CliRunner().invoke(main, command).exit_code == 2
    command[command.index("=plain=")] = "-plain: mip formulation=published"
    outcome = CliRunner().invoke(main, command)
    assert outcome.exit_code == 1 and "bad is left out" in outcome.stderr, outcome.output
    runs = pd.read_csv(tmp_path / "runs.csv")
    assert list(runs["status"].fillna("")) == ["optimal", "optimal", ""]
    assert "damaged" in runs["error"][2]
    assert list(pd.read_csv(tmp_path / "summary.csv")["method"]) == ["'-plain"]
    assert (tmp_path / "profile.png").read_bytes().startswith(b"\x89PNG")
    CliRunner().invoke(main, command)
    assert pd.read_csv(tmp_path / "runs.csv").equals(runs)

    (tmp_path / "summary.csv").write_text("my notes")
    outcome = CliRunner().invoke(main, command)
    assert outcome.exit_code == 2 and "summary.csv was written or changed" in outcome.stderr
    assert (tmp_path / "summary.csv").read_text() == "my notes"
