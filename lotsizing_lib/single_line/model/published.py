"""The slides' rows for the state of the line: R2, R3 and R5 to R9.

The slides' Z[i, j, t], a setup of i coming from j, is `setup[j, i, t]`. Their ZA is `carry`.
"""

from collections import defaultdict

import pyomo.environ as pyo

from ...core.modelling import Model, Row, at_most
from ..arrays import Arrays


def add_rows(m: Model, line: Arrays) -> None:
    most = dict(zip(line.products, line.most.tolist(), strict=True))
    into: dict[tuple[str, int], list] = defaultdict(list)
    for (_, i, t), setup in m.setup.items():
        into[i, t].append(setup)
    setups = {key: sum(into[key]) for key in m.make}
    later = list(m.periods)[1:]

    @m.Constraint(m.products, m.periods)
    def production_needs_a_setup(m: Model, i: str, t: int) -> Row:
        """(R2) A product is made only if it is set up or carried over."""
        return m.make[i, t] <= most[i] * (setups[i, t] + m.carry[i, t])

    if line.first_unit:

        @m.Constraint(m.products, m.periods)
        def setup_needs_production(m: Model, i: str, t: int) -> Row:
            """(R3) A unit is made in the period of a setup or in the next, if there is one."""
            return setups[i, t] <= m.make[i, t] + (m.make[i, t + 1] if t < line.horizon else 0)

    @m.Constraint(m.periods)
    def one_setup(m: Model, t: int) -> Row:
        """(R5) A period has at most one changeover."""
        return at_most(sum(setups[i, t] for i in m.products), 1)

    @m.Constraint(m.periods)
    def one_carry_over(m: Model, t: int) -> Row:
        """(R6) A period starts on at most one product."""
        return sum(m.carry[i, t] for i in m.products) <= 1

    @m.Constraint(m.products, later)
    def carry_over_has_a_source(m: Model, i: str, t: int) -> Row:
        """(R7) What is carried over was set up or carried over in the period before."""
        return m.carry[i, t] <= setups[i, t - 1] + m.carry[i, t - 1]

    @m.Constraint(m.products, m.products, later)
    def another_setup_ends_it(m: Model, i: str, k: str, t: int) -> Row:
        """(R8) A setup of another product ends the carry-over."""
        if k == i:
            return pyo.Constraint.Skip
        return m.carry[i, t] <= 1 + setups[i, t - 1] - setups[k, t - 1]

    @m.Constraint(m.arcs)
    def setup_leaves_the_carried_product(m: Model, j: str, i: str, t: int) -> Row:
        """(R9) A changeover starts from the product that was carried over."""
        return m.setup[j, i, t] <= m.carry[j, t]
