"""Problem S of Flowers and Karalli, as published and with a stronger link and less symmetry."""

import pyomo.environ as pyo

from ...core.modelling import Model, Row, check, documented
from ..arrays import UNITS_PER_PERIOD, arrays, item_names
from ..instance import Instance, checked
from .symmetry import ruled_out


def model_terms(instance: Instance, formulation: str = "tight") -> int:
    data = arrays(instance)
    capacity = data.periods * (len(data.family) + len(data.family_time) + 1)
    return capacity + 3 * int(data.item_interval.sum())


def build_model(instance: Instance, formulation: str = "tight") -> Model:
    """Choose each family's and each item's first period, to maximise the least idle time L.

    `family_starts[i, t]` is x, `item_starts[i, j, t]` is y, and the expression `idle` is L.
    L is free: inequality (6) is left out, so that a cycle that overflows still has a plan.

    >>> from lotsizing_lib import family_cycle
    >>> model = build_model(family_cycle.generate(seed=1), "published")
    >>> len(model.one_family_offset), len(model.one_item_offset)
    (5, 25)
    """
    check(checked(instance), formulation)
    data = arrays(instance)
    families, items = instance._frames["families"]["family"].tolist(), item_names(instance)
    K = dict(zip(families, data.family_interval.tolist(), strict=True))
    Kk = dict(zip(items, data.item_interval.tolist(), strict=True))
    S = dict(zip(families, (data.family_time / data.unit).tolist(), strict=True))
    P = dict(zip(items, (data.item_time / data.unit).tolist(), strict=True))

    m = pyo.ConcreteModel(f"family_cycle ({formulation})")
    m.families = pyo.Set(initialize=families)
    m.products = pyo.Set(initialize=items, dimen=2)  # a model's `items` is taken by Pyomo
    m.periods = pyo.RangeSet(data.periods)
    m.family_offsets = pyo.Set(initialize=[(i, t + 1) for i in K for t in range(K[i])], dimen=2)
    m.item_offsets = pyo.Set(initialize=[(*n, t + 1) for n in Kk for t in range(Kk[n])], dimen=3)
    m.family_starts = pyo.Var(m.family_offsets, domain=pyo.Binary)
    m.item_starts = pyo.Var(m.item_offsets, domain=pyo.Binary)
    m.idle_permille = pyo.Var(doc="L, in thousandths of the basic period")
    m.idle = pyo.Expression(expr=data.unit * m.idle_permille)
    m.least_idle_time = pyo.Objective(expr=m.idle, sense=pyo.maximize)

    @m.Constraint(m.periods)
    def capacity(m: Model, t: int) -> Row:
        """(1) Setups, runs and idle time fit in each basic period."""
        setups = sum(S[i] * m.family_starts[i, (t - 1) % K[i] + 1] for i in families)
        runs = sum(P[i, j] * m.item_starts[i, j, (t - 1) % Kk[i, j] + 1] for i, j in items)
        return setups + runs + m.idle_permille <= UNITS_PER_PERIOD

    @m.Constraint(m.families)
    def one_family_offset(m: Model, i: str) -> Row:
        """(2) A family starts in one of its first K periods."""
        return sum(m.family_starts[i, t + 1] for t in range(K[i])) == 1

    @m.Constraint(m.products)
    def one_item_offset(m: Model, i: str, j: str) -> Row:
        """(3) An item starts in one of its first K k periods."""
        return sum(m.item_starts[i, j, t + 1] for t in range(Kk[i, j])) == 1

    def follows(i: str, j: str, t: int) -> Row:
        """1 if the item runs in periods in which a family that starts in t is set up."""
        return sum(m.item_starts[i, j, q] for q in range(t, Kk[i, j] + 1, K[i]))

    if formulation == "published":
        members: dict[str, list[str]] = {i: [] for i in families}
        for i, j in items:
            members[i].append(j)

        @m.Constraint(m.family_offsets)
        def items_follow_family(m: Model, i: str, t: int) -> Row:
            """(4), corrected: modulo K, all items of a family have its offset."""
            following = sum(follows(i, j, t) for j in members[i])
            return following == len(members[i]) * m.family_starts[i, t]

        return documented(m)

    @m.Constraint([(i, j, t + 1) for i, j in items if K[i] > 1 for t in range(K[i])])
    def item_follows_family(m: Model, i: str, j: str, t: int) -> Row:
        """(4), item by item."""
        return follows(i, j, t) == m.family_starts[i, t]

    @m.Constraint([(*items[n], offset + 1) for n, offset in ruled_out(data)])
    def symmetry(m: Model, i: str, j: str, t: int) -> Row:
        """Of plans that differ only in the order of the periods, the two longest items pick one."""
        return m.item_starts[i, j, t] == 0

    return documented(m)
