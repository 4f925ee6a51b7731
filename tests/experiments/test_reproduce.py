import errno
import json
import shutil
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from click.testing import CliRunner

from lotsizing_lib import InputError, Notice
from lotsizing_lib.cli import main
from lotsizing_lib.experiments import catalogue, scoreboard
from lotsizing_lib.experiments.filing import Output

GOOD = """
import matplotlib.pyplot as plt, pandas as pd
from lotsizing_lib.experiments import Claims, show
assert (tolerance, sizes, label) == (1e-4, [[1, 2], [3]], "007")
show(pd.DataFrame({"n": [1, 2]}), "Two rows")
plt.title("A line")
plt.show()
claims = Claims("A paper")
claims.at_most("<b>bold</b> | claim", reported=1, values=[tolerance])
claims
"""


def write_notebook(path, parameters, code):
    cells = [nbformat.v4.new_code_cell(parameters, metadata={"tags": ["parameters"]})]
    cells.append(nbformat.v4.new_code_cell(code))
    nbformat.write(nbformat.v4.new_notebook(cells=cells), path)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine").mkdir()
    write_notebook("mine/bad.ipynb", "n = 0", "print('so far'); 1 / n")
    write_notebook("mine/good.ipynb", "tolerance = 1\nsizes = []\nlabel = ''", GOOD)
    presets = '[good]\ntolerance = 1e-4\nsizes = [[1, 2], [3]]\nlabel = "007"'
    (tmp_path / "mine" / "presets.toml").write_text(presets)
    return tmp_path


def reproduce(*arguments):
    return CliRunner().invoke(main, ["reproduce", *arguments])


def test_a_failing_notebook_is_named_and_stops_no_other(folder):
    outcome, out = reproduce("mine", "--preset", "full"), folder / "reproduced"
    assert outcome.exit_code == 1
    assert "failed: bad\n" in outcome.stderr and "ZeroDivisionError" in outcome.stderr
    assert "so far\\n" in (out / "notebooks" / "bad.ipynb").read_text()
    claims = pd.read_csv(out / "claims.csv")
    assert " ".join(claims) == "paper notebook claim reported measured low high verdict kind"
    assert claims[["notebook", "measured", "verdict"]].values.tolist() == [["good", 1e-4, "holds"]]
    assert "&lt;b&gt;bold&lt;/b&gt; \\| claim" in (out / "scoreboard.md").read_text()
    assert (out / "tables" / "good" / "two_rows.csv").read_text() == "n\n1\n2\n"
    assert (out / "figures" / "good" / "1_a_line.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((out / "run.json").read_text())["good"]["parameters"]["label"] == "007"
    assert str(folder) not in (out / "notebooks" / "good.ipynb").read_text()

    mine = out / "tables" / "bad" / "mine.csv"
    mine.parent.mkdir()
    mine.write_text("mine")
    assert reproduce("mine/bad.ipynb", "-p", "n", "2").exit_code == 0
    assert mine.read_text() == "mine"
    assert pd.read_csv(out / "claims.csv").equals(claims)


DRAWN = """
import pandas as pd
from lotsizing_lib.experiments import *
answer()
def run(seed):
    open("solved", "a").write("x")
    return {"cost": 10 + seed / 10}
runs = sweep(run, {"seed": listed(seeds)}, "costs")
show(runs.plot(), "My name")
claims = Claims("A paper")
claims.at_most("Cheap", reported=paper_table("paper.csv").cost[0], values=runs.cost)
claims.level("Dollars", reported=5, values=runs.cost)
display(claims)
answer(claims.sentence() + "[a](paper.csv) [b](good.ipynb#top) [c](drawn.ipynb) `[c](d)`")
"""


def test_figures_are_redrawn_from_the_filed_runs(folder, monkeypatch):
    write_notebook("mine/drawn.ipynb", "seeds = [0]", DRAWN)
    (folder / "mine" / "paper.csv").write_text("# Table 1\ncost\n12\n")
    first, second = folder / "first", folder / "second"
    outcome = reproduce("mine/drawn.ipynb", "--out", "first", "-p", "seeds", "[1, 2, 3]")
    assert outcome.exit_code == 0, outcome.stderr
    assert list(pd.read_csv(first / "runs/drawn/costs.csv")["cost"]) == [10.1, 10.2, 10.3]
    top = nbformat.read(first / "notebooks/drawn.ipynb", 4).cells[-1].outputs[0]
    assert "**holds**" in top.data["text/markdown"]
    links = "[a](../../mine/paper.csv) [b](../../mine/good.ipynb#top) [c](drawn.ipynb) `[c](d)`"
    assert links in top.data["text/markdown"]
    page = (first / "scoreboard.md").read_text()
    parts = "1 *holds*, 0", "Cheap", "Dollars", "seeds ="
    order = [page.index(part) for part in parts]
    assert order == sorted(order)

    shutil.copytree(first, second, ignore=shutil.ignore_patterns(".*"))  # as a release left it
    (second / "figures/drawn/my_name.png").write_bytes(b"an earlier figure")
    monkeypatch.setattr(catalogue, "notebook_folder", lambda: folder / "mine")
    outcome = reproduce("--from", "first", "--out", "second")
    assert outcome.exit_code == 0 and "left out good" in outcome.stderr
    assert (folder / "solved").read_text() == "xxx"
    for file in ("figures/drawn/my_name.png", "runs/drawn/costs.csv", "scoreboard.md"):
        assert (first / file).read_bytes() == (second / file).read_bytes()

    write_notebook("mine/drawn.ipynb", "seeds = [0]", DRAWN + "sweep(run, {'seed': [7]}, 'added')")
    assert reproduce("mine/drawn.ipynb", "--out", "first", "--keep", "costs").exit_code == 0
    assert (folder / "solved").read_text() == "xxxx"
    assert list(pd.read_csv(first / "runs/drawn/costs.csv")["seed"]) == [1, 2, 3]
    assert "the runs costs are from" in (first / "scoreboard.md").read_text()
    outcome = reproduce("mine/drawn.ipynb", "--out", "first", "--keep", "prices")
    assert outcome.exit_code == 2 and "no runs prices" in outcome.stderr


@pytest.mark.parametrize(
    "name", ["scoreboard.md", "claims.csv", "run.json", "notebooks/good.ipynb"]
)
def test_a_users_file_stops_the_command(folder, name):
    mine = folder / "out" / name
    mine.parent.mkdir(parents=True)
    mine.write_text("{}")
    outcome = reproduce("mine", "--out", "out")
    assert outcome.exit_code == 2 and mine.name in outcome.stderr
    assert [p for p in (folder / "out").rglob("*") if p.is_file()] == [mine]
    assert mine.read_text() == "{}"


def test_a_file_that_the_user_has_edited_is_kept(tmp_path):
    output, table = Output(tmp_path, [], list), tmp_path / "table.csv"
    output.save(table, b"first")
    output.save(table, b"second")
    assert table.read_bytes() == b"second"
    table.write_bytes(b"second, with notes")
    with pytest.warns(Notice, match="table.new.csv"):
        output.save(table, b"third")
    assert table.read_bytes() == b"second, with notes"
    assert (tmp_path / "table.new.csv").read_bytes() == b"third"


def test_a_full_disk_is_named_and_leaves_the_earlier_file(tmp_path, monkeypatch):
    output, table = Output(tmp_path, [], list), tmp_path / "table.csv"
    output.save(table, b"first")

    def full(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(InputError, match="table.csv: No space left"):
        output.save(table, b"second")
    assert sorted(path.name for path in tmp_path.iterdir()) == [".written", "table.csv"]
    assert table.read_bytes() == b"first" and output.wrote(table)


def test_a_file_that_is_open_in_excel_loses_nothing(tmp_path, monkeypatch):
    replace = Path.replace

    def as_on_windows(draft, target):
        if target.name == "claims.csv":
            raise PermissionError(13, "in use by another process")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    with pytest.warns(Notice, match="claims.new.csv"):
        scoreboard.assemble(scoreboard.output_for(tmp_path, []))
    assert (tmp_path / "claims.new.csv").read_text().startswith("paper,")
    assert (tmp_path / "scoreboard.md").exists()


@pytest.mark.parametrize(
    ("arguments", "presets", "message"),
    [
        (["mine", "-p", "size", "2"], "", "Did you mean 'sizes'"),
        (["mine", "--preset", "full"], "[good]\nlable = 1", "Did you mean 'label'"),
        (["mine", "--preset", "full"], "[goood]\nlabel = 1", "Did you mean 'good'"),
        (["mine", "--from", "mine"], "", "holds no notebook"),
        (["toor"], "", "Did you mean 'tour'"),
        (["mine", "--out", "mine/good.ipynb"], "", "cannot write"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(folder, arguments, presets, message):
    (folder / "mine" / "presets.toml").write_text(presets)
    outcome = reproduce(*arguments)
    assert outcome.exit_code == 2 and message in outcome.stderr
    assert not (folder / "reproduced").exists()
