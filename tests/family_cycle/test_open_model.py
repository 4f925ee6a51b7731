"""A model that a user may change has every valid plan, also those that only reorder the periods."""

import numpy as np
import pytest

import lotsizing_lib as ls
from lotsizing_lib.family_cycle import build_model, generate, plan_families
from lotsizing_lib.family_cycle.problem import PROBLEM

from ..batch_reactor.open_models import (
    FORMULATIONS,
    assert_documented_and_placed,
    assert_priced_as_evaluated,
    solved,
)
from .samples import plan_of, sample, two_families


def any_plan(plant, seed):
    rng, filled = np.random.default_rng(seed), plan_families(plant).instance
    K, items = filled.families.set_index("family")["multiplier"].astype(int), filled.items
    of_family = items["family"].map(K.map(rng.integers))
    turns = rng.integers(items["multiplier"].astype(int))
    return plan_of(plant, 1 + of_family + items["family"].map(K) * turns)


@pytest.mark.parametrize("seed", [pytest.param(0, marks=pytest.mark.fast), *range(1, 7)])
def test_any_plan_is_a_solution_at_its_value_and_has_a_twin_in_the_lean_model(seed):
    plant = sample(seed)
    plan = any_plan(plant, seed)
    assert_priced_as_evaluated(plant, plan)
    lean = PROBLEM._lean_model(plant, "tight")
    for name, values in PROBLEM._lean_decisions(plant, plan).items():
        for index in values:
            lean.component(name)[index].fix(1)
    assert solved(plant, lean)[0] == pytest.approx(ls.evaluate(plant, plan).objective)


@pytest.mark.parametrize("seed", range(7))
def test_the_formulations_agree_where_a_period_is_named(seed):
    plant = sample(seed)

    def optimum(formulation):
        model = build_model(plant, formulation)
        i, j, t = any_plan(plant, seed).iloc[seed % len(model.products)]
        model.item_starts[i, j, t].fix(1)
        model.capacity[1].set_value(model.capacity[1].body <= 900)
        return solved(plant, model)[0]

    published, tight = map(optimum, FORMULATIONS)
    assert published is not None
    assert tight == pytest.approx(published)


def test_the_link_is_dropped_when_it_is_deactivated():
    plant = two_families()
    model = build_model(plant, "published")
    model.items_follow_family.deactivate()
    broken = ls.evaluate(plant, solved(plant, model)[2]).violations
    assert [v.rule for v in broken] == ["one offset for a family"]


def test_every_part_has_a_doc_and_every_integer_its_axes():
    assert_documented_and_placed(generate())
