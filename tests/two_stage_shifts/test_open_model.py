"""A model that a user may change assumes nothing about the optimum, and allows what is valid."""

import numpy as np
import pyomo.environ as pyo
import pytest

import lotsizing_lib as ls
from lotsizing_lib.two_stage_shifts import build_model, generate

from ..batch_reactor.open_models import (
    FORMULATIONS,
    assert_documented_and_placed,
    assert_priced_as_evaluated,
    fixed,
    solved,
)
from .samples import plan, sample, small


def wasteful(plant, seed):
    """Random lots in random shifts, each kept if the plan stays valid."""
    rng, settings, lots = np.random.default_rng(seed), plant.settings, {}
    routings = plant.routings[["product", "machine"]].to_numpy().tolist()
    for _ in range(10):
        day, shift = (int(rng.integers(settings[name])) + 1 for name in ("periods", "shifts"))
        key = (*routings[rng.integers(len(routings))], day, shift)
        more = lots | {key: (settings["min_lot"] or 1) + rng.choice([0, 0, 4.5, 20, 60])}
        if ls.evaluate(plant, plan(*((*at, size) for at, size in more.items()))).valid:
            lots = more
    return plan(*((*at, size) for at, size in lots.items()))


@pytest.mark.parametrize("seed", [pytest.param(0, marks=pytest.mark.fast), *range(1, 10)])
def test_a_wasteful_plan_is_a_solution_at_its_cost(seed):
    plant = sample(seed)
    assert_priced_as_evaluated(plant, wasteful(plant, seed))


@pytest.mark.parametrize("seed", range(16))
def test_the_formulations_agree_on_a_changed_model_and_hold_the_true_stock(seed):
    plant = sample(seed)
    reachable = ls.evaluate(plant, wasteful(plant, seed)).tables["stock"]
    fullest = reachable.loc[reachable["stock"].idxmax()]

    def changed(formulation):
        m, rng = build_model(plant, formulation), np.random.default_rng(seed)
        i, k, t, s = list(m.setup)[rng.integers(len(m.setup))]
        if seed % 4 == 3:
            m.cost.expr = m.cost.expr - 30 * m.stock[i, t]
        else:
            kept = m.stock[fullest["product"], fullest["period"]] >= fullest["stock"]
            rows = kept, m.setup[i, k, t, s] == 1, m.open[k, t, s] == 1
            m.own = pyo.Constraint(expr=rows[seed % 4])
        return m

    optimum = solved(plant, changed("published"))[0]
    tight, values, found = solved(plant, changed("tight"))
    assert tight == pytest.approx(optimum, abs=1e-3)
    if optimum is not None:
        evaluation = ls.evaluate(plant, found)
        stock = evaluation.tables["stock"].set_index(["product", "period"])
        price = solved(plant, fixed(plant, changed("published"), found))[0]
        assert evaluation.valid
        assert price == pytest.approx(optimum, abs=1e-3)
        for name in ("stock", "backorder"):
            assert values[name] == pytest.approx(stock[name].to_dict(), abs=1e-4)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_closing_stock_is_made_and_not_borrowed_from_a_backorder(formulation):
    plant = small((0, 0, 30))
    model = build_model(plant, formulation)
    model.closing_stock = pyo.Constraint(expr=model.stock["flour", 3] >= 1)
    model.backorder["flour", 3].setub(5)
    model.make["flour", "packer", 3, 1].fix(30)
    packed = solved(plant, model)[2].query("machine == 'packer'")["quantity"].sum()
    assert packed == pytest.approx(30 + 20)


@pytest.mark.parametrize(
    ("constraint", "rule", "plant"),
    [
        ("crews_within_workforce", "workers", small(workers=2)),
        ("lots_fit_their_shift", "max_overtime", small((150,), shifts=1)),
        ("overtime_is_limited", "max_overtime", small((150,), shifts=1)),
        ("lot_at_least_minimum", "min_lot", small((5,))),
        ("lot_needs_a_setup", "max_lot", small((60,), max_lot=25, shifts=1)),
        ("work_in_process_balance", "work_in_process", small((60,), workers=2)),
    ],
)
def test_a_rule_that_is_deactivated_is_dropped(constraint, rule, plant):
    model = build_model(plant, "published")
    model.component(constraint).deactivate()
    assert rule in {v.rule for v in ls.evaluate(plant, solved(plant, model)[2]).violations}


def test_every_part_has_a_doc_and_every_integer_its_axes():
    assert_documented_and_placed(generate())


@pytest.mark.parametrize(
    ("change", "fits"),
    [
        ({"min_lot": 118.75005}, True),
        ({"min_lot": 118.76}, False),
        ({"workers": 4.999999}, True),
        ({"workers": 4.9999}, False),
        ({"max_lot": 19.999995}, True),
        ({"max_lot": 19.999}, False),
    ],
)
def test_a_minimum_lot_fits_as_evaluate_says(change, fits):
    plant = small((200,), shifts=1, **change)
    size = plant.settings["min_lot"]
    lots = plan(("flour", "mixer", 1, 1, size), ("flour", "packer", 1, 1, size))
    assert ls.evaluate(plant, lots).valid == fits
    assert len(ls.solve(plant, "traditional").plan) == 2 * fits
    for formulation in FORMULATIONS:
        assert len(ls.solve(plant, "mip", formulation=formulation, threads=1).plan) == 2 * fits
