"""Problem S or a part of it as a matrix, for the methods that solve it many times.

Work that every period has is left out and taken from the capacity, as in the preparation stage.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...solver.matrix import Builder, Matrix
from ..arrays import Arrays

# HiGHS spends longer on these than on the search, where a model has a few dozen variables.
_LEAN = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}
_SMALL = 150


class Starts(NamedTuple):
    """For each binary of one kind: its column, whose it is, and the offset that it stands for."""

    column: np.ndarray
    owner: np.ndarray
    offset: np.ndarray


@dataclass(frozen=True)
class Program:
    """Column 0 is L in `Arrays.unit`, and so is the objective."""

    matrix: Matrix
    families: Starts
    items: Starts

    @property
    def options(self) -> dict[str, bool]:
        return _LEAN if len(self.matrix.cost) <= _SMALL else {}

    def offsets(self, x: np.ndarray, count: int) -> np.ndarray:
        """The offset of each of `count` items, or -1 for one that is not in the program."""
        offsets = np.full(count, -1)
        chosen = x[self.items.column] > 0.5
        offsets[self.items.owner[chosen]] = self.items.offset[chosen]
        return offsets

    def columns(self, pairs: list[tuple[int, int]]) -> np.ndarray:
        """The columns of pairs of item and offset."""
        item, offset = np.array(pairs, dtype=int).reshape(-1, 2).T
        return self.items.column[np.searchsorted(self.items.owner, item)] + offset


def build_program(
    data: Arrays,
    *,
    families: np.ndarray | bool = True,
    capacity: np.ndarray | None = None,
    linked: np.ndarray | bool = True,
    assigned: np.ndarray | bool = True,
    item_by_item: bool = False,
) -> Program:
    """Place `families` in `capacity`, with (4) for those `linked` and (3) for items `assigned`."""
    families = np.broadcast_to(families, data.family_time.shape)
    capacity = np.full(data.periods, data.free_time) if capacity is None else capacity
    builder = Builder("max")
    idle = builder.variables(1, cost=1, lower=-np.inf)
    periods = builder.rows(data.periods, upper=capacity / data.unit)  # (1)
    builder.terms(periods, idle)

    def starts(among: np.ndarray, interval: np.ndarray, time: np.ndarray) -> Starts:
        movable = np.flatnonzero(among & (interval > 1))
        owner = np.repeat(movable, interval[movable])
        column = builder.variables(len(owner), upper=1, integer=True)
        first = column[np.searchsorted(owner, movable)][:, None]
        taken = np.arange(data.periods) % interval[movable, None]
        builder.terms(periods, first + taken, time[movable, None] / data.unit)
        return Starts(column, owner, np.arange(len(owner)) - np.searchsorted(owner, owner))

    x = starts(families, data.family_interval, data.family_time)
    y = starts(families[data.family], data.item_interval, data.item_time)
    once = np.broadcast_to(assigned, data.family.shape)[y.owner]
    for column, owner in ((x.column, x.owner), (y.column[once], y.owner[once])):  # (2) and (3)
        owners, place = np.unique(owner, return_inverse=True)
        builder.terms(builder.rows(len(owners), 1, 1)[place], column)

    tied = (linked & (data.family_interval > 1))[data.family[y.owner]]  # (4)
    item, family = y.owner[tied], data.family[y.owner[tied]]
    of_family = y.offset[tied] % data.family_interval[family]
    keys = (item if item_by_item else family) * data.periods + of_family
    _, first, place = np.unique(keys, return_index=True, return_inverse=True)
    rows = builder.rows(len(first), 0, 0)
    builder.terms(rows[place], y.column[tied])
    setup = x.column[np.searchsorted(x.owner, family[first])] + of_family[first]
    builder.terms(rows, setup, -1 if item_by_item else -np.bincount(data.family)[family[first]])
    return Program(builder.matrix(), x, y)
