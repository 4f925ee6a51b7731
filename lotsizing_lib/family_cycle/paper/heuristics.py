"""The preparation stage and the heuristics H1, H2 and H3 of section 4, with the MIP of a stage.

Each stage is a MIP that maximises the least idle time, after which some families keep their
offsets. A stage has many optima, and the memorandum does not say which to take: `tie_break` is
"solver" for the first that HiGHS finds, or "random" for one drawn with the seed.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.dense import positions
from ...core.errors import choice
from ...core.modelling import check
from ...core.run import Run
from ...solver.highs import Solution, optimize
from ...solver.matrix import Builder, Matrix
from ..arrays import Arrays, arrays, construct, idle_times, ruled_out, to_plan
from ..instance import Instance, checked

_TIE = 1e-5  # in thousandths of the basic period
_RANDOM_GAP = 0.01  # the random objective only has to scatter the ties
_RESERVE = 0.05  # of the time, to finish the plan if the last stage finds none
# HiGHS spends longer on these than on the search, where a model has a few dozen variables.
_EXTRAS = ("feasibility_jump", "rins", "rens", "root_reduced_cost")
_LEAN = {f"mip_heuristic_run_{name}": False for name in _EXTRAS} | {"mip_allow_restart": False}
_SMALL = 150  # variables


def preparation(instance: Instance) -> pd.DataFrame:
    """The families by falling (K, J), so that the first is i*, as steps 1 to 3 give them.

    `every_period` is the time that step 1 takes from each period for the family.

    >>> from lotsizing_lib import family_cycle
    >>> ranked = preparation(family_cycle.generate(seed=1))
    >>> list(ranked), ranked.K.is_monotonic_decreasing
    (['family', 'K', 'J', 'every_period'], True)
    """
    data = arrays(checked(instance))
    items = np.bincount(data.family, data.item_time * (data.item_interval == 1))
    every_period = items + data.family_time * (data.family_interval == 1)  # step 1
    total = np.bincount(data.family, data.item_interval).astype(int) // data.family_interval
    unevenness = np.where(data.family_interval > 1, total, 0)  # step 2
    ranking = np.lexsort((-unevenness, -data.family_interval))  # step 3; ties keep their order
    figures = {"K": data.family_interval, "J": unevenness, "every_period": every_period}
    return instance.families[["family"]].assign(**figures).iloc[ranking].reset_index(drop=True)


def h1(run: Run, *, tie_break: str = "solver") -> None:
    """H1: fix the most uneven family in a relaxation of the whole model, then place the rest.

    In the first stage, the items of the other families need not follow their family's periods.
    """
    _solve(run, tie_break, alone=1, sees_others=True)


def h2(run: Run, *, tie_break: str = "solver") -> None:
    """H2: place the most uneven family alone, (19) to (24), then the rest, (26) to (30)."""
    _solve(run, tie_break, alone=1)


def h3(run: Run, *, tie_break: str = "solver") -> None:
    """H3: place one family at a time, the most uneven first, and the last two together."""
    _solve(run, tie_break, alone=max(1, len(run.instance.families) - 2))


def _solve(run: Run, tie_break: str, alone: int, sees_others: bool = False) -> None:
    """The first `alone` families get a stage each, and the others share the last.

    The stages share the time that is left. One that finds nothing is filled in greedily.
    """
    choice("tie_break", tie_break, ("solver", "random"))
    check(run.instance, "published")
    data = arrays(run.instance)
    rng = np.random.default_rng(run.seed) if tie_break == "random" else None
    ranked = preparation(run.instance)["family"]
    stage_of = positions(ranked, run.instance.families["family"]).clip(max=alone)
    stages = np.unique(stage_of[data.family[data.item_interval > 1]])  # those with a choice
    offsets = np.where(data.item_interval == 1, 0, -1)
    run.details.update(stages=len(stages), stages_cut_short=len(stages), stages_greedy=len(stages))
    for turn, stage in enumerate(stages):
        if run.done():
            break
        kept = stage_of == stage
        modelled = kept | (sees_others and stage == 0)
        part = run.part(run.remaining() * (1 - _RESERVE) / (len(stages) - turn))
        idle = idle_times(data, offsets)
        program = Program(data, families=modelled, capacity=idle, linked=kept)
        solution = _optimum(part, program, rng)
        if modelled.all() and solution.bound is not None:  # then it is a relaxation
            run.offer_bound(solution.bound * data.unit)
        run.details["stages_cut_short"] -= solution.status == "optimal"
        run.details["stages_greedy"] -= solution.x is not None
        found = construct(data, offsets) if solution.x is None else program.offsets(solution.x)
        offsets = np.where(kept[data.family] & (offsets < 0), found, offsets)
    run.offer(to_plan(run.instance, construct(data, offsets)))


def _optimum(run: Run, program: "Program", rng: np.random.Generator | None) -> Solution:
    """With `rng`, a second solve holds L and optimises a random objective."""
    matrix, options = program.matrix, program.options
    first = optimize(matrix, run, gap=run.gap, options=options)
    if rng is None or first.status != "optimal":
        return first
    cost = rng.uniform(size=len(matrix.cost)) * matrix.integer
    tied = replace(matrix.bounded([0], first.x[0] - _TIE, np.inf), cost=cost)
    second = optimize(tied, run, start=first.x, gap=_RANDOM_GAP, options=options)
    return first if second.x is None else replace(first, x=second.x, status=second.status)


class Starts(NamedTuple):
    """For each binary of one kind: its column, whose it is, and the offset that it stands for."""

    column: np.ndarray
    owner: np.ndarray
    offset: np.ndarray


class Program:
    """Problem S or a part of it as a `matrix`, for the methods that solve it many times.

    It places `families` in `capacity`, with (4) for those `linked` and (3) for items `assigned`.
    Work that every period has is taken from the capacity, as in the preparation stage. Column 0
    is L in `Arrays.unit`, and so is the objective.
    """

    def __init__(
        self,
        data: Arrays,
        *,
        families: np.ndarray | bool = True,
        capacity: np.ndarray | None = None,
        linked: np.ndarray | bool = True,
        assigned: np.ndarray | bool = True,
        item_by_item: bool = False,
    ) -> None:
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
        y = self.items = starts(families[data.family], data.item_interval, data.item_time)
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
        size = 1 if item_by_item else np.bincount(data.family)[family[first]]
        builder.terms(rows, setup, -size)
        self.data, self.matrix = data, builder.matrix()
        self.options = _LEAN if len(self.matrix.cost) <= _SMALL else {}

    def offsets(self, x: np.ndarray) -> np.ndarray:
        """The offset of each item, or -1 for one that is not in the program."""
        offsets, chosen = np.full(len(self.data.family), -1), x[self.items.column] > 0.5
        offsets[self.items.owner[chosen]] = self.items.offset[chosen]
        return offsets

    def without_symmetry(self, among: np.ndarray | bool = True) -> Matrix:
        """The matrix with the offsets at 0 that `ruled_out` finds `among` these items."""
        item, offset = np.array(ruled_out(self.data, among), dtype=int).reshape(-1, 2).T
        first = self.items.column[np.searchsorted(self.items.owner, item)]
        return self.matrix.fixing(first + offset, 0)
