"""The assignment filter: only the capabilities that an LP without changeovers uses (Appendix B).

Unlike the paper's, it keeps the product that a machine starts on, and a way from there to the rest.
"""

from dataclasses import replace

import numpy as np

from ...core.run import Run
from ...solver.compiler import compile_model
from ...solver.matrix import Matrix
from ...solver.mip import solve_model
from ..arrays import Arrays
from ..building import lots_alone
from .arcs import first_product, reconnected

_NOTHING = 1e-7  # a quantity within the solver's tolerance of zero
_KEPT = {"stock_balance", "demand_is_sold_or_owed", "distance_from_target", "busy_time", "capacity"}
_KEPT |= {"lot_needs_a_setup", "warehouse_capacity", "no_backorder"}


def assigned_only(run: Run, data: Arrays) -> Arrays:
    """Keep the capabilities that the LP without changeovers uses: (A1) to (A8), relaxed."""
    values = solve_model(run, _without_sequences(run), relax=True, offer=False).values
    if values is None:
        return data
    used = {(i, k) for (i, k, _), quantity in values["make"].items() if quantity > _NOTHING}
    capable = np.array([[(i, k) in used for k in data.machines] for i in data.products])
    allowed = np.zeros_like(data.allowed)
    for m, kept in enumerate(capable.T):
        start = first_product(data, m)
        kept[start] = True
        arcs = data.allowed[m] & np.outer(kept, kept)
        kept |= reconnected(arcs, data.allowed[m], start, kept).any(axis=0)
        allowed[m] = data.allowed[m] & np.outer(kept, kept)
    return replace(data, capable=capable, allowed=allowed)


def _without_sequences(run: Run) -> Matrix:
    """A variant keeps the user's own rows, and all variables, since these rows may name any."""
    if not run.changed:
        return compile_model(lots_alone(run.instance))
    matrix, own = run.changed.matrix, run.changed.difference.rows
    low, high = matrix.row_lower.copy(), matrix.row_upper.copy()
    for name in matrix.row_labels.keys() - _KEPT:
        dropped = [n for index, n in matrix.row_labels[name].items() if (name, index) not in own]
        low[dropped], high[dropped] = -np.inf, np.inf
    return replace(matrix, row_lower=low, row_upper=high)
