import pandas as pd
import pytest
from click.testing import CliRunner

import lotsizing_lib as ls
from lotsizing_lib.cli import main
from lotsizing_lib.experiments import compare

from ..conftest import CASES

REACTOR = CASES / "batch_reactor" / "discrete"
MILL = CASES / "parallel_machines" / "shortcut"


def nothing(run):
    pass


def from_file(run, *, path):
    return pd.read_csv(path, dtype={"family": str})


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


def test_a_method_carries_its_options_and_its_label(small):
    methods = {"mine": (from_file, {"path": f"{REACTOR}.plan.csv"}), "b": "mip gap=1e-7"}
    runs = compare(small, methods, seeds=0, best={"instance 1": 1e12}, name="filed").runs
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
