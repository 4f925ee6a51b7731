"""The loading problem as arrays, with a quick plan, a bound, and the symmetry of the periods.

Offsets count from 0 here, and from 1 in a plan.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.schema import once
from .instance import Instance, checked
from .planning import cycle_of

# Solvers see time in thousandths of the basic period, so that their absolute tolerances mean the
# same in weeks as in seconds.
UNITS_PER_PERIOD = 1000.0


class Arrays:
    """The figures of problem S, by family and by item. They are shared, so leave them unchanged."""

    def __init__(self, instance: Instance) -> None:
        cycle = cycle_of(instance)
        rates, period = cycle.rates, cycle.basic_period
        self.basic_period = period  # T
        self.periods = int(cycle.interval.max())  # M
        self.family_time = rates.family_time.copy()  # S
        self.family_interval = cycle.family_multiplier  # K
        self.family = rates.family.astype(np.int64)  # the number of each item's family
        self.item_time = rates.setup_time + rates.load * period * cycle.interval  # P, by (9)
        self.item_interval = cycle.interval  # K k
        self.names = list(instance.items[["family", "item"]].itertuples(index=False, name=None))
        self.unit = period / UNITS_PER_PERIOD
        # What is left of a period after the work that every period has.
        families = self.family_time[self.family_interval == 1].sum()
        self.free_time = float(period - families - self.item_time[self.item_interval == 1].sum())


arrays = once(Arrays)


def to_plan(instance: Instance, offsets: np.ndarray) -> pd.DataFrame:
    return instance.items[["family", "item"]].assign(first_period=offsets + 1)


def from_plan(instance: Instance, plan: pd.DataFrame) -> np.ndarray:
    """The offsets of a plan, with -1 for an item that it lacks."""
    names = zip(plan["family"], plan["item"], strict=True)
    first = dict(zip(names, plan["first_period"], strict=True))
    return np.array([first.get(name, 0) - 1 for name in arrays(instance).names], dtype=np.int64)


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


def construct(data: Arrays, offsets: np.ndarray | None = None) -> np.ndarray:
    """A quick plan: the longest work first, each where most time is left.

    It fills in the families whose items are at offset -1: by default, all.
    """
    offsets = np.full(len(data.family), -1) if offsets is None else offsets.copy()
    idle = idle_times(data, offsets)
    offsets[data.item_interval == 1] = 0
    longest_first = np.argsort(-data.item_time, kind="stable")
    waiting = longest_first[offsets[longest_first] < 0]
    family = data.family[waiting]
    work = data.family_time + np.bincount(data.family, data.item_time)
    rare = np.unique(family[data.family_interval[family] > 1])
    for one in rare[np.argsort(-work[rare], kind="stable")]:
        interval = int(data.family_interval[one])
        first = _place(idle, interval, data.family_time[one])
        own = idle[first::interval]
        for item in waiting[family == one]:
            turn = _place(own, data.item_interval[item] // interval, data.item_time[item])
            offsets[item] = first + interval * turn
    for item in waiting[data.family_interval[family] == 1]:
        offsets[item] = _place(idle, data.item_interval[item], data.item_time[item])
    return offsets


def _place(idle: np.ndarray, interval: int, time: float) -> int:
    offset = int(idle.reshape(-1, interval).min(axis=0).argmax())
    idle[offset::interval] -= time
    return offset


def lp_bound(instance: Instance) -> float:
    """The optimum of the published model's LP relaxation, which is the average idle time.

    No plan's least idle time is above the average, and equal fractions on all offsets reach it.

    >>> import lotsizing_lib as ls
    >>> plant = ls.family_cycle.generate(seed=1)
    >>> bool(abs(lp_bound(plant) - ls.solve(plant, "h2").periods.idle.mean()) < 1e-12)
    True
    """
    data = arrays(checked(instance))
    setups = (data.family_time / data.family_interval).sum()
    return float(data.basic_period - setups - (data.item_time / data.item_interval).sum())


def leaders(data: Arrays, among: np.ndarray | bool = True) -> list[int]:
    """The two longest items that have a choice, or as many as there are."""
    movable = np.flatnonzero((data.item_interval > 1) & among)
    return movable[np.argsort(-data.item_time[movable], kind="stable")][:2].tolist()


def ruled_out(data: Arrays, among: np.ndarray | bool = True) -> list[tuple[int, int]]:
    """Pairs of item and offset that some optimal plan does without.

    The periods are the leaves of a binary tree: odd and even, then by remainder modulo 4, and so
    on. An offset is a node, and exchanging the two branches under any node only reorders the
    periods. So one item can start at offset 0, and then a second at 0 or at a power of two.
    """
    return [
        (item, offset)
        for rank, item in enumerate(leaders(data, among))
        for offset in range(1, data.item_interval[item])
        if rank == 0 or offset & (offset - 1)
    ]


def canonical(data: Arrays, offsets: np.ndarray) -> np.ndarray:
    """The equivalent plan that uses no offset that is ruled out."""
    first_two = leaders(data)
    if first_two:
        offsets = (offsets ^ offsets[first_two[0]]) % data.item_interval
    if len(first_two) == 2 and (second := offsets[first_two[1]]):
        fork = second & -second
        in_branch = offsets % (2 * fork) == fork
        offsets = np.where(in_branch, offsets ^ (second - fork), offsets) % data.item_interval
    return offsets


class Jobs(NamedTuple):
    """The items and family setups that have a choice, by rising interval and then time."""

    time: np.ndarray
    interval: np.ndarray
    family_interval: np.ndarray  # modulo this, a job's offset changes only with its family's
    family: np.ndarray
    members: np.ndarray  # the jobs, family by family
    first_member: np.ndarray  # where each family begins in `members`
    longest: np.ndarray  # the longest interval in each family


def jobs_of(data: Arrays) -> tuple[Jobs, np.ndarray]:
    """The jobs, and the place of each in the list of all items followed by all families."""
    family = np.concatenate([data.family, np.arange(len(data.family_time))])
    time = np.concatenate([data.item_time, data.family_time]) / data.unit
    interval = np.concatenate([data.item_interval, data.family_interval])
    order = np.lexsort((time, interval))[(interval == 1).sum() :]
    family = family[order]
    members = np.argsort(family, kind="stable")
    longest = np.ones_like(data.family_interval)
    np.maximum.at(longest, data.family, data.item_interval)
    first_member = np.searchsorted(family[members], np.arange(len(longest) + 1))
    of_family = data.family_interval[family]
    jobs = Jobs(time[order], interval[order], of_family, family, members, first_member, longest)
    return jobs, order
