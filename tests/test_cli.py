import errno
import json
import shutil
import signal
import subprocess
import sys
from itertools import cycle

import pandas as pd
import pytest
from click.testing import CliRunner

import lotsizing_lib as ls
from lotsizing_lib._registry import PROBLEMS
from lotsizing_lib.cli import main

from .conftest import BENCH, CASES
from .io.files import FAULTS, with_notices


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def lotsizing(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize(("problem", "suffix"), list(zip(PROBLEMS, cycle(["", ".xlsx"]))))
def test_example_solve_check(problem, suffix, tmp_path):
    plant, out = f"plant{suffix}", f"out{suffix}"
    assert lotsizing("example", problem, plant).exit_code == 0
    solved = json.loads(lotsizing("solve", plant, "--json", "--out", out).stdout)
    assert " ".join(solved) == "problem status objective bound gap runtime costs"
    assert (solved["problem"], solved["status"]) == (problem, "optimal")
    checked = json.loads(lotsizing("check", plant, out, "--json").stdout)
    assert checked["valid"] and checked["objective"] == pytest.approx(solved["objective"])
    assert suffix or (tmp_path / "out" / "plan.png").exists()
    assert lotsizing("example", problem, plant).exit_code == 2


@pytest.mark.parametrize("problem", [*PROBLEMS, "calendar"])
def test_an_example_explains_every_column(problem):
    lotsizing("example", problem, "plant.xlsx")
    sheets = pd.read_excel("plant.xlsx", sheet_name=None)
    about = sheets.pop("about")
    assert about["meaning"].notna().all() and about["unit"][about["column"].notna()].notna().all()
    explained = set(zip(about["table"], about["column"], strict=True))
    assert {("settings", name) for name in sheets.pop("settings")["name"]} <= explained
    assert {(name, column) for name, sheet in sheets.items() for column in sheet} <= explained
    assert not with_notices(ls.read, "plant.xlsx")[1]


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
def test_a_calendar_needs_no_python(suffix):
    lotsizing("example", "calendar", f"line{suffix}")
    solved = lotsizing("solve", f"line{suffix}", "--method", "mip", "--json", "--out", "out.xlsx")
    checked = lotsizing("check", f"line{suffix}", "out.xlsx", "--json")
    assert (solved.exit_code, checked.exit_code, checked.stderr) == (0, 0, "")
    objective = json.loads(solved.stdout)["objective"]
    assert json.loads(checked.stdout)["objective"] == pytest.approx(objective)
    jobs = pd.read_excel("out.xlsx", sheet_name="jobs")
    assert jobs["quantity"].sum() == pytest.approx(4600) and 3 not in set(jobs["start"].dt.day)


def test_no_plan_and_an_invalid_plan_exit_with_1(tmp_path):
    outcome = lotsizing("solve", CASES / "batch_reactor" / "infeasible")
    assert outcome.exit_code == 1 and "infeasible" in outcome.stdout
    rows = (CASES / "batch_reactor" / "discrete.plan.csv").read_text().splitlines()
    (tmp_path / "plan.csv").write_text("\n".join(rows[:2]))
    outcome = lotsizing("check", CASES / "batch_reactor" / "discrete", "plan.csv")
    assert outcome.exit_code == 1 and "violation 1" in outcome.stdout


@pytest.mark.parametrize(
    ("table", "text", "words"),
    [
        ("capacity", None, ["capacity"]),
        ("capacity", "period\n1\n", ["capacity", "time"]),
        ("demand", "family,period,quantity\nnone,1,5\n", ["demand", "row 2", "family", "none"]),
        ("capacity", "period,time\n1,much\n", ["capacity", "row 2", "time", "much"]),
        ("capacity", "period,time\n1,-4\n", ["capacity", "row 2", "time", "-4"]),
    ],
)
def test_bad_input_exits_with_2(table, text, words, tmp_path):
    file = shutil.copytree(CASES / "batch_reactor" / "discrete", tmp_path / "in") / f"{table}.csv"
    file.write_text(text) if text else file.unlink()
    outcome = lotsizing("solve", "in")
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert all(word in outcome.stderr for word in words), outcome.stderr


@pytest.mark.parametrize("out", ["plant.xlsx", "plant.xlsx/below"])
def test_the_destination_is_checked_before_solving(out, tmp_path):
    lotsizing("example", "batch_reactor", "plant.xlsx")
    before = (tmp_path / "plant.xlsx").read_bytes()
    outcome = lotsizing("solve", "plant.xlsx", "--out", out)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert (tmp_path / "plant.xlsx").read_bytes() == before


def test_notebooks_never_overwrite_the_users_changes(tmp_path):
    assert [lotsizing("notebooks", "mine").exit_code for _ in range(2)] == [0, 0]
    (tmp_path / "mine" / "tour.ipynb").write_text("edited")
    assert lotsizing("notebooks", "mine").exit_code == 2
    assert (tmp_path / "mine" / "tour.ipynb").read_text() == "edited"


def test_ctrl_c_writes_the_best_plan(tmp_path):
    command = [sys.executable, "-m", "lotsizing_lib", "solve", BENCH / "batch_reactor" / "pu2-high"]
    with subprocess.Popen(
        [*command, "--method", "mip", "--time-limit", "600", "--out", "out"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        next(
            line for line in process.stderr if "objective" in line and "objective none" not in line
        )
        process.send_signal(signal.SIGINT)
        summary = process.communicate(timeout=120)[0]
    assert process.returncode == 0 and "interrupted" in summary
    assert (tmp_path / "out" / "plan.csv").exists()


def test_the_answer_tells_of_overtime_and_its_price():
    plant = FAULTS / "overtime-in-week-one" / "input.xlsx"
    shown = lotsizing("solve", plant, "--method", "mip", "--out", "out.xlsx").stdout
    sheets = pd.read_excel("out.xlsx", sheet_name=None)
    assert list(sheets)[:2] == ["summary", "plan"]
    assert sheets["plan"].groupby("family")["units"].sum().tolist() == [260, 140]
    summary = sheets["summary"].set_index("name")
    assert summary["value"][["status", "gap"]].tolist() == ["optimal", "0.00 %"]
    assert summary["value"]["overtime"] % 2300 == 0  # 10 x 150 + 10 x 4 periods x 20
    for text in (shown, summary["remark"]["note"]):
        assert "overtime in period 1" in text and "2,300.00, which is our default" in text
        assert "period 4: the demand up to then takes at least 45 units of time" in text
    assert "default" not in ls.solve(ls.read(plant).replace(overtime_cost=9), "mip").reason


def test_a_rounded_plan_with_labels_passes_check_and_serves_as_a_start():
    ls.write(
        ls.single_line.Instance(
            products={"product": ["A"]},
            periods={"week": [52, 1, 2], "time": [1, 1, 1], "rate": [100 / 3] * 3},
            changeovers=[],
            demand={"product": ["A", "A"], "week": [52, 2], "quantity": [50, 70]},
            settings={"backlog_cost": 1},
        ),
        "plant",
    )
    shown = lotsizing("solve", "plant", "--method", "mip", "--out", "out").stdout
    assert "20 of the 120 units of demand are never delivered (A: 20). They are due in " in shown
    assert "16.7 of the 120 units of demand are delivered late" in shown
    assert "period 3 (2)" in shown and "period 1 (52)" in shown
    assert pd.read_csv("out/stock.csv")["made"].tolist() == [33.33] * 3
    assert pd.read_csv("out/plan.csv")["quantity"].tolist() == [33.333333] * 3
    for command in (("check", "out"), ("solve", "--method", "mip", "--start", "out")):
        outcome = lotsizing(command[0], "plant", *command[1:])
        assert outcome.exit_code == 0 and "notice" not in outcome.stderr


def test_a_full_disk_ends_a_command_with_a_message(monkeypatch):
    def full(facts):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("lotsizing_lib.cli._print_json", full)
    case = CASES / "batch_reactor" / "discrete"
    outcome = lotsizing("check", case, f"{case}.plan.csv", "--json")
    assert outcome.exit_code == 2 and "the disk is full" in outcome.stderr
