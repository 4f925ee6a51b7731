import math

import pandas as pd
import pytest

import lotsizing_lib as ls
from lotsizing_lib._registry import PROBLEMS
from lotsizing_lib.experiments import exhibits, plot_map, show, show_source, sweep


@pytest.fixture
def shown(monkeypatch):
    bundles = []
    monkeypatch.setattr(exhibits, "display", lambda data, **_: bundles.append(data))
    return bundles


def test_a_table_is_rounded_and_its_best_is_bold(shown):
    table = pd.DataFrame({"cost": [1068195.2, math.nan], "gap": [math.inf, 1.2345], "<i>": "$a$"})
    show(table, "costs", best={"gap": "min"})
    assert shown[0]["text/plain"].split()[3:] == ["1,068,195", "∞", "$a$", "–", "1.23", "$a$"]
    html = shown[0]["text/html"]
    assert html.count("<b>") == 1 and "<b>1.23</b>" in html and "<i>" not in html
    show(table.iloc[:0], "nothing", best="max", within="row")


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("formulation", ["published", "tight"])
def test_every_constraint_and_objective_shows_its_source(problem, formulation, shown):
    import pyomo.environ as pyo

    package = getattr(ls, problem)
    model = package.build_model(package.generate(), formulation=formulation)
    for component in model.component_objects([pyo.Constraint, pyo.Objective]):
        show_source(model, component.name)
        assert component.local_name in shown[-1]["text/markdown"]


def test_a_named_sweep_returns_what_its_runs_returned():
    plan = pd.DataFrame({"product": ["007"], "lot": [0.1 + 0.2]})
    row = {"text": "007", "empty": "", "na": "NA", "none": None, "flag": True, "x": 1 / 3}
    row |= {"gap": math.inf, "pair": (1, 2), "costs": {"a": [1.5]}}
    named = sweep(lambda n: row | {"plan": plan}, {"n": [1, 2]}, "all kinds")
    assert named.drop(columns="plan").to_dict("records") == [{"n": n} | row for n in (1, 2)]
    pd.testing.assert_frame_equal(named["plan"][0], plan)
    with pytest.raises(ls.InputError, match="column f holds a"):
        sweep(lambda f: {}, {"f": [len]}, "functions")


def test_a_map_draws_the_papers_figure_between_the_cells_that_it_parts():
    means = pd.DataFrame([[1, 2, 9], [1, 8, math.nan]], index=[0.1, 0.2], columns=list("ab$"))
    ax = plot_map(means, "gap, %", reported=5)
    assert [text.get_text() for text in ax.texts] == ["1", "2", "9", "1", "8", "–"]
    borders = [[[1, 1], [2, 1]], [[2, 0], [2, 1]], [[1, 1], [1, 2]]]
    assert [line.get_xydata().tolist() for line in ax.lines] == borders
