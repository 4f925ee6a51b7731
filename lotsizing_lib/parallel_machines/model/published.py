"""The sequence as in Shaikh et al., Appendix A: a path, with ranks against subtours."""

from typing import Any

import pyomo.environ as pyo

from ...core.modelling import Model, Row
from .common import Mill, add_profit, amount, binary, lot_model
from .min_batch import add_min_batch
from .split_lots import add_split_lots, dwarfed_demands


def build(mill: Mill) -> Model:
    m = lot_model(mill, "parallel machines, published")
    last = mill.data.periods
    m.arcs = pyo.Set(initialize=mill.arcs, dimen=3, doc="from, to, machine")
    m.crossings = pyo.Set(
        initialize=[
            (i, j, k, t)
            for i, j, k in mill.setup_time
            for t in range(last)
            if t > 0 or i == mill.initial[k]
        ],
        dimen=4,
        doc="the arcs from period t to t + 1, which include those from a product to itself",
    )
    free = [(i, k) for i, k in m.capabilities if mill.initial[k] is None]
    m.free_starts = pyo.Set(initialize=free, dimen=2, doc="product, machine with no initial one")
    m.within = binary(m.arcs, m.periods, doc="delta: j follows i within the period")
    m.between = binary(m.crossings, doc="gamma: period t ends on i, and t + 1 opens with j")
    m.opens = binary(m.free_starts, doc="the machine's first setup, which is free, is this one")
    m.closes = binary(m.capabilities, doc="gamma into the dummy product: the horizon ends on i")
    m.rank = amount(m.capabilities, m.periods, doc="r: the place in the period's sequence")

    def crossing(i: str, j: str, k: str, t: int) -> Any:
        return m.between[i, j, k, t] if t > 0 or i == mill.initial[k] else 0

    def arriving(j: str, k: str, t: int) -> Any:
        first = sum(crossing(i, j, k, t - 1) for i in [j, *mill.before[j, k]])
        if t == 1 and mill.initial[k] is None:
            first = m.opens[j, k]
        return first + sum(m.within[i, j, k, t] for i in mill.before[j, k])

    def leaving(i: str, k: str, t: int) -> Any:
        onward = [i, *mill.after[i, k]]
        final = m.closes[i, k] if t == last else sum(m.between[i, j, k, t] for j in onward)
        return final + sum(m.within[i, j, k, t] for j in mill.after[i, k])

    @m.Constraint(m.capabilities, m.periods)
    def path_continues(m: Model, i: str, k: str, t: int) -> Row:
        """(A9) The path leaves a product as often as it arrives. With (A10), this is (A14)."""
        return arriving(i, k, t) - leaving(i, k, t) == 0

    @m.Constraint(m.capabilities, m.periods)
    def setup_is_on_the_path(m: Model, i: str, k: str, t: int) -> Row:
        """(A10) A product is set up where the path passes it."""
        return leaving(i, k, t) == m.setup[i, k, t]

    @m.Constraint(m.machines)
    def path_starts(m: Model, k: str) -> Row:
        """(A11) The path starts at the initial product, or anywhere if there is none."""
        i = mill.initial[k]
        if i is None:
            return sum(m.opens[j, k] for j in mill.products_of[k]) == 1
        return sum(m.between[i, j, k, 0] for j in [i, *mill.after[i, k]]) == 1

    @m.Constraint(m.machines)
    def path_ends(m: Model, k: str) -> Row:
        """(A12) The path ends at the dummy product."""
        return sum(m.closes[i, k] for i in mill.products_of[k]) == 1

    @m.Constraint(m.arcs, m.periods)
    def no_subtours(m: Model, i: str, j: str, k: str, t: int) -> Row:
        """(A13) The rank rises along every arc that is used, so no arcs form a cycle."""
        unused = len(mill.products_of[k]) * (1 - m.within[i, j, k, t])
        return m.rank[j, k, t] - m.rank[i, k, t] + unused >= 1

    def changes(k: str, t: int) -> list[tuple]:
        return [(i, j, m.within[i, j, k, t] + crossing(i, j, k, t - 1)) for i, j in mill.arcs_of[k]]

    add_min_batch(m, mill, lambda i, k, t: m.between[i, i, k, t - 1])
    add_split_lots(m, mill, dwarfed_demands(mill), lambda i, k, t: crossing(i, i, k, t - 1))
    add_profit(m, mill, changes)
    return m
