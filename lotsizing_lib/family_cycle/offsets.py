"""Arithmetic on offsets that the methods share: a quick plan, a bound, and symmetry."""

from typing import NamedTuple

import numpy as np

from .arrays import Arrays, arrays, idle_times
from .instance import Instance, checked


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
        interval = data.family_interval[one]
        first = _place(idle, interval, data.family_time[one])
        own = idle[first::interval]
        for item in waiting[family == one]:
            turn = _place(own, data.item_interval[item] // interval, data.item_time[item])
            offsets[item] = first + interval * turn
    for item in waiting[data.family_interval[family] == 1]:
        offsets[item] = _place(idle, data.item_interval[item], data.item_time[item])
    return offsets


def _roomiest(idle: np.ndarray, interval: int) -> int:
    return int(idle.reshape(-1, interval).min(axis=0).argmax())


def _place(idle: np.ndarray, interval: int, time: float) -> int:
    offset = _roomiest(idle, interval)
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
