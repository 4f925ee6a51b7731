"""A variant is a problem of its own. Its optimum is what SCIP finds for the changed model."""

import pickle
from functools import partial

import pyomo.environ as pyo
import pytest

import lotsizing_lib as ls
from lotsizing_lib._registry import PROBLEMS

METHODS = ["auto", "mip", "relax-and-fix", "fix-and-optimize"]


def shelf_life(model, instance):
    """What is in stock is wanted in the next period, give or take a batch."""
    demand = instance.demand.set_index(["family", "period"])["quantity"]
    batch = instance.families.set_index("family")["batch_size"]

    @model.Constraint(model.families, model.periods)
    def stock_stays_fresh(m, i, t):
        if t == 1:
            return pyo.Constraint.Skip
        return m.stock[i, t] <= demand.get((i, t + 1), 0) + batch[i]


def setup_crew(model, instance):
    """The crew does one changeover in any two periods."""

    @model.Constraint(model.periods)
    def one_crew(m, t):
        return sum(m.setup[i, u] for i in m.families for u in (t - 1, t) if u) <= 1


def closing_stock(model, instance):
    model.closing_stock = pyo.Constraint(expr=model.stock["Fam1", instance.horizon] >= 5200)


def peak_price(model, instance):
    model.peak = pyo.Var(within=pyo.NonNegativeReals)

    @model.Constraint(model.periods)
    def peak_is_highest(m, t):
        return sum(m.stock[i, t] for i in m.families) <= m.peak

    model.cost.expr += 0.3 * model.peak


def no_capacity(model, instance):
    model.work_fits_the_period.deactivate()


def subsidy(model, instance):
    model.cost.expr -= 100 * sum(model.setup.values())


@pytest.fixture(scope="module")
def plant():
    return ls.batch_reactor.generate(seed=1, families=3, periods=5, load=0.9)


@pytest.fixture(scope="module")
def best(plant):
    return ls.solve(plant, "mip")


def by_scip(variant):
    """The change is applied by hand, and neither HiGHS nor the library's pricing takes part."""
    model = getattr(ls, variant.problem).build_model(variant.base, "published")
    for change in variant._changes:
        change(model, variant)
    pyo.assert_optimal_termination(pyo.SolverFactory("scip_direct").solve(model))
    return pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))


@pytest.mark.parametrize(
    "change", [shelf_life, setup_crew, closing_stock, peak_price, no_capacity, subsidy]
)
def test_the_optimum_is_scips(plant, best, change):
    variant = plant.variant(change)
    optimum = by_scip(variant)
    assert optimum != pytest.approx(best.objective)
    for method in METHODS:
        options = {"window": 5} if method == "relax-and-fix" else {}
        result = ls.solve(variant, method, threads=1, verify=False, **options)
        assert result.objective == pytest.approx(optimum, rel=1e-3 if options else 1e-6)
        assert result.bound <= optimum + 1e-6 * abs(optimum)
        priced = ls.evaluate(variant, result.plan)
        assert priced.valid and priced.objective == pytest.approx(result.objective)
        assert sum(result.costs.values()) == pytest.approx(result.objective)
    assert ls.lp_bound(variant) <= optimum


@pytest.mark.fast
def test_evaluate_names_the_constraint_with_its_place_and_amount(plant, best):
    setups = best.plan.groupby("period")["setup"].sum().reindex(range(1, 6), fill_value=0)
    setups = setups.rolling(2, min_periods=1).sum()
    found = ls.evaluate(plant.variant(setup_crew), best.plan)
    expected = [("one_crew", f"period {t}", n - 1) for t, n in setups.items() if n > 1]
    assert [(v.rule, v.place, v.amount) for v in found.violations] == expected != []
    assert found.objective == pytest.approx(best.objective)
    stale = ls.evaluate(plant.variant(shelf_life), best.plan).violations[0]
    assert stale.rule == "stock_stays_fresh" and stale.place.startswith("family Fam")


def test_the_problems_own_rules_still_count_unless_they_are_dropped(plant):
    unbound = ls.solve(plant.variant(no_capacity), "mip").plan
    for kept in (plant, plant.variant(peak_price)):
        assert {v.rule for v in ls.evaluate(kept, unbound).violations} == {"capacity"}
    assert not ls.evaluate(plant.variant(no_capacity), unbound.iloc[1:]).valid
    halves = unbound.assign(batches=unbound["batches"] + 0.5)
    assert not ls.evaluate(plant.variant(no_capacity), halves).valid


def test_added_costs_and_variables_are_in_the_result(plant):
    result = ls.solve(plant.variant(peak_price), "mip")
    peak = result.stock.groupby("period")["stock"].sum().max()
    assert result.peak["value"].tolist() == pytest.approx([peak])
    assert result.costs["added"] == pytest.approx(0.3 * peak)


def test_changes_chain_and_survive_replace_and_pickling(plant):
    limit = 2
    chained = plant.variant(peak_price).variant(
        lambda m, _: m.add_component("few", pyo.Constraint(expr=m.setup["Fam1", 2] <= limit - 2))
    )
    changed = pickle.loads(pickle.dumps(chained.replace(overtime="weekly")))
    model = ls.batch_reactor.build_model(changed)
    assert {"peak", "few"} <= set(model.component_map()) and "published" in model.name
    assert chained != plant == chained.base and "peak_price and <lambda>" in repr(chained)
    assert ls.solve(changed, "mip", model=model).objective == pytest.approx(by_scip(changed))


def test_another_formulation_takes_a_restriction_but_no_dropped_rule(plant):
    optimum = by_scip(plant.variant(closing_stock))
    tight = ls.solve(plant.variant(closing_stock, formulation="tight"), "mip")
    assert tight.objective == pytest.approx(optimum)
    assert ls.lp_bound(plant.variant(closing_stock), "tight") > ls.lp_bound(plant, "published")
    with pytest.raises(ls.InputError, match="only for the published formulation"):
        ls.solve(plant.variant(no_capacity), "mip", formulation="tight")


def raises(model, instance):
    model.stok["Fam1", 1].fix(0)


def nonlinear(model, instance):
    model.product = pyo.Constraint(expr=model.stock["Fam1", 1] * model.stock["Fam1", 2] <= 1)


def unbounded(model, instance):
    model.gift = pyo.Var(within=pyo.NonNegativeReals)
    model.cost.expr -= model.gift


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (raises, "the change raises raised AttributeError in the line `model.stok"),
        (nonlinear, "after the change nonlinear, product of the model is not linear"),
        (unbounded, "the change unbounded leaves the model unbounded"),
        (lambda model: None, "raised TypeError"),
        (lambda model, instance: model.clone(), "in place"),
        (lambda model, instance: model.cost.deactivate(), "0 active objectives"),
    ],
)
def test_a_faulty_change_is_named(plant, best, change, said):
    variant = plant.variant(change)
    for call in (ls.solve, ls.lp_bound, lambda instance: ls.evaluate(instance, best.plan)):
        with pytest.raises(ls.InputError, match=said):
            call(variant)


def test_an_infeasible_variant_names_the_rule_that_is_in_the_way(plant):
    def impossible(model, instance):
        model.debt = pyo.Constraint(expr=model.stock["Fam1", 2] <= -5)

    for method in METHODS:
        result = ls.solve(plant.variant(impossible), method, threads=1)
        assert result.status == "infeasible" and "debt" in result.reason


def test_dropping_a_rule_can_make_an_infeasible_instance_feasible(plant):
    time = plant.capacity["time"].where(plant.capacity["period"] == 1, 0)
    closed = plant.replace(capacity=plant.capacity.assign(time=time), overtime="none")
    assert ls.solve(closed).status == "infeasible"

    def any_lots(model, instance):
        no_capacity(model, instance)
        model.batches_need_a_setup.deactivate()

    variant = closed.variant(any_lots)
    assert ls.solve(variant, threads=1).objective == pytest.approx(by_scip(variant))


def test_a_freeze_holds_under_the_change(plant):
    variant = plant.variant(no_capacity)
    plan = ls.solve(variant, "mip").plan
    result = ls.solve(variant, start=plan, freeze=3, threads=1)
    assert result.status == "optimal" and result.objective == pytest.approx(by_scip(variant))

    first = plan.query("setup == 1")["period"].min()

    def holidays(model, instance):
        model.closed = pyo.Constraint(expr=sum(model.setup[:, first]) == 0)

    result = ls.solve(variant.variant(holidays), "mip", start=plan, freeze=first)
    assert result.status == "infeasible" and "frozen" in result.reason and "closed" in result.reason


def test_a_papers_method_that_cannot_see_the_change_is_judged_by_it(plant):
    priced = ls.solve(plant.variant(subsidy), "kk-ns1", iterations=200)
    plain = ls.solve(plant, "kk-ns1", iterations=200)
    assert priced.objective == pytest.approx(plain.objective - 100 * plain.plan["setup"].sum())
    refused = ls.solve(plant.variant(closing_stock), "kk-ns1", iterations=200)
    assert refused.status == "no_solution"
    assert "cannot see the change closing_stock" in refused.reason


def test_a_method_of_ones_own_gets_the_changed_model_and_its_verdicts(plant, best):
    def method(run):
        assert run.offer(best.plan).violations[0].rule == "one_crew"
        model = run.problem.build_model(run.instance)
        return ls.solve(run.instance, "mip", model=model).plan

    variant = plant.variant(setup_crew)
    assert ls.solve(variant, method).objective == pytest.approx(by_scip(variant))


SMALL = {
    "parallel_machines": {"products": 3, "machines": 2, "periods": 2},
    "batch_reactor": {"families": 2, "periods": 4},
    "two_stage_shifts": {"products": 2, "periods": 2},
    "family_cycle": {"families": 3, "items": 2},
    "single_line": {"products": 2, "days": 2},
    "clsp": {"items": 3, "periods": 3},
}


@pytest.mark.parametrize("problem", PROBLEMS)
def test_every_problem_has_variants(problem):
    """The change forbids a decision of the optimal plan, and charges for the others."""
    package = getattr(ls, problem)
    plant = package.generate(seed=2, **SMALL[problem])
    solved = package.build_model(plant, "published")
    best = ls.solve(plant, "mip", model=solved)
    binaries = [v for v in solved.component_data_objects(pyo.Var) if v.is_binary()]
    name = binaries[0].parent_component().name
    chosen = [index for index, v in solved.component(name).items() if v.value > 0.5]

    def change(model, instance):
        decisions = model.component(name)
        model.forbidden = pyo.Constraint(expr=sum(decisions[i] for i in chosen) <= len(chosen) - 1)
        model.count = pyo.Var(within=pyo.NonNegativeIntegers)
        model.counted = pyo.Constraint(expr=model.count >= sum(decisions.values()))
        objective = next(model.component_data_objects(pyo.Objective, active=True))
        objective.expr += int(objective.sense) * 1e-3 * abs(best.objective) * model.count

    variant = plant.variant(change)
    assert [v.rule for v in ls.evaluate(variant, best.plan).violations] == ["forbidden"]
    result = ls.solve(variant, threads=1)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(by_scip(variant), rel=1e-5)
    assert ls.evaluate(variant, result.plan).objective == pytest.approx(result.objective)


def test_the_model_of_a_variant_with_another_parameter_is_refused(plant):
    def cap(model, instance, most):
        model.cap = pyo.Constraint(expr=sum(model.stock.values()) <= most)

    strict, loose = (plant.variant(partial(cap, most=most)) for most in (1e5, 1e6))
    with pytest.raises(ls.InputError, match="build it from the variant"):
        ls.solve(strict, "mip", model=ls.batch_reactor.build_model(loose))
    model = ls.batch_reactor.build_model(loose).clone()
    assert ls.solve(loose, "mip", model=model).plan is not None


def test_a_solution_that_no_plan_can_state_is_not_called_optimal():
    line = ls.single_line.generate(seed=2, products=3, days=1, bucket=240)
    variant = line.variant(lambda model, instance: model.production_needs_a_setup.deactivate())
    with pytest.warns(ls.Notice, match="a solution of 0 that no plan can state"):
        result = ls.solve(variant, "mip")
    assert result.status == "feasible" and "no plan can state" in result.reason
    assert ls.evaluate(variant, result.plan).objective == pytest.approx(result.objective)
