"""Problem S with (4) for each item, which has a stronger relaxation."""

import pyomo.environ as pyo

from ..core.modelling import Model, Row
from .arrays import arrays
from .instance import Instance
from .model import add_data, add_loading
from .offsets import ruled_out


def tight(instance: Instance, lean: bool = False) -> Model:
    """Every valid plan is a solution, unless the model is `lean`: then `symmetry` is active."""
    m = pyo.ConcreteModel("family_cycle (tight)")
    add_data(m, instance)
    add_loading(m)
    K, Kk, items = dict(m.family_interval.items()), dict(m.item_interval.items()), list(m.products)

    @m.Constraint([(i, j, t + 1) for i, j in items if K[i] > 1 for t in range(K[i])])
    def item_follows_family(m: Model, i: str, j: str, t: int) -> Row:
        """(4), item by item: an item starts in a period in which its family is set up."""
        starts = (m.item_starts[i, j, q] for q in range(t, Kk[i, j] + 1, K[i]))
        return sum(starts) == m.family_starts[i, t]

    @m.Constraint([(*items[n], offset + 1) for n, offset in ruled_out(arrays(instance))])
    def symmetry(m: Model, i: str, j: str, t: int) -> Row:
        """Of plans that differ only in the order of the periods, the two longest runs pick one."""
        return m.item_starts[i, j, t] == 0

    if not lean:
        m.symmetry.deactivate()
    return m
