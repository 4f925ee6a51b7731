"""Upper bounds on the least idle time: by averaging, and by relaxing integrality in part."""

from dataclasses import replace

import numpy as np

from ...core.run import Run
from ...family_cycle import lp_bound
from ...family_cycle.arrays import arrays
from ...family_cycle.instance import Instance
from ...family_cycle.paper.heuristics import Program
from ...solver.highs import optimize
from ...solver.mip import compiled, solve_model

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
    program = Program(data, item_by_item=True)
    matrix = program.without_symmetry()
    own_interval = data.item_interval[program.items.owner]

    def offer(value: float | None) -> None:
        run.offer_bound(None if value is None else value * data.unit)

    for interval in np.unique(own_interval)[:0:-1]:
        integer, gap = matrix.integer.copy(), max(run.gap, _RELAXATION_GAP)
        integer[program.items.column] = own_interval >= interval
        relaxed = replace(matrix, integer=integer)
        offer(optimize(relaxed, run, gap=gap, options=program.options, on_bound=offer).bound)
        if run.done():
            return
    solve_model(run, compiled(run)[1], start=run.plan, exact=True)
