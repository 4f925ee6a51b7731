"""The preparation stage and the heuristics H1, H2 and H3 of section 4.

Each stage is a MIP that maximises the least idle time, after which some families keep their
offsets. A stage has many optima, and the memorandum does not say which to take: `tie_break` is
"solver" for the first that HiGHS finds, or "random" for one drawn with the seed.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...core.arguments import choice
from ...core.dense import positions
from ...core.modelling import check
from ...core.run import Run
from ...solver.highs import Solution, optimize
from ..arrays import arrays, construct, idle_times, to_plan
from ..instance import Instance, checked
from .matrix import Program, build_program

_TIE = 1e-5  # in thousandths of the basic period
_RANDOM_GAP = 0.01  # the random objective only has to scatter the ties
_RESERVE = 0.05  # of the time, to finish the plan if the last stage finds none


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
        program = build_program(data, families=modelled, capacity=idle, linked=kept)
        solution = _optimum(part, program, rng)
        if modelled.all() and solution.bound is not None:  # then it is a relaxation
            run.offer_bound(solution.bound * data.unit)
        run.details["stages_cut_short"] -= solution.status == "optimal"
        run.details["stages_greedy"] -= solution.x is not None
        if solution.x is None:
            found = construct(data, offsets)
        else:
            found = program.offsets(solution.x, len(offsets))
        offsets = np.where(kept[data.family] & (offsets < 0), found, offsets)
    run.offer(to_plan(run.instance, construct(data, offsets)))


def _optimum(run: Run, program: Program, rng: np.random.Generator | None) -> Solution:
    """With `rng`, a second solve holds L and optimises a random objective."""
    matrix, options = program.matrix, program.options
    first = optimize(matrix, run, gap=run.gap, options=options)
    if rng is None or first.status != "optimal":
        return first
    cost = rng.uniform(size=len(matrix.cost)) * matrix.integer
    tied = replace(matrix.bounded([0], first.x[0] - _TIE, np.inf), cost=cost)
    second = optimize(tied, run, start=first.x, gap=_RANDOM_GAP, options=options)
    return first if second.x is None else replace(first, x=second.x, status=second.status)
