"""The family planning problem against trying all multipliers."""

from itertools import product
from statistics import NormalDist

import numpy as np
import pytest

import lotsizing_lib as ls
from lotsizing_lib import family_cycle

from .samples import two_families


def least_cost(raw):
    """Over blank multipliers up to 16, each combination with its best T by ternary search."""
    families, items, given = raw.families, raw.items, raw.settings["basic_period"]
    family = items.family.map({name: n for n, name in enumerate(families.family)}).to_numpy()
    fixed = np.array([*families.multiplier, *items.multiplier])
    combinations = np.array(
        list(product(*([1, 2, 4, 8, 16] if np.isnan(m) else [m] for m in fixed)))
    )
    group = np.array([-1] * len(families) + list(family))
    for number in set(group[np.isnan(fixed)]):
        combinations = combinations[combinations[:, group == number].min(axis=1) == 1]
    K, k = np.split(combinations, [len(families)], axis=1)
    interval = K[:, family] * k
    s, a, h, d, sd, p, level = items.iloc[:, 2:9].to_numpy().T
    z = np.array([NormalDist().inv_cdf(x) for x in level])

    def cost(T):
        tau = T[:, None] * interval
        of_items = a / tau + h * d * (1 - d / p) * tau / 2 + h * z * sd * tau**0.5
        return (families.setup_cost.to_numpy() / K).sum(axis=1) / T + of_items.sum(axis=1)

    setups = (families.setup_time.to_numpy() / K).sum(axis=1) + (s / interval).sum(axis=1)
    low = setups / (1 - (d / p).sum())
    if given:
        return cost(np.full(len(K), given))[low <= given].min(initial=np.inf)
    high = low + 50
    for _ in range(70):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        falls = cost(left) > cost(right)
        low, high = np.where(falls, left, low), np.where(falls, high, right)
    return cost(low).min()


@pytest.mark.parametrize("seed", range(18))
def test_planning_agrees_with_enumeration(seed):
    """Light and heavy loads, with nothing given, the basic period, or one multiplier."""
    load = (0.4, 0.9, 0.96)[seed % 3]
    sizes = [[2, 2], [1, 3], [1, 1, 2]][seed // 12]
    raw = family_cycle.generate(
        seed=seed, families=len(sizes), items=sizes, load=load, planned=False
    )
    if seed % 4 == 1:
        raw = raw.replace(basic_period=0.9 * family_cycle.plan_families(raw).basic_period)
    if seed % 4 == 2:
        raw = raw.replace(items=raw.items.assign(multiplier=[None, None, None, 2]))
    planned, least = family_cycle.plan_families(raw), least_cost(raw)
    families, items = planned.instance.families, planned.instance.items
    assert planned.cost <= least * (1 + 2e-7)
    assert planned.proven or least == np.inf
    if planned.proven:
        assert family_cycle.lp_bound(planned.instance) >= -1e-12
    if planned.proven and max(families.multiplier.max(), items.multiplier.max()) <= 16:
        assert planned.cost == pytest.approx(least, rel=2e-7)
    assert families.multiplier.min() == 1 == items.groupby("family").multiplier.min().max()
    assert seed % 4 != 2 or items.multiplier[3] == 2


def test_given_multipliers_get_their_best_period():
    plant = two_families(basic_period=None)
    planned = family_cycle.plan_families(plant)
    assert planned.cost == pytest.approx(least_cost(plant))
    assert planned.instance.items.equals(plant.items)


def test_raw_data_solve_like_the_planned_instance():
    raw, planned = (family_cycle.generate(seed=3, planned=flag) for flag in (False, True))
    assert ls.solve(raw, "mip").objective == pytest.approx(ls.solve(planned, "mip").objective)


def test_a_period_too_short_for_any_multipliers_overflows():
    raw = family_cycle.generate(families=2, items=2, planned=False).replace(basic_period=0.02)
    assert not family_cycle.plan_families(raw).proven
    assert "does not fit" in ls.solve(raw, iterations=0).reason
