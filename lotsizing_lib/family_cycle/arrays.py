"""The loading problem as arrays. Offsets count from 0 here, and from 1 in a plan."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .instance import Instance
from .planning import cycle_of, rates_of

# Solvers see time in thousandths of the basic period, so that their absolute tolerances mean the
# same in weeks as in seconds.
UNITS_PER_PERIOD = 1000.0


class Arrays(NamedTuple):
    basic_period: float  # T
    periods: int  # M
    family_time: np.ndarray  # S
    family_interval: np.ndarray  # K
    family: np.ndarray  # the number of each item's family
    item_time: np.ndarray  # P, equation (9): setup and run
    item_interval: np.ndarray  # K k

    @property
    def unit(self) -> float:
        return self.basic_period / UNITS_PER_PERIOD

    @property
    def free_time(self) -> float:
        """What is left of a period after the work that every period has."""
        families = self.family_time[self.family_interval == 1].sum()
        return float(self.basic_period - families - self.item_time[self.item_interval == 1].sum())


def _build(instance: Instance) -> Arrays:
    rates, cycle = instance._derived(rates_of), instance._derived(cycle_of)
    interval = cycle.family_multiplier[rates.family] * cycle.item_multiplier
    return Arrays(
        basic_period=cycle.basic_period,
        periods=int(interval.max()),
        family_time=rates.family_time.copy(),
        family_interval=cycle.family_multiplier,
        family=rates.family.astype(np.int64),
        item_time=rates.setup_time + rates.load * cycle.basic_period * interval,
        item_interval=interval,
    )


def arrays(instance: Instance) -> Arrays:
    return instance._derived(_build)


def item_names(instance: Instance) -> list[tuple[str, str]]:
    items = instance._frames["items"]
    return list(zip(items["family"], items["item"], strict=True))


def to_plan(instance: Instance, offsets: np.ndarray) -> pd.DataFrame:
    return instance.items[["family", "item"]].assign(first_period=offsets + 1)


def from_plan(instance: Instance, plan: pd.DataFrame) -> np.ndarray:
    """The offsets of a plan, with -1 for an item that it lacks."""
    names = zip(plan["family"], plan["item"], strict=True)
    first = dict(zip(names, plan["first_period"], strict=True))
    return np.array([first.get(name, 0) - 1 for name in item_names(instance)], dtype=np.int64)


def idle_times(data: Arrays, offsets: np.ndarray) -> np.ndarray:
    """What each period has left. An item at offset -1 is not placed yet, nor is its family."""
    idle = np.full(data.periods, data.free_time)
    placed = np.flatnonzero((offsets >= 0) & (data.item_interval > 1))
    for item in placed:
        idle[offsets[item] :: data.item_interval[item]] -= data.item_time[item]
    for family, offset in dict(zip(data.family[placed], offsets[placed], strict=True)).items():
        if (interval := data.family_interval[family]) > 1:
            idle[offset % interval :: interval] -= data.family_time[family]
    return idle
