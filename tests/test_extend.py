"""A sixth problem, as the notebook `your_own_problem` defines it."""

import itertools
import json
import os
import subprocess
import sys
import types

import nbformat
import numpy as np
import pandas as pd
import pytest

import lotsizing_lib as ls
from lotsizing_lib.core import problem as registry
from lotsizing_lib.experiments import sweep
from lotsizing_lib.extend import Column, Problem, Schema, Table, register

from .conftest import CASES, ROOT


def definition():
    """The notebook's code, up to the cell that registers the problem."""
    cells = nbformat.read(ROOT / "notebooks" / "your_own_problem.ipynb", 4).cells
    code = [cell.source for cell in cells if cell.cell_type == "code"]
    return "\n\n".join(code[: 1 + next(n for n, text in enumerate(code) if "@register" in text)])


@pytest.fixture
def own(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    names = {"__name__": "__main__"}
    exec(definition(), names)
    return types.SimpleNamespace(**names)


def tiny(own, seed):
    """A parent and its component over three periods. On one resource, they may split a unit."""
    rng = np.random.default_rng(seed)
    items = {"item": ["P", "C"], "resource": ["a", rng.choice(["a", "b"])], "unit_time": 1}
    items |= {"setup_time": rng.integers(0, 2, 2), "setup_cost": rng.integers(0, 9, 2)}
    items |= {"holding_cost": rng.integers(0, 4, 2), "lead_time": [0, rng.integers(2)]}
    capacity = pd.DataFrame(itertools.product("ab", [1, 2, 3]), columns=["resource", "period"])
    return own.Plant(
        items=pd.DataFrame(items).assign(initial_inventory=[0, rng.integers(2)]),
        bom=pd.DataFrame({"parent": ["P"], "component": "C", "quantity": 1}),
        resources=pd.DataFrame({"resource": ["a", "b"], "max_overtime": 1, "overtime_cost": 3}),
        capacity=capacity.assign(time=rng.integers(1, 4, 6)),
        demand=pd.DataFrame({"item": "P", "period": [2, 3], "quantity": rng.integers(1, 3, 2)}),
    )


def brute_force(plant):
    """The least cost of all plans in half units, by arithmetic of this test's own."""
    items = plant.items.set_index("item")
    lots = np.indices([9] * 6).reshape(6, -1).T.reshape(-1, 2, 3) / 2
    demand = np.append(0, plant.demand["quantity"])
    arrivals = np.pad(lots[:, 1], ((0, 0), (items["lead_time"]["C"], 0)))[:, :3]
    stock = np.stack([lots[:, 0] - demand, arrivals - lots[:, 0]], axis=1).cumsum(axis=2)
    stock = stock + items[["initial_inventory"]].to_numpy()
    work = lots + (lots > 0) * items[["setup_time"]].to_numpy()
    load = np.stack([work[:, (items["resource"] == r).to_numpy()].sum(axis=1) for r in "ab"], 1)
    overtime = (load - plant.capacity["time"].to_numpy().reshape(2, 3)).clip(0)
    cost = (lots > 0) * items[["setup_cost"]].to_numpy() + 3 * overtime
    cost = (cost + stock * items[["holding_cost"]].to_numpy()).sum(axis=(1, 2))
    valid = ((stock >= 0) & (overtime <= 1)).all(axis=(1, 2))
    return cost[valid].min() if valid.any() else None


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_is_that_of_brute_force(own, seed):
    plant = tiny(own, seed)
    result, least = ls.solve(plant, threads=1), brute_force(plant)
    assert result.status == ("infeasible" if least is None else "optimal")
    assert result.objective == (None if least is None else pytest.approx(least))


def roomy(own):
    plant = tiny(own, 0)
    items = plant.items.assign(holding_cost=1)
    return plant.replace(items=items, capacity=plant.capacity.assign(time=30))


def wasteful():
    return pd.DataFrame({"item": ["C", "P"], "period": [1, 2], "quantity": [9, 8]})


def test_a_frozen_period_stays(own):
    result = ls.solve(roomy(own), start=wasteful(), freeze=1)
    assert result.status == "optimal" and result.objective > ls.solve(roomy(own)).objective
    assert result.plan.query("period == 1").to_numpy().tolist() == [["C", 1, 9]]


def test_the_matheuristics_find_its_indices(own):
    plant, best = roomy(own), ls.solve(roomy(own)).objective
    assert ls.evaluate(plant, wasteful()).objective > best
    for by in ("item", "period"):
        result = ls.solve(plant, "fix-and-optimize", by=by, start=wasteful(), iterations=50)
        assert result.objective == pytest.approx(best)
    assert ls.solve(plant, "relax-and-fix", window=1).details["windows"] == 3
    assert ls.solve(plant, "relax-and-fix", window=3).objective == pytest.approx(best)


def test_it_has_variants(own):
    def small_lots(model, instance):
        for lot in model.quantity.values():
            lot.setub(0.5)

    assert ls.solve(roomy(own).variant(small_lots)).status == "infeasible"
    broken = ls.evaluate(roomy(own).variant(small_lots), wasteful()).violations
    assert [str(violation) for violation in broken if violation.rule == "quantity"] == [
        "quantity at item P, period 2, by 7.5",
        "quantity at item C, period 1, by 8.5",
    ]


def test_it_may_have_the_name_clsp(monkeypatch, tmp_path):
    monkeypatch.setattr(registry, "_registered", {})
    exec(definition().replace('"multi_level"', '"clsp"'), names := {"__name__": "__main__"})
    plant = roomy(types.SimpleNamespace(**names))
    ls.write(plant, tmp_path / "plant")
    assert plant.problem == "clsp" and type(ls.read(tmp_path / "plant")) is names["Plant"]
    for instance in (plant, ls.clsp.generate(items=2, periods=3)):
        assert ls.solve(instance, threads=1).status == "optimal"


def test_workers_read_and_solve_it(own, tmp_path):
    ls.write(roomy(own), tmp_path / "plant")

    def run(seed, path):
        return ls.solve(ls.read(path), seed=seed).summary()

    runs = sweep(run, {"seed": [0, 1]}, jobs=2, store=tmp_path, path=str(tmp_path / "plant"))
    assert list(runs["objective"]) == pytest.approx([ls.solve(roomy(own)).objective] * 2)


def test_an_incomplete_problem_is_refused_and_harms_no_other(own):
    class Half(Problem):
        instance = own.Plant

    with pytest.raises(ls.InputError, match="Half lacks sense and build_model and evaluate"):
        register(Half)
    table = Table("things", (Column("thing", "name"),), key=("thing",))

    class Muddled(own.MultiLevel):
        class instance(ls.Instance, schema=Schema("muddled", (table,), (), table, "thing.period")):
            pass

    with pytest.raises(ls.InputError, match="unknown horizon 'thing.period'"):
        register(Muddled)
    assert ls.read(CASES / "batch_reactor" / "discrete").problem == "batch_reactor"


def test_an_entry_point_puts_it_on_the_command_line(own, tmp_path):
    (tmp_path / "levels.py").write_text(definition())
    (info := tmp_path / "levels-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: levels\nVersion: 1\n")
    points = "[lotsizing.problems]\nbroken = levels:Absent\nmulti_level = levels:MultiLevel\n"
    (info / "entry_points.txt").write_text(points)
    ls.write(roomy(own), tmp_path / "plant.xlsx")
    done = subprocess.run(
        [sys.executable, "-m", "lotsizing_lib", "solve", tmp_path / "plant.xlsx", "--json"],
        env={**os.environ, "PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])},
        capture_output=True,
        text=True,
    )
    facts = json.loads(done.stdout)
    assert (facts["problem"], facts["status"]) == ("multi_level", "optimal")
    assert "broken (levels:Absent) is left out" in done.stderr


def test_mypy_sees_a_misspelt_name_and_a_wrong_signature(tmp_path):
    from mypy import api

    (tmp_path / "slips.py").write_text(
        "from lotsizing_lib.batch_reactor.problem import BatchReactor\n"
        "class Slips(BatchReactor):\n"
        "    def diagnose(self, instance: int) -> None:\n"
        "        self.plott\n"
    )
    cache = str(ROOT / ".mypy_cache")
    config = str(ROOT / "pyproject.toml")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MYPYPATH", str(ROOT))
        report = api.run(
            [str(tmp_path / "slips.py"), "--cache-dir", cache, "--config-file", config]
        )
    assert "[override]" in report[0] and 'no attribute "plott"' in report[0]
