"""The family planning problem: a basic period and multipliers from costs, rates and service.

The memorandum takes these from another paper and does not state the problem. This is a
reconstruction. With τ = T K k, ρ = d / p, and z the normal quantile of the service level:

    minimise    Σ A / (T K)  +  Σ [ a / τ  +  h d (1 - ρ) τ / 2  +  h z σ √τ ]
    subject to  Σ S / K  +  Σ s / (K k)  ≤  (1 - Σ ρ) T

The smallest K is 1, and so is the smallest k of each family.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.limits import MOST_CYCLE
from ..instance import MOST_RUNS, Instance, checked
from .cycle_cost import Curve, Rates, rates_of
from .multipliers import Box, Search


class Cycle(NamedTuple):
    """(T, K, k), given or planned, in the order of the tables."""

    basic_period: float
    family_multiplier: np.ndarray
    item_multiplier: np.ndarray
    curve: Curve
    proven: bool


@dataclass(frozen=True)
class FamilyPlan:
    """The `instance` with every blank filled in, and its `cost` per unit of time.

    `costs` has the components. `proven` is false if the search ran out of its budget.
    """

    instance: Instance
    basic_period: float
    cost: float
    costs: dict[str, float]
    proven: bool


def plan_families(instance: Instance) -> FamilyPlan:
    """Choose the basic period and the multipliers that the instance leaves blank.

    >>> from lotsizing_lib import family_cycle
    >>> planned = plan_families(family_cycle.generate(seed=1, planned=False))
    >>> planned.proven, int(planned.instance.families.multiplier.min())
    (True, 1)
    >>> plan_families(planned.instance.replace(basic_period=2.0)).cost > planned.cost
    True
    """
    cycle = checked(instance)._derived(cycle_of)
    period = cycle.basic_period
    filled = instance.replace(
        families=instance.families.assign(multiplier=cycle.family_multiplier),
        items=instance.items.assign(multiplier=cycle.item_multiplier),
        basic_period=period,
    )
    curve = cycle.curve
    return FamilyPlan(filled, period, curve.cost(period), curve.costs(period), cycle.proven)


def cycle_of(instance: Instance) -> Cycle:
    rates, period = instance._derived(rates_of), instance.settings["basic_period"]
    tables = instance._frames.values()
    multipliers = np.concatenate([frame["multiplier"].to_numpy(float) for frame in tables])
    proven = True
    if np.isnan(multipliers).any():
        multipliers, proven = _fill(rates, multipliers, period)
    of_family, of_item = np.split(multipliers.astype(np.int64), [len(rates.family_cost)])
    curve = rates.curve(of_family, of_item)
    return Cycle(period or curve.best_period(), of_family, of_item, curve, proven)


def _fill(rates: Rates, given: np.ndarray, period: float | None) -> tuple[np.ndarray, bool]:
    blank = np.isnan(given)
    low = np.log2(np.where(blank, 1, given)).astype(np.int64)
    deepest_given = int((low[rates.family] + low[len(rates.family_cost) :]).max())
    longest = min(MOST_CYCLE, MOST_RUNS // len(rates.family))
    deepest = max(longest.bit_length() - 1, deepest_given)
    box = Box(low, np.where(blank, deepest, low))
    search = Search(rates, box, deepest, period)
    proven = search.solve()
    if search.exponents is not None:
        return 2**search.exponents, proven
    # No multipliers make room in the given period. The cheapest show by how much it overflows.
    cheapest = search.relax(box, 0.0)
    return 2 ** (low if cheapest is None else cheapest.exponents), False
