"""Problem S of Flowers and Karalli, the family periodic loading problem.

Each `doc` begins with the memorandum's symbol or the number of its equation. Inequality (6), that
L is not negative, is left out, so that a cycle that overflows still has a plan.
"""

import pyomo.environ as pyo

from ..core.modelling import Model, Row, binary, grouped, keys
from .instance import Instance

# The constraints count time in thousandths of the basic period, so that a solver's absolute
# tolerances mean the same in weeks as in seconds.
_PERMILLE = 1000.0


def published(instance: Instance) -> Model:
    """The whole model, for an instance that has its basic period and multipliers."""
    m = pyo.ConcreteModel("family_cycle (published)")
    add_data(m, instance)
    add_loading(m)
    add_link(m)
    return m


def add_data(m: Model, instance: Instance) -> None:
    """The sets and the parameters."""
    families, items, T = instance.families, instance.items, instance.settings["basic_period"]
    K = {i: int(multiplier) for i, multiplier in keys(families, "family", "multiplier")}
    S = dict(keys(families, "family", "setup_time"))
    Kk, P = {}, {}
    columns = ["family", "item", "multiplier", "setup_time", "demand_mean", "production_rate"]
    for i, j, k, s, d, p in keys(items, *columns):
        Kk[i, j] = K[i] * int(k)
        P[i, j] = s + d / p * T * Kk[i, j]  # (9)

    m.families = pyo.Set(initialize=list(K))
    m.products = pyo.Set(initialize=list(Kk), dimen=2)  # a model's `items` is taken by Pyomo
    m.periods = pyo.RangeSet(max(Kk.values()), doc="1 to M: the basic periods of a cycle")
    m.family_offsets = pyo.Set(initialize=[(i, t + 1) for i in K for t in range(K[i])], dimen=2)
    m.item_offsets = pyo.Set(initialize=[(*n, t + 1) for n in Kk for t in range(Kk[n])], dimen=3)

    m.basic_period = pyo.Param(initialize=T, doc="T: the length of a basic period")
    m.family_interval = pyo.Param(m.families, initialize=K, doc="K: periods from setup to setup")
    m.item_interval = pyo.Param(m.products, initialize=Kk, doc="K k: periods from run to run")
    m.family_time = pyo.Param(m.families, initialize=S, doc="S: the time of a setup")
    m.item_time = pyo.Param(m.products, initialize=P, doc="P: the time of setup and run, by (9)")


def add_loading(m: Model) -> None:
    """The variables, the objective, and (1) to (3)."""
    unit = m.basic_period.value / _PERMILLE
    K, Kk = dict(m.family_interval.items()), dict(m.item_interval.items())
    S = {i: time / unit for i, time in m.family_time.items()}
    P = {item: time / unit for item, time in m.item_time.items()}

    m.family_starts = binary(m.family_offsets, doc="x: 1 if the family is first set up in period t")
    m.item_starts = binary(m.item_offsets, doc="y: 1 if the item is first made in period t")
    m.idle_permille = pyo.Var(doc="L, in thousandths of the basic period")
    m.idle = pyo.Expression(expr=unit * m.idle_permille, doc="L: time that every period keeps idle")

    @m.Objective(sense=pyo.maximize)
    def least_idle_time(m: Model) -> Row:
        """Problem S maximises L, the idle time that the busiest basic period keeps."""
        return m.idle

    @m.Constraint(m.periods)
    def capacity(m: Model, t: int) -> Row:
        """(1) Setups, runs and idle time fit in each basic period."""
        setups = sum(S[i] * m.family_starts[i, (t - 1) % K[i] + 1] for i in m.families)
        runs = sum(P[i, j] * m.item_starts[i, j, (t - 1) % Kk[i, j] + 1] for i, j in m.products)
        return setups + runs + m.idle_permille <= _PERMILLE

    @m.Constraint(m.families)
    def one_family_offset(m: Model, i: str) -> Row:
        """(2) A family starts in one of its first K periods."""
        return sum(m.family_starts[i, t + 1] for t in range(K[i])) == 1

    @m.Constraint(m.products)
    def one_item_offset(m: Model, i: str, j: str) -> Row:
        """(3) An item starts in one of its first K k periods."""
        return sum(m.item_starts[i, j, t + 1] for t in range(Kk[i, j])) == 1


def add_link(m: Model) -> None:
    """One constraint ties all items of a family to an offset."""
    K, Kk, items = m.family_interval, m.item_interval, grouped(m.products, m.families)

    @m.Constraint(m.family_offsets)
    def items_follow_family(m: Model, i: str, t: int) -> Row:
        """(4), corrected: all items of a family start in periods in which the family is set up."""
        starts = (m.item_starts[i, j, q] for j in items[i] for q in range(t, Kk[i, j] + 1, K[i]))
        return sum(starts) == len(items[i]) * m.family_starts[i, t]
