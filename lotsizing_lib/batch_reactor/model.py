"""Models 1 and 2 of van den Hoogen's thesis with their extensions (4.1.1 to 4.1.3).

Model 1 is discrete operation. Model 2 is continuous operation, in which a run may be carried over
into the next period. Each `doc` begins with the thesis's symbol or the number of its equation.
"""

import math
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from ..core.modelling import Model, Row
from .arrays import tolerated
from .instance import Instance


def published(instance: Instance) -> Model:
    """The whole model. Its parts follow in this order."""
    m = pyo.ConcreteModel("batch reactor, published")
    continuous = instance.settings["operation"] == "continuous"
    add_data(m, instance)
    add_decisions(m, instance)
    m.stock = pyo.Var(m.families, m.periods, within=pyo.NonNegativeReals, doc="I: closing stock")
    if continuous:
        add_order_variables(m)
    add_cost(m)
    add_production(m)
    if continuous:
        add_carry_over(m)
    add_storage(m)
    return m


def add_data(m: Model, instance: Instance) -> None:
    """The sets and the parameters."""
    settings, families, limits = instance.settings, instance.families, instance.storage
    capacity = _by(instance.capacity, "time", "period")
    demand = _by(instance.demand, "quantity", "family", "period")
    place = _by(families, "storage", "family")
    periods = sorted(capacity)
    overtime_periods = {"none": [], "start": [1], "weekly": periods}[settings["overtime"]]
    continuous = settings["operation"] == "continuous"

    m.families = pyo.Set(initialize=list(place), doc="I: the product families")
    m.periods = pyo.RangeSet(len(periods), doc="T: the weeks")
    m.overtime_periods = pyo.Set(initialize=overtime_periods, doc="1 under O1, and all under O2")
    m.carry_periods = pyo.Set(initialize=periods[1:] if continuous else [], doc="t > 1 in Model 2")
    m.storages = pyo.Set(initialize=list(dict.fromkeys(filter(pd.notna, place.values()))), doc="S")
    m.stored = pyo.Set(
        m.storages,
        initialize=lambda m, s: [i for i in place if place[i] == s],
        doc="invcat: the families in a storage",
    )

    def by_family(column: str, doc: str) -> pyo.Param:
        return pyo.Param(m.families, initialize=_by(families, column, "family"), doc=doc)

    def by_storage(column: str, absent: float, doc: str) -> pyo.Param:
        cells = _by(limits, column, "storage", "period").items()
        given = {k: math.inf if math.isnan(v) else v for k, v in cells if k[0] in m.storages}
        return pyo.Param(m.storages, m.periods, initialize=given, default=absent, doc=doc)

    m.changeover_cost = by_family("changeover_cost", "cc: the cost of a changeover")
    m.changeover_time = by_family("changeover_time", "ct: the time of a changeover")
    m.holding_cost = by_family("holding_cost", "cp * ic: the cost of holding a unit for a period")
    m.batch_size = by_family("batch_size", "bo: the units of a batch")
    m.batch_time = by_family("batch_time", "bpt: the time of a batch")
    m.initial_inventory = by_family("initial_inventory", "sil: the stock before period 1")
    m.capacity = pyo.Param(m.periods, initialize=capacity, doc="mxpt: the time of a period")
    m.demand = pyo.Param(m.families, m.periods, initialize=demand, default=0, doc="d: units due")
    m.storage_capacity = by_storage("capacity", math.inf, "mxinv: the units that a storage holds")
    m.storage_penalty = by_storage("penalty", 0, "for a unit of InvError; infinite if none may be")
    m.overtime_cost = pyo.Param(initialize=instance.overtime_cost, doc="pc: for a batch")

    @m.Param(m.families, m.periods, doc="m: the batches that fit. It assumes the capacity mxpt")
    def most_batches(m: Model, i: str, t: int) -> float:
        changing = 0 if continuous else m.changeover_time[i]
        if m.capacity[t] <= changing:
            return 0
        batches = (tolerated(m.capacity[t]) - changing) / m.batch_time[i]
        return math.floor(batches) if settings["whole_batches"] else batches


def _by(table: pd.DataFrame, column: str, *keys: str) -> dict[Any, Any]:
    """A column of a table, by one key or several."""
    names = [table[key].tolist() for key in keys]
    index = names[0] if len(keys) == 1 else zip(*names, strict=True)
    return dict(zip(index, table[column].tolist(), strict=True))


def add_decisions(m: Model, instance: Instance) -> None:
    """The variables that make up a plan, and the time that they take."""
    whole = instance.settings["whole_batches"]
    count = pyo.NonNegativeIntegers if whole else pyo.NonNegativeReals
    m.batches = pyo.Var(m.families, m.periods, within=count, doc="NB: batches in regular time")
    m.overtime = pyo.Var(
        m.families, m.overtime_periods, within=count, doc="NB0 or NBerror: batches in overtime"
    )
    m.setup = pyo.Var(m.families, m.periods, within=pyo.Binary, doc="PFP: the family is set up")
    m.carried_over = pyo.Var(
        m.families, m.carry_periods, within=pyo.Binary, doc="POW: its run goes on from before"
    )

    @m.Expression(m.periods)
    def time_used(m: Model, t: int) -> Row:
        """The time of a period's batches and changeovers."""
        return sum(
            m.batch_time[i] * m.batches[i, t] + m.changeover_time[i] * changeover(m, i, t)
            for i in m.families
        )


def carried(m: Model, i: str, t: int) -> Row:
    return m.carried_over[i, t] if t in m.carry_periods else 0


def changeover(m: Model, i: str, t: int) -> Row:
    """A setup needs a changeover, unless it is carried over from the period before."""
    return m.setup[i, t] - carried(m, i, t)


def overtime(m: Model, i: str, t: int) -> Row:
    return m.overtime[i, t] if t in m.overtime_periods else 0


def add_order_variables(m: Model) -> None:
    """The variables with which Model 2 decides whether a run can be carried over."""
    m.first = pyo.Var(m.families, m.periods, within=pyo.Binary, doc="F: it may open the period")
    m.last = pyo.Var(m.families, m.periods, within=pyo.Binary, doc="L: it may close the period")
    m.allowed_idle = pyo.Var(
        m.periods, within=pyo.NonNegativeReals, doc="Minbptweek: the idle time of a full period"
    )
    m.full = pyo.Var(m.periods, within=pyo.Binary, doc="Full: 1 only if no further batch would fit")

    @m.Expression(m.periods)
    def setups(m: Model, t: int) -> Row:
        """The number of families that are set up in a period."""
        return sum(m.setup[i, t] for i in m.families)


def add_cost(m: Model) -> None:
    """The objective, and the excess stock that it prices."""
    priced = [key for key in m.storages * m.periods if m.storage_penalty[key] < math.inf]
    m.excess = pyo.Var(
        m.storages, m.periods, bounds=(0, 0), doc="InvError: room beyond a storage's capacity"
    )
    for key in priced:
        m.excess[key].setub(None)

    @m.Objective(sense=pyo.minimize)
    def cost(m: Model) -> Row:
        """Changeovers and stock, with the penalties of 4.1.3 for overtime and excess stock."""
        return (
            sum(m.changeover_cost[i] * changeover(m, i, t) for i, t in m.setup)
            + sum(m.holding_cost[i] * m.stock[i, t] for i, t in m.setup)
            + sum(m.overtime_cost * m.overtime[key] for key in m.overtime)
            + sum(m.storage_penalty[key] * m.excess[key] for key in priced)
        )


def add_production(m: Model) -> None:
    """The constraints that both models have."""

    @m.Constraint(m.families, m.periods)
    def batches_need_a_setup(m: Model, i: str, t: int) -> Row:
        """(1) A family runs only in a period in which it is set up. m assumes that (3) holds."""
        return m.batches[i, t] <= m.most_batches[i, t] * m.setup[i, t]

    @m.Constraint(m.families, m.periods)
    def stock_balances(m: Model, i: str, t: int) -> Row:
        """(2) of Model 1, (11) of Model 2. Stock rises by what is made, and falls by demand."""
        before = m.stock[i, t - 1] if t > 1 else m.initial_inventory[i]
        made = m.batch_size[i] * (m.batches[i, t] + overtime(m, i, t))
        return m.stock[i, t] == before + made - m.demand[i, t]

    @m.Constraint(m.periods)
    def work_fits_the_period(m: Model, t: int) -> Row:
        """(3) of Model 1, (7) of Model 2. Batches and changeovers fit into the period."""
        return m.time_used[t] <= m.capacity[t]


def add_carry_over(m: Model) -> None:
    """The constraints that only Model 2 has."""
    longest = max(m.batch_time.values())  # mxbpt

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

    @m.Constraint(m.families, m.periods)
    def allowed_idle_is_one_batch(m: Model, i: str, t: int) -> Row:
        """(8) A full period may idle for as long as its shortest batch takes."""
        return m.allowed_idle[t] <= (1 - m.setup[i, t]) * longest + m.batch_time[i]

    @m.Constraint(m.periods)
    def full_period_idles_no_more(m: Model, t: int) -> Row:
        """(9) A period that idles for longer is not full."""
        idle = m.capacity[t] - m.time_used[t]
        return idle <= m.allowed_idle[t] + (1 - m.full[t]) * m.capacity[t]

    @m.Constraint(m.carry_periods)
    def carry_over_needs_a_full_period(m: Model, t: int) -> Row:
        """(10) At most one family is carried over, and only out of a full period."""
        return sum(m.carried_over[i, t] for i in m.families) <= m.full[t - 1]


def add_storage(m: Model) -> None:
    @m.Constraint(m.storages, m.periods)
    def stock_fits_the_storage(m: Model, s: str, t: int) -> Row:
        """(4) of Model 1, (12) of Model 2. Stock above a storage's capacity is excess."""
        return sum(m.stock[i, t] for i in m.stored[s]) - m.excess[s, t] <= m.storage_capacity[s, t]
