"""A model that a user may change assumes nothing about the optimum, and allows what is valid."""

import numpy as np
import pyomo.environ as pyo
import pytest

import lotsizing_lib as ls
from lotsizing_lib.batch_reactor import build_model, generate
from lotsizing_lib.batch_reactor.arrays import tolerated
from lotsizing_lib.core.evaluation import exceeds

from .open_models import (
    FORMULATIONS,
    assert_documented_and_placed,
    assert_priced_as_evaluated,
    fixed,
    solved,
)
from .samples import plan, sample, unit


def wasteful(seed):
    """A plant and a valid plan of random lots, empty setups and carry-overs, without a solver."""
    plant, rng = sample(seed), np.random.default_rng(seed)
    families, settings = plant.families.set_index("family"), plant.settings
    rows, carried = [], None
    for t, time in enumerate(plant.capacity["time"], 1):
        chosen = []
        for i in [carried] * bool(carried) + [
            i for i in rng.permutation(families.index) if i != carried
        ]:
            changing = families.at[i, "changeover_time"] * (i != carried)
            if i == carried or (changing <= time and rng.random() < 0.7):
                batches = (
                    (time - changing) / families.at[i, "batch_time"] * rng.choice([0, 0.5, 1, 1])
                )
                batches = batches // 1 if settings["whole_batches"] else batches
                time = max(0, time - changing - batches * families.at[i, "batch_time"])
                extra = (
                    rng.integers(3)
                    * {"none": 0, "start": t == 1, "weekly": 1}[settings["overtime"]]
                )
                rows.append((str(i), t, batches, extra, 1, int(i == carried)))
                chosen.append(i)
        full = chosen and time <= families.loc[chosen, "batch_time"].min()
        carried = chosen[-1] if full and settings["operation"] == "continuous" else None
    made = plan(*rows)
    stock = ls.evaluate(plant, made).tables["stock"].groupby("family")["stock"].min()
    enough = plant.families["initial_inventory"] - plant.families["family"].map(stock).clip(upper=0)
    storage = plant.storage.fillna({"penalty": 2})
    return plant.replace(
        families=plant.families.assign(initial_inventory=enough), storage=storage
    ), made


@pytest.mark.parametrize("seed", [pytest.param(0, marks=pytest.mark.fast), *range(1, 20)])
def test_a_wasteful_plan_is_a_solution_at_its_cost(seed):
    assert_priced_as_evaluated(*wasteful(seed))


@pytest.mark.parametrize("seed", range(18))
def test_the_formulations_agree_on_a_changed_model_and_hold_the_true_stock(seed):
    plant = sample(seed)

    def changed(formulation):
        m, rng = build_model(plant, formulation), np.random.default_rng(seed)
        i, t = list(m.setup)[rng.integers(len(m.setup))]
        if seed % 3 == 0:
            m.own = pyo.Constraint(expr=m.stock[i, m.periods.last()] >= 2.5 * m.batch_size[i])
        elif seed % 3 == 1:
            m.own = pyo.Constraint(expr=m.setup[i, t] == 1)
        else:
            m.own = pyo.Constraint(expr=m.stock[i, t] <= 200)
            m.cost.expr = m.cost.expr - 20 * m.stock[i, t]
        return m

    optimum = solved(plant, changed("published"))[0]
    assert solved(plant, changed("tight"))[0] == pytest.approx(optimum, abs=1e-4)
    if optimum is not None:
        found = solved(plant, changed("tight"))[2]
        price, values, _ = solved(plant, fixed(plant, changed("published"), found))
        stock = ls.evaluate(plant, found).tables["stock"].set_index(["family", "period"])["stock"]
        assert price == pytest.approx(optimum, abs=1e-4)
        assert values["stock"] == pytest.approx(stock.to_dict(), abs=1e-4)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_closing_stock_beyond_all_demand_has_the_known_optimum(formulation):
    plant = generate(seed=1, families=3, periods=6)
    model = build_model(plant, formulation)
    model.closing_stock = pyo.Constraint(expr=model.stock["Fam1", 6] >= 5200)
    assert solved(plant, model)[0] == pytest.approx(5905.77, abs=0.01)


@pytest.mark.parametrize(
    ("constraint", "rule"),
    [
        ("batches_need_a_setup", "setup"),
        ("stock_balances", "demand"),
        ("work_fits_the_period", "capacity"),
        ("stock_fits_the_storage", "storage"),
    ],
)
def test_a_rule_that_is_deactivated_is_dropped(constraint, rule):
    plant = unit({"A": [20, 20], "B": [20, 20]}, [14, 14], (10, None), whole_batches=False)
    plant = plant.replace(storage=plant.storage.assign(capacity=10 + 50 * (rule == "capacity")))
    model = build_model(plant, "published")
    model.component(constraint).deactivate()
    assert {v.rule for v in ls.evaluate(plant, solved(plant, model)[2]).violations} == {rule}


def test_every_part_has_a_doc_and_every_integer_its_axes():
    assert_documented_and_placed(generate(operation="continuous"))


def test_what_is_tolerated_is_what_evaluate_allows():
    limits = np.array([0, 1e-3, 20, 1e9])
    assert not exceeds(tolerated(limits) * (1 - 1e-12), limits).any()
    assert exceeds(tolerated(limits) * (1 + 1e-12), limits).all()


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize(("hours", "fits"), [(6.666667, True), (6.6667, False)])
def test_batches_fit_as_evaluate_says(hours, fits, whole):
    families = {"batch_time": hours, "changeover_time": 0}
    plant = unit({"A": [30]}, [20], None, families, overtime="none", whole_batches=whole)
    assert ls.evaluate(plant, plan(("A", 1, 3, 0, 1, 0))).valid == fits
    for method in ("dixon-silver", "kk-ns1")[: 1 + whole]:
        assert ls.solve(plant, method).status == ("feasible" if fits else "infeasible")
    for formulation in FORMULATIONS:
        result = ls.solve(plant, "mip", formulation=formulation, threads=1)
        assert (result.plan is not None) == fits


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize(("wanted", "batches"), [(30.000005, 3), (30.00002, 4)])
def test_demand_is_met_as_evaluate_says(formulation, wanted, batches):
    plant = unit({"A": [wanted]}, [20])
    assert ls.evaluate(plant, plan(("A", 1, 3, 0, 1, 0))).valid == (batches == 3)
    assert ls.solve(plant, "mip", formulation=formulation).plan["batches"].tolist() == [batches]
