"""Models 1 and 2 of the thesis with their extensions (4.1.1 to 4.1.3), equation by equation."""

import pyomo.environ as pyo

from ...core.modelling import Model, Row
from ..arrays import Arrays
from .common import (
    add_shares,
    add_storage_and_cost,
    by_family,
    by_period,
    decisions_model,
    delicate,
    overtime,
)


def published(a: Arrays) -> Model:
    m = decisions_model(a, "batch reactor, published")
    m.stock = pyo.Var(m.families, m.periods, within=pyo.NonNegativeReals, doc="I: closing stock")
    most_batches, demand = by_period(a.families, a.most_batches), by_period(a.families, a.demand)
    batch_size, initial = by_family(a, a.batch_size), by_family(a, a.initial_inventory)
    capacity = dict(enumerate(a.capacity.tolist(), 1))

    @m.Constraint(m.families, m.periods)
    def batches_need_a_setup(m: Model, i: str, t: int) -> Row:
        """(1) A family runs only in a period in which it is set up."""
        return m.batches[i, t] <= most_batches[i, t] * m.setup[i, t]

    @m.Constraint(m.families, m.periods)
    def stock_balances(m: Model, i: str, t: int) -> Row:
        """(2) of Model 1, (11) of Model 2. Stock rises by what is made, and falls by demand."""
        before = m.stock[i, t - 1] if t > 1 else initial[i]
        made = batch_size[i] * (m.batches[i, t] + overtime(m, i, t))
        return m.stock[i, t] == before + made - demand[i, t]

    @m.Constraint(m.periods)
    def work_fits_the_period(m: Model, t: int) -> Row:
        """(3) of Model 1, (7) of Model 2. Batches and changeovers fit into the period."""
        return m.time_used[t] <= capacity[t]

    if a.continuous:
        _add_order(m)
        _add_full_periods(m, by_family(a, a.batch_time), capacity)
    add_storage_and_cost(m, a)
    add_shares(m, a, delicate(a))  # not in the thesis, and empty at ordinary magnitudes
    return m


def _add_order(m: Model) -> None:
    m.first = pyo.Var(m.families, m.periods, within=pyo.Binary, doc="F: it opens the period")
    m.last = pyo.Var(m.families, m.periods, within=pyo.Binary, doc="L: it closes the period")

    @m.Expression(m.periods)
    def setups(m: Model, t: int) -> Row:
        """The number of families that are set up in a period."""
        return sum(m.setup[i, t] for i in m.families)

    @m.Constraint(m.families, m.periods)
    def first_is_set_up(m: Model, i: str, t: int) -> Row:
        """(2) Only a family that is set up can come first."""
        return m.first[i, t] <= m.setup[i, t]

    @m.Constraint(m.families, m.periods)
    def last_is_set_up(m: Model, i: str, t: int) -> Row:
        """(3) Only a family that is set up can come last."""
        return m.last[i, t] <= m.setup[i, t]

    @m.Constraint(m.families, m.periods)
    def first_and_last_is_alone(m: Model, i: str, t: int) -> Row:
        """(4) A family is both first and last only where no other is set up."""
        return m.first[i, t] + m.last[i, t] <= 2 - (m.setups[t] - 1) / len(m.families)

    @m.Constraint(m.families, m.carry_periods)
    def carried_comes_first(m: Model, i: str, t: int) -> Row:
        """(5) A family that is carried over opens the period."""
        return m.carried_over[i, t] <= m.first[i, t]

    @m.Constraint(m.families, m.carry_periods)
    def carried_came_last(m: Model, i: str, t: int) -> Row:
        """(6) A family that is carried over has closed the period before."""
        return m.carried_over[i, t] <= m.last[i, t - 1]


def _add_full_periods(m: Model, batch_time: dict[str, float], capacity: dict[int, float]) -> None:
    m.allowed_idle = pyo.Var(
        m.periods, within=pyo.NonNegativeReals, doc="Minbptweek: the idle time of a full period"
    )
    m.full = pyo.Var(m.periods, within=pyo.Binary, doc="Full: no further batch would fit")
    longest = max(batch_time.values())

    @m.Constraint(m.families, m.periods)
    def allowed_idle_is_one_batch(m: Model, i: str, t: int) -> Row:
        """(8) A full period may idle for as long as its shortest batch takes."""
        return m.allowed_idle[t] <= (1 - m.setup[i, t]) * longest + batch_time[i]

    @m.Constraint(m.periods)
    def full_period_idles_no_more(m: Model, t: int) -> Row:
        """(9) A period that idles for longer is not full."""
        return capacity[t] - m.time_used[t] <= m.allowed_idle[t] + (1 - m.full[t]) * capacity[t]

    @m.Constraint(m.carry_periods)
    def carry_over_needs_a_full_period(m: Model, t: int) -> Row:
        """(10) At most one family is carried over, and only out of a full period."""
        return sum(m.carried_over[i, t] for i in m.families) <= m.full[t - 1]
