"""Upper bounds on the least idle time: by averaging, and by relaxing integrality in part."""

from dataclasses import replace

import numpy as np

from ...core.run import Run
from ...family_cycle import lp_bound
from ...family_cycle.arrays import (
    Arrays,
    arrays,
    canonical,
    from_plan,
    idle_times,
    ruled_out,
    to_plan,
)
from ...family_cycle.instance import Instance
from ...family_cycle.paper.matrix import Program, build_program
from ...solver.highs import optimize

_MOST_TERMS = 2_000_000
_RELAXATION_GAP = 1e-5


def quick_bound(instance: Instance) -> float:
    """The average idle time, or what the longest item leaves of its period if that is less."""
    data = arrays(instance)
    setup = (data.family_time * (data.family_interval > 1))[data.family]
    longest = ((data.item_time + setup) * (data.item_interval > 1)).max()
    return min(lp_bound(instance), data.free_time - float(longest))


def bound(run: Run) -> None:
    """Solve the tight model with only the rarest items whole, then with ever more of them.

    Only the rarest items can tell two periods half a cycle apart from each other, so they alone
    decide how uneven those are. That is most of the gap, and it takes a small search to prove.
    The last relaxation is the whole model.
    """
    data = arrays(run.instance)
    run.offer_bound(quick_bound(run.instance))
    if data.periods * (data.item_interval > 1).sum() > _MOST_TERMS:
        return
    program = build_program(data, item_by_item=True)
    matrix = program.matrix.fixing(program.columns(ruled_out(data)), 0)
    own_interval = data.item_interval[program.items.owner]

    def offer_plan(x: np.ndarray) -> None:
        run.offer(to_plan(run.instance, program.offsets(x, len(data.family)).clip(0)))

    for interval in np.unique(own_interval)[::-1]:
        if run.done():
            return
        integer, last = matrix.integer.copy(), interval == own_interval.min()
        integer[program.items.column] = own_interval >= interval
        solution = optimize(
            replace(matrix, integer=integer),
            run,
            start=None if run.plan is None else _values(data, program, run),
            gap=run.gap if last else max(run.gap, _RELAXATION_GAP),
            options=program.options,
            on_solution=offer_plan if last else None,
            on_bound=lambda value: run.offer_bound(value * data.unit),
        )
        if last and solution.x is not None:
            offer_plan(solution.x)
        if solution.bound is not None:
            run.offer_bound(solution.bound * data.unit)


def _values(data: Arrays, program: Program, run: Run) -> np.ndarray:
    """The best plan so far, as a solution of the program."""
    offsets = canonical(data, from_plan(run.instance, run.plan))
    of_family = np.zeros_like(data.family_interval)
    of_family[data.family] = offsets % data.family_interval[data.family]
    x = np.zeros(len(program.matrix.cost))
    x[0] = idle_times(data, offsets).min() / data.unit
    for starts, chosen in ((program.items, offsets), (program.families, of_family)):
        x[starts.column] = chosen[starts.owner] == starts.offset
    return x
