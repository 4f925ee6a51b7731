"""What both formulations of Problem S have: the variables, the objective, and (1) to (3)."""

import pyomo.environ as pyo

from ...core.modelling import Model, Row
from ..arrays import UNITS_PER_PERIOD, arrays, item_names
from ..instance import Instance


def intervals(instance: Instance) -> tuple[dict[str, int], dict[tuple[str, str], int]]:
    """K by family, and K k by family and item: the basic periods from one run to the next."""
    data, families = arrays(instance), instance._frames["families"]["family"]
    K = dict(zip(families, data.family_interval.tolist(), strict=True))
    return K, dict(zip(item_names(instance), data.item_interval.tolist(), strict=True))


def loading_model(instance: Instance, name: str) -> Model:
    """Problem S without (4), which ties items to their families."""
    data = arrays(instance)
    K, Kk = intervals(instance)
    T = UNITS_PER_PERIOD
    S = dict(zip(K, (data.family_time / data.unit).tolist(), strict=True))
    P = dict(zip(Kk, (data.item_time / data.unit).tolist(), strict=True))

    m = pyo.ConcreteModel(name)
    m.families = pyo.Set(initialize=list(K))
    m.products = pyo.Set(initialize=list(Kk), dimen=2)  # a model's `items` is taken by Pyomo
    m.periods = pyo.RangeSet(data.periods)
    m.family_offsets = pyo.Set(initialize=[(i, t + 1) for i in K for t in range(K[i])], dimen=2)
    m.item_offsets = pyo.Set(initialize=[(*n, t + 1) for n in Kk for t in range(Kk[n])], dimen=3)
    m.family_starts = pyo.Var(
        m.family_offsets, domain=pyo.Binary, doc="x: 1 if the family is first set up in period t"
    )
    m.item_starts = pyo.Var(
        m.item_offsets, domain=pyo.Binary, doc="y: 1 if the item is first made in period t"
    )
    m.idle_permille = pyo.Var(doc="L, in thousandths of the basic period")
    m.idle = pyo.Expression(expr=data.unit * m.idle_permille, doc="L, in the instance's unit")

    @m.Objective(sense=pyo.maximize)
    def least_idle_time(m: Model) -> Row:
        """Problem S maximises L, the idle time that the busiest basic period keeps."""
        return m.idle

    @m.Constraint(m.periods)
    def capacity(m: Model, t: int) -> Row:
        """(1) Setups, runs and idle time fit in each basic period."""
        setups = sum(S[i] * m.family_starts[i, (t - 1) % K[i] + 1] for i in m.families)
        runs = sum(P[i, j] * m.item_starts[i, j, (t - 1) % Kk[i, j] + 1] for i, j in m.products)
        return setups + runs + m.idle_permille <= T

    @m.Constraint(m.families)
    def one_family_offset(m: Model, i: str) -> Row:
        """(2) A family starts in one of its first K periods."""
        return sum(m.family_starts[i, t + 1] for t in range(K[i])) == 1

    @m.Constraint(m.products)
    def one_item_offset(m: Model, i: str, j: str) -> Row:
        """(3) An item starts in one of its first K k periods."""
        return sum(m.item_starts[i, j, t + 1] for t in range(Kk[i, j])) == 1

    return m
