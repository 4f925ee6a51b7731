"""Three rules of a user's own, each stated for our model and for the reference on SCIP."""

import pandas as pd
import pyomo.environ as pyo
import pytest

import lotsizing_lib as ls
from lotsizing_lib import clsp

from .references import scip
from .samples import FORMULATIONS

PLANT = clsp.generate(3, items=3, levels=2, periods=4, load=0.4, carry_over=True)
END_ITEMS, CLOSING = ("P1", "P2"), 150
WANTED = PLANT.demand.set_index(["item", "period"])["quantity"].to_dict()


def shelf_life(model, instance):
    @model.Constraint(END_ITEMS, model.periods)
    def stock_stays_fresh(m, i, t):
        return m.stock[i, t] <= (m.demand[i, t + 1] / 2 if t < instance.horizon else 0)


def setup_crew(model, instance):
    @model.Constraint(model.periods)
    def setups_need_a_crew(m, t):
        return sum(m.setup[i, r, t] for i, r in m.routes) <= (3 if t == 1 else 0 if t == 3 else 1)


def closing_stock(model, instance):
    model.closing = pyo.Constraint(
        model.products, rule=lambda m, i: m.stock[i, instance.horizon] >= CLOSING
    )


def on_scip(change):
    def rows(y, stock):
        if change is shelf_life:
            return [
                s <= WANTED.get((i, t + 1), 0) / 2 for (i, t), s in stock.items() if i in END_ITEMS
            ]
        if change is closing_stock:
            return [s >= CLOSING for (_, t), s in stock.items() if t == PLANT.horizon]
        crews = enumerate([3, 1, 0, 1], 1)
        return [sum(y[key] for key in y if key[2] == t) <= most for t, most in crews]

    return lambda model, x, y, stock: model.addConss(rows(y, stock))


CHANGES = pytest.mark.parametrize("change", [shelf_life, setup_crew, closing_stock])


@CHANGES
def test_a_variant_has_scips_optimum_in_every_formulation(change):
    best, unchanged = scip(PLANT, on_scip(change)), ls.solve(PLANT, "mip", threads=1)
    assert best > unchanged.objective + 1
    assert not ls.evaluate(PLANT.variant(change), unchanged.plan).valid
    for formulation in FORMULATIONS:
        variant = PLANT.variant(change, formulation=formulation)
        result = ls.solve(variant, "mip", threads=1, verify=False)
        assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-5))
        assert ls.lp_bound(variant) <= best + 1e-6


@CHANGES
@pytest.mark.parametrize("formulation", ["published", "tight"])
def test_a_variant_is_replanned_after_the_forecast_has_risen(change, formulation):
    first = ls.solve(PLANT.variant(change, formulation=formulation), threads=1)
    more = pd.DataFrame({"item": ["P3"], "period": 4, "quantity": 40})
    after = first.instance.replace(demand=pd.concat([PLANT.demand, more], ignore_index=True))
    with pytest.warns(ls.Notice, match="the start breaks a rule"):
        result = ls.solve(after, start=first, freeze=2, threads=1)
    best = scip(after.base, on_scip(change), frozen=(first.plan, 2))
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-5))
