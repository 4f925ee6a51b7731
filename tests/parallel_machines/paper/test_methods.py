from itertools import pairwise, permutations

import pyomo.environ as pyo
import pytest

import lotsizing_lib as ls
from lotsizing_lib.core.run import Run
from lotsizing_lib.parallel_machines import generate, replan, tours
from lotsizing_lib.parallel_machines.arrays import arrays
from lotsizing_lib.parallel_machines.paper.arcs import near_the_tours
from lotsizing_lib.parallel_machines.paper.sequential import assigned_only

from ..samples import sample, small, without_markets


def solve(instance, method, **options):
    return ls.solve(instance, method, threads=1, **options)


@pytest.fixture(scope="module")
def mill():
    return generate(seed=2, products=5, periods=2)


@pytest.fixture(scope="module")
def optimum(mill):
    return solve(mill, "mip").objective


@pytest.mark.parametrize("seed", range(6))
def test_tours_match_brute_force(seed):
    instance = generate(seed=seed, products=7, machines=1)
    changeovers = instance.changeovers.sample(frac=1 if seed < 3 else 0.7, random_state=seed)
    cost = changeovers.set_index(["from_product", "to_product"])["cost"].to_dict()

    def length(order):
        return sum(cost.get(step, 1e6) for step in pairwise([*order, order[0]]))

    first, *rest = instance.products["product"]
    found = list(tours(instance.replace(changeovers=changeovers))["product"])
    assert sorted(found) == [first, *rest]
    assert length(found) == min(length([first, *order]) for order in permutations(rest))


def test_arcs_go_forward_along_the_tour():
    data = arrays(generate(products=5, machines=1))
    allowed = near_the_tours(data, [[0, 3, 1, 4, 2]], 0.5).allowed[0]
    assert allowed[4].tolist() == [True, False, True, False, True]
    assert allowed.sum() == 5 + 10


def test_all_arcs_give_the_optimum_and_fewer_never_more(mill, optimum):
    assert solve(mill, "arcs", arc_share=1).objective == pytest.approx(optimum)
    for share in (0.9, 0.5, 0.1):
        assert solve(mill, "arcs", arc_share=share).objective <= optimum * (1 + 1e-6)


@pytest.mark.parametrize(
    ("method", "options"),
    [("assignment", {}), ("arcs", {}), ("sequential", {}), ("inclusion", {"polish": False})],
)
def test_a_restricted_run_has_no_bound(mill, optimum, method, options):
    result = solve(mill, method, **options)
    assert (result.status, result.bound, result.timed_out) == ("feasible", None, False)
    assert result.details["completed"]
    assert 0.8 * optimum < result.objective <= optimum * (1 + 1e-6)
    assert result.objective == pytest.approx(ls.evaluate(mill, result.plan).objective)


@pytest.mark.parametrize("formulation", ["published", "tight"])
def test_polishing_the_whole_model_proves_the_optimum(mill, optimum, formulation):
    result = solve(mill, "inclusion", formulation=formulation)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


@pytest.mark.fast
def test_the_filter_keeps_the_initial_product_and_a_way_out():
    instance = small(
        products=[(i, 1, 0, 0) for i in "ABCD"],
        capabilities=[(i, "M", 10, 1, 0, None) for i in "ABCD"],
        changeovers=[("M", i, j, 1, 1) for i, j in ("AC", "CB", "AD")],
        demand=[("B", "home", 2, 40, None)],
    )
    kept = assigned_only(Run(instance, 30), arrays(instance)).capable[:, 0]
    assert kept.tolist() == [True, True, True, False]
    result = solve(instance, "sequential", arc_share=0.01)
    assert result.objective == pytest.approx(solve(instance, "mip").objective)


def test_a_stored_tour_serves_a_subset_and_says_when_it_is_stale(mill):
    larger = tours(generate(seed=2, products=8, machines_per_product=3))
    assert solve(mill, "sequential", tours=larger).details["stale_tours"] == []
    lacking = larger[(larger["product"] != "SKU01") | (larger["machine"] != "M1")]
    with pytest.warns(ls.Notice, match="tour of M1 is stale.*SKU01"):
        assert solve(mill, "traditional", tours=lacking).details["stale_tours"] == ["M1"]


@pytest.mark.fast
def test_the_planner_follows_a_stored_tour():
    instance = generate(seed=1, products=6, machines=1, periods=1, load=0.5)
    instance = instance.replace(products=instance.products.assign(initial_inventory=0))
    stored = tours(instance)
    backwards = stored.assign(position=(1 - stored["position"]) % len(stored))
    made = list(solve(instance, "traditional", tours=backwards).plan["product"])
    assert len(made) > 3
    assert made == [i for i in backwards.sort_values("position")["product"] if i in made]


@pytest.mark.parametrize("seed", range(12))
def test_sequential_plans_whatever_has_a_plan(seed):
    instance = sample(seed)
    exact, result = solve(instance, "mip"), solve(instance, "sequential")
    assert (result.plan is None) == (exact.plan is None)
    assert exact.plan is None or result.objective <= exact.objective + 1e-4


@pytest.mark.parametrize("rule", ["run", "period", "pair", "start"])
def test_the_planner_serves_a_mill_with_time_to_spare(rule):
    instance = generate(seed=5, products=10, machines=3, load=0.6, min_batch_rule=rule)
    result = solve(instance.replace(max_lots=4, warehouse_capacity=30_000), "traditional")
    assert ls.parallel_machines.measures(instance, result.plan)["fill_rate"] > 0.95


@pytest.mark.parametrize(
    "options", [{"arc_share": 0}, {"arc_share": 50}, {"polish": "no"}, {"tours": "tours.csv"}]
)
def test_bad_options_are_refused(mill, options):
    with pytest.raises(ls.InputError, match=next(iter(options))):
        solve(mill, "sequential", **options)


def test_replanning_with_perfect_foresight_loses_nothing():
    instance = generate(seed=1, products=3, periods=2, load=1.3, min_batch_rule="start")
    best = solve(instance, "mip").objective
    rolled = replan(instance, "mip", window=3, threads=1)
    assert ls.evaluate(instance, rolled).objective == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("rule", ["run", "pair"])
def test_replanning_on_forecasts_is_valid_and_seeded(rule):
    instance = generate(seed=1, periods=5, min_batch=3000, min_batch_rule=rule)
    one, same, other = (
        replan(instance, "traditional", every=2, forecast_error=0.3, seed=seed, cover=2)
        for seed in (1, 1, 2)
    )
    assert ls.evaluate(instance, one).valid
    assert one.equals(same)
    assert not one.equals(other)


def test_polishing_at_the_root_improves_the_plan_and_proves_nothing():
    instance = generate(seed=1, products=5, machines=3, periods=2, load=0.8, shortfall_factor=1.25)
    unpolished = solve(instance, "inclusion", polish=False).objective
    result = solve(instance, "inclusion", polish="root")
    assert result.details["inclusion_objective"] == pytest.approx(unpolished)
    assert result.objective > 1.01 * unpolished
    assert (result.status, result.bound, result.timed_out) == ("feasible", None, False)
    assert result.details["completed"]


def closing_stock(model, instance):
    """More than the first machine can make alone, with a row that names every changeover."""
    model.closing = pyo.Constraint(expr=sum(model.stock[i, 2] for i in model.products) >= 21_000)
    changes = model.change if hasattr(model, "change") else model.within
    model.crew = pyo.Constraint(expr=sum(changes.values()) <= 6)


@pytest.mark.parametrize(
    ("markets", "method", "options"),
    [
        (False, "assignment", {}),
        (True, "arcs", {"formulation": "tight"}),
        (True, "inclusion", {"polish": False}),
        (False, "inclusion", {"polish": False}),
        (True, "sequential", {}),
    ],
)
def test_the_methods_on_the_model_see_a_variants_change(markets, method, options):
    plain = generate(seed=2, periods=2, load=0.3, machines_per_product=3)
    plain = plain if markets else without_markets(plain)
    changed = plain.variant(closing_stock, options.get("formulation"))
    assert not ls.evaluate(changed, solve(plain, "traditional").plan).valid
    result = solve(changed, method, **options)
    assert result.tables["stock"].query("period == 2")["stock"].sum() >= 21_000 - 1e-3
    assert result.objective == pytest.approx(ls.evaluate(changed, result.plan).objective)
    assert result.details["completed"] and "restrictions_lifted" not in result.details
    assert result.bound is None


def test_a_variant_keeps_to_the_arcs_near_the_tour_unless_it_needs_another():
    plain = generate(seed=1, products=4, machines=1, periods=1)
    tour = list(tours(plain)["product"])

    def backwards(model, instance):
        model.within[tour[2], tour[1], "M1", 1].fix(1)

    def tempting(model, instance):
        model.profit.expr += 1e5 * model.within[tour[2], tour[1], "M1", 1]

    assert solve(plain.variant(tempting), "arcs", arc_share=1).costs["added"] == pytest.approx(1e5)
    assert solve(plain.variant(tempting), "arcs", arc_share=0.1).costs["added"] == 0
    result = solve(plain.variant(backwards), "arcs", arc_share=0.1)
    assert result.details["restrictions_lifted"]
    assert (tour[2], tour[1]) in pairwise(result.plan["product"])


def test_the_filter_follows_a_variants_costs(mill):
    def first_machine_is_dear(model, instance):
        model.profit.expr -= 1e4 * sum(model.busy["M1", t] for t in model.periods)

    kept = [
        solve(instance, "assignment").details["capabilities_kept"]
        for instance in (mill, mill.variant(first_machine_is_dear))
    ]
    assert kept[1] < kept[0]
