"""A beam search for whole batches, from the first period on.

A state is the batches that each family has made and the run that is carried over. In a period,
each family in turn chooses its lot. A state is judged by its cost so far plus the bound that the
prices of lots give for the rest. So the best state that the search leaves behind is a bound too,
and if it leaves none behind, its plan is optimal. Storage counts only by its price.
"""

from typing import NamedTuple

import numpy as np

from ...batch_reactor.arrays import Arrays
from ...core.compiled.compiling import entry
from ...core.run import Run
from .beam import Beam, distinct
from .lot_prices import LotPrices
from .lots import BARRED, IN, OUT, Grid, Lots, tolerance
from .state import NOBODY, Snapshot, snapshot
from .subproblems import IMPOSSIBLE, Tables, solve_period

_POOL = 3  # times the width: the candidates that are gathered before the worst are dropped


class _Partial(NamedTuple):
    """States within a period. `origin` is the state at the period's start."""

    estimate: np.ndarray
    origin: np.ndarray
    kinds: np.ndarray
    used: np.ndarray  # cells


@entry
def _gather(
    lots: Lots,
    grid: Grid,
    tables: Tables,
    t: int,
    i: int,
    states: _Partial,
    made: np.ndarray,
    carried: np.ndarray,
    first: int,
    ceiling: float,
    estimates: np.ndarray,
    labels: np.ndarray,
) -> tuple[int, int]:
    """List the children below `ceiling` of the states from `first` on, while there is room.

    Returns the next state and the number of children. A label is state x lots + lot. The lot's
    price, which the family pays and the period earns, cancels.
    """
    count, width = 0, len(lots.kind)
    leaving, rest = tables.family_leaving[t, i], tables.period_after[i + 1]
    for state in range(first, len(states.origin)):
        if count + width > len(labels):
            return state, count
        origin, kinds, used = states.origin[state], states.kinds[state], states.used[state]
        comes_in = carried[origin] == i
        so_far = states.estimate[state] - tables.period_after[i, kinds, used]
        so_far -= tables.family_after[t, i, int(comes_in), made[origin, i]]
        for lot in range(width):
            kind, cells = lots.kind[lot], used + grid.cells[t, i, lot]
            if kind & IN == comes_in and not kind & kinds and cells <= grid.capacity[t]:
                estimate = so_far + lots.cost[t, i, lot] + rest[kinds | kind, cells]
                estimate += leaving[kind // OUT, made[origin, i] + lots.batches[lot]]
                if estimate < ceiling:
                    estimates[count], labels[count] = estimate, state * width + lot
                    count += 1
    return len(states.origin), count


def plan_forward(run: Run, a: Arrays, priced: LotPrices, width: int) -> Snapshot | None:
    """A plan that promises to beat the best so far, if one is found. The bound is offered."""
    lots, count = priced.lots, len(a.families)
    ceiling = IMPOSSIBLE if run.objective is None else run.objective
    periods, families = Beam(width, ceiling), Beam(width, ceiling)
    carried = np.r_[NOBODY, np.flatnonzero(a.running)]
    made = np.zeros((len(carried), count), np.int32)
    estimate = _openings(priced, carried)
    for t in range(len(a.capacity)):
        if run.done():
            return None
        families.width = periods.paced(run, t / len(a.capacity))
        solve_period(lots, priced.grid, priced.prices, priced.tables, t, 0.0)
        alive = np.flatnonzero(estimate < ceiling)
        states = _Partial(estimate[alive], alive, 0 * alive, 0 * alive)
        for i in range(count):
            states = _choose_lots(priced, families, t, i, states, made, carried)
        chosen, _ = families.trace(np.arange(len(states.origin)))
        out = lots.kind[chosen] & OUT > 0
        carried = np.where(out.any(axis=1), out.argmax(axis=1), NOBODY)
        made = (made[states.origin] + lots.batches[chosen]).clip(lots.due[t + 1], lots.most)
        made = made.astype(np.int32)
        valid = np.flatnonzero(_keeps_the_rules(a, lots, t, chosen))
        kept = valid[distinct(np.c_[made, carried][valid], states.estimate[valid])]
        estimate, made, carried = states.estimate[kept], made[kept], carried[kept]
        periods.note(states.origin[kept], chosen[kept])
        if not len(kept):
            break
    if (bound := estimate.min(initial=families.least_dropped)) < IMPOSSIBLE:
        run.offer_bound(bound)
    return _plan(a, lots, periods.trace(np.arange(1))[0][0].T) if len(estimate) else None


def _openings(priced: LotPrices, carried: np.ndarray) -> np.ndarray:
    """The bound with each of these families, or none, carried into the first period."""
    bound = priced.solve(priced.prices)
    start = priced.tables.family_after[0, :, :, 0]
    comes_in = (carried[:, None] == np.arange(len(start))).astype(int)
    return bound + (start[np.arange(len(start)), comes_in] - start.min(axis=1)).sum(axis=1)


def _choose_lots(
    priced: LotPrices,
    beam: Beam,
    t: int,
    i: int,
    states: _Partial,
    made: np.ndarray,
    carried: np.ndarray,
) -> _Partial:
    lots, grid = priced.lots, priced.grid
    room = _POOL * beam.width + len(lots.kind)
    estimates, labels = np.empty(room), np.empty(room, np.int64)
    state, count, ceiling = 0, 0, beam.ceiling
    while state < len(states.origin):
        where = (lots, grid, priced.tables, t, i, states, made, carried)
        state, more = _gather(*where, state, ceiling, estimates[count:], labels[count:])
        best = beam.best(estimates[: count + more])
        dropped, count = len(best) < count + more, len(best)
        estimates[:count], labels[:count] = estimates[best], labels[best]
        ceiling = estimates[:count].max() if dropped else ceiling
    if ceiling < beam.ceiling:
        beam.least_dropped = min(beam.least_dropped, ceiling)
    parents, lot = np.divmod(labels[:count], len(lots.kind))
    beam.note(parents, lot.astype(np.min_scalar_type(len(lots.kind))))
    kinds, used = (
        states.kinds[parents] | lots.kind[lot],
        states.used[parents] + grid.cells[t, i, lot],
    )
    return _Partial(estimates[:count], states.origin[parents], kinds, used)


def _keeps_the_rules(a: Arrays, lots: Lots, t: int, chosen: np.ndarray) -> np.ndarray:
    """The grid is lenient about the capacity, about full periods and about runs that go through."""
    idle = a.capacity[t] - lots.time[np.arange(len(a.families)), chosen].sum(axis=1)
    slack, kinds = tolerance(a)[t], lots.kind[chosen]
    full = idle <= np.where(chosen > 0, a.batch_time, BARRED).min(axis=1) + slack
    shared = (kinds == IN | OUT).any(axis=1) & ((chosen > 0).sum(axis=1) > 1)
    return (idle >= -slack) & (full | ~(kinds & OUT).any(axis=1)) & ~shared


def _plan(a: Arrays, lots: Lots, chosen: np.ndarray) -> Snapshot:
    batches = lots.batches[chosen]
    return snapshot(batches, a.overtime_for(batches), lots.kind[chosen] & IN)
