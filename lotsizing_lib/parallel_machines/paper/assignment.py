"""The assignment filter: only the capabilities that an LP without changeovers uses (Appendix B).

Unlike the paper's, it keeps the product that a machine starts on, and a way from there to the rest.
"""

from dataclasses import replace

import numpy as np

from ...core.run import Run
from ...solver.mip import solve_model
from ..arrays import Arrays
from ..building import lots_alone
from .arcs import first_product, reconnected

_NOTHING = 1e-7  # a quantity within the solver's tolerance of zero


def assigned_only(run: Run, data: Arrays) -> Arrays:
    """Keep the capabilities that the LP without changeovers uses: (A1) to (A8), relaxed."""
    values = solve_model(run, lots_alone(run.instance), relax=True, offer=False).values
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
