"""The search's plan with its running totals, as record arrays that compiled code can change.

Batches stand in slots. Of T periods, slot t is the regular time of period t, slot T holds the
batches that are never made, and slot T + 1 + t is the overtime of period t.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...batch_reactor.arrays import Arrays, to_plan

NOBODY = -1
_LONGEST_STEP = 64  # entries of the journal: two swaps of lots and a chain stay well below it
_LEAST_BREACH = 0.3  # of a mean batch time, since a whole batch has to go for the least overload
GRAIN_BITS = 46  # of a float's 53, so that sums of amounts are exact


def _record(floats: str, integers: str = "") -> np.dtype:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


# `holding` is for one batch. Amounts are multiples of `grain`, which is 1 for whole batches and
# else a small power of two, so that moving an amount and moving it back is exact.
# A family that is `running` may be carried into the first period.
FAMILY = _record(
    "changeover_cost changeover_time batch_size batch_time holding grain", "storage running"
)
# `surplus` is the batches made ahead of need. `position` is in `members`; NOBODY without a setup.
CELL = _record("batches overtime surplus", "position")
# `breach` is the time by which the period breaks a rule, at `weight` a unit.
# `carried` is the family that is carried into it.
PERIOD = _record("capacity load breach weight", "carried setups")
# `room` is negative where the storage overflows. A hard limit's `price` is a weight, not a cost.
STORE = _record("room price", "hard")
# A transfer between slots. With family NOBODY: `source` used to be carried into period `target`.
CHANGE = _record("amount", "family source target")
# `faults` counts the periods and stores that break a rule, and `penalty` is what they weigh.
# It is less by `rebate` for each batch in overtime, and a breach counts `least_breach` more.
TOTALS = _record(
    "cost penalty best overtime_cost rebate usual_weight usual_price least_breach",
    "faults changes steps overtime_periods continuous",
)


class State(NamedTuple):
    families: np.ndarray
    cells: np.ndarray  # family x period
    periods: np.ndarray  # and one beyond the horizon, into which nothing is carried
    members: np.ndarray  # period x position: the families that are set up
    stores: np.ndarray  # storage x period
    journal: np.ndarray  # the changes of the move under way
    totals: np.ndarray  # one record


class Snapshot(NamedTuple):
    """A plan by family and period. `carried` has the family that is carried into each period."""

    batches: np.ndarray
    overtime: np.ndarray
    carried: np.ndarray

    def carry_overs(self) -> np.ndarray:
        return self.carried == np.arange(len(self.batches))[:, None]

    def setups(self) -> np.ndarray:
        into = self.carry_overs()
        setups = (self.batches > 0) | into
        setups[:, :-1] |= into[:, 1:]
        return setups

    def to_plan(self, a: Arrays) -> pd.DataFrame:
        return to_plan(a, self.batches, self.overtime, carried=self.carry_overs())


def snapshot(batches: np.ndarray, overtime: np.ndarray, carried: np.ndarray) -> Snapshot:
    """A snapshot of three arrays by family and period."""
    family = np.where(carried.any(axis=0), carried.argmax(axis=0), NOBODY)
    return Snapshot(np.array(batches, float), np.array(overtime, float), family)


def build_state(a: Arrays, plan: Snapshot) -> State:
    """The state of a plan that meets all demand. `anneal` fills in its totals."""
    count, horizon = a.demand.shape
    families = _families(a)
    grain = families["grain"][:, None]
    cells = np.zeros((count, horizon), CELL)
    cells["batches"] = np.ceil(plan.batches / grain) * grain
    cells["overtime"] = np.ceil(plan.overtime / grain) * grain
    made = (cells["batches"] + cells["overtime"]).cumsum(axis=1)
    cells["surplus"] = np.maximum(made - np.ceil(a.due / grain) * grain, 0)
    setup = plan.setups()
    cells["position"] = np.where(setup, setup.cumsum(axis=0) - 1, NOBODY)

    periods = np.zeros(horizon + 1, PERIOD)
    periods["capacity"][:horizon] = a.capacity
    periods["setups"][:horizon] = setup.sum(axis=0)
    periods["carried"] = np.append(plan.carried, NOBODY)
    periods["weight"] = cost_scale(a) / (a.batch_time + a.changeover_time).mean()
    members = np.ascontiguousarray(np.argsort(~setup.T, axis=1, kind="stable"))

    stores = np.zeros(a.storage_capacity.shape, STORE)
    stock = a.least_stock + cells["surplus"] * a.batch_size[:, None]
    stores["room"] = a.storage_capacity - a.stored(stock)
    stores["hard"] = np.isinf(a.storage_penalty)
    usual_price = cost_scale(a) / a.batch_size.mean()
    stores["price"] = np.where(stores["hard"], usual_price, a.storage_penalty)

    totals = np.zeros(1, TOTALS)
    totals["best"] = np.inf
    totals["usual_weight"] = periods["weight"][0]
    totals["usual_price"] = usual_price
    totals["overtime_cost"] = a.overtime_cost
    totals["overtime_periods"] = len(a.overtime_periods)
    totals["continuous"] = a.continuous
    totals["least_breach"] = _LEAST_BREACH * a.batch_time.mean() * a.whole_batches
    return State(families, cells, periods, members, stores, np.zeros(_LONGEST_STEP, CHANGE), totals)


def _families(a: Arrays) -> np.ndarray:
    families = np.zeros(len(a.families), FAMILY)
    for name in ("changeover_cost", "changeover_time", "batch_size", "batch_time", "running"):
        families[name] = getattr(a, name)
    families["holding"] = a.holding_cost * a.batch_size
    filling = a.most_batches.max(axis=1) * a.continuous  # a lot may be made only to fill a period
    largest = np.maximum(a.due[:, -1], filling).clip(1e-9)
    families["grain"] = 1 if a.whole_batches else 2 ** (np.ceil(np.log2(largest)) - GRAIN_BITS)
    limited = np.append(np.isfinite(a.storage_capacity).any(axis=1), False)
    families["storage"] = np.where(limited[a.storage_of], a.storage_of, NOBODY)
    return families


def cost_scale(a: Arrays) -> float:
    """What a typical move costs: a changeover, or holding one period's need for one period."""
    holding = (a.need.mean(axis=1) * a.holding_cost * a.batch_size).mean()
    return float(max(a.changeover_cost.mean(), 0.5 * holding)) or 1.0
