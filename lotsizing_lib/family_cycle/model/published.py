"""Problem S of Flowers and Karalli: one constraint ties all items of a family to an offset."""

from ...core.modelling import Model, Row
from ..instance import Instance
from .common import intervals, loading_model


def published(instance: Instance) -> Model:
    m = loading_model(instance, "family_cycle (published)")
    K, Kk = intervals(instance)
    items: dict[str, list[str]] = {i: [] for i in K}
    for i, j in Kk:
        items[i].append(j)

    @m.Constraint(m.family_offsets)
    def items_follow_family(m: Model, i: str, t: int) -> Row:
        """(4), corrected: all items of a family start in periods in which the family is set up."""
        starts = (m.item_starts[i, j, q] for j in items[i] for q in range(t, Kk[i, j] + 1, K[i]))
        return sum(starts) == len(items[i]) * m.family_starts[i, t]

    return m
