"""Models 1 and 2 of van den Hoogen's thesis with their extensions (4.1.1 to 4.1.3).

Model 1 is discrete operation. Model 2 is continuous operation, in which a run may be carried over
into the next period. Each `doc` begins with the thesis's symbol or the number of its equation.
"""

import math

import pyomo.environ as pyo

from ..core.evaluation import tolerated
from ..core.modelling import Model, Row, amount, binary, keys, members, parameters
from .instance import Instance


def published(instance: Instance) -> Model:
    """The whole model. Its parts follow in this order."""
    m = pyo.ConcreteModel("batch reactor, published")
    continuous = instance.settings["operation"] == "continuous"
    add_data(m, instance)
    add_decisions(m, instance)
    m.stock = amount(m.families, m.periods, doc="I: closing stock")
    if continuous:
        add_order_variables(m)
    add_cost(m)
    add_production(m)
    add_capacity(m)
    if continuous:
        add_carry_over(m)
    add_storage(m)
    return m


def add_data(m: Model, instance: Instance) -> None:
    """The sets and the parameters."""
    settings, families = instance.settings, instance.families
    stored = keys(families.dropna(subset="storage"), "storage", "family")
    periods = list(range(1, len(instance.capacity) + 1))
    overtime_periods = {"none": [], "start": [1], "weekly": periods}[settings["overtime"]]
    continuous = settings["operation"] == "continuous"

    m.families = pyo.Set(initialize=keys(families, "family"), doc="I: the product families")
    m.periods = pyo.RangeSet(len(periods), doc="T: the weeks")
    m.overtime_periods = pyo.Set(initialize=overtime_periods, doc="1 under O1, and all under O2")
    m.carry_periods = pyo.Set(initialize=periods[1:] if continuous else [], doc="t > 1 in Model 2")
    m.storages = pyo.Set(initialize=list(dict(stored)), doc="S")
    m.stored = members(m.storages, stored, "invcat: the families in a storage")

    by_family = parameters(families, ["family"], m.families)
    by_period = parameters(instance.capacity, ["period"], m.periods)
    by_both = parameters(instance.demand, ["family", "period"], m.families * m.periods)
    limits = instance.storage.fillna({"penalty": math.inf})
    by_storage = parameters(limits, ["storage", "period"], m.storages * m.periods)
    m.changeover_cost = by_family("changeover_cost", "cc: the cost of a changeover")
    m.changeover_time = by_family("changeover_time", "ct: the time of a changeover")
    m.holding_cost = by_family("holding_cost", "cp * ic: the cost of holding a unit for a period")
    m.batch_size = by_family("batch_size", "bo: the units of a batch")
    m.batch_time = by_family("batch_time", "bpt: the time of a batch")
    m.initial_inventory = by_family("initial_inventory", "sil: the stock before period 1")
    m.capacity = by_period("time", "mxpt: the time of a period")
    m.demand = by_both("quantity", "d: units due")
    m.storage_capacity = by_storage("capacity", "mxinv: the units that a storage holds", math.inf)
    m.storage_penalty = by_storage("penalty", "for a unit of InvError; infinite if none may be")
    m.overtime_cost = pyo.Param(initialize=instance.overtime_cost, doc="pc: for a batch")

    @m.Param(m.families, m.periods, doc="m: the batches that fit. It assumes the capacity mxpt")
    def most_batches(m: Model, i: str, t: int) -> float:
        changing = 0 if continuous else m.changeover_time[i]
        if m.capacity[t] <= changing:
            return 0
        batches = (tolerated(m.capacity[t]) - changing) / m.batch_time[i]
        return math.floor(batches) if settings["whole_batches"] else batches


def add_decisions(m: Model, instance: Instance) -> None:
    """The variables that make up a plan, and the time that they take."""
    whole = instance.settings["whole_batches"]
    count = pyo.NonNegativeIntegers if whole else pyo.NonNegativeReals
    m.batches = pyo.Var(m.families, m.periods, within=count, doc="NB: batches in regular time")
    m.overtime = pyo.Var(
        m.families, m.overtime_periods, within=count, doc="NB0 or NBerror: batches in overtime"
    )
    m.setup = binary(m.families, m.periods, doc="PFP: the family is set up")
    m.carried_over = binary(m.families, m.carry_periods, doc="POW: its run goes on from before")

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
    m.first = binary(m.families, m.periods, doc="F: it may open the period")
    m.last = binary(m.families, m.periods, doc="L: it may close the period")
    m.allowed_idle = amount(m.periods, doc="Minbptweek: the idle time of a full period")
    m.full = binary(m.periods, doc="Full: 1 only if no further batch would fit")

    @m.Expression(m.periods)
    def setups(m: Model, t: int) -> Row:
        """The number of families that are set up in a period."""
        return sum(m.setup[i, t] for i in m.families)


def add_cost(m: Model) -> None:
    """The objective, and the excess stock that it prices."""
    priced = [key for key in m.storages * m.periods if m.storage_penalty[key] < math.inf]
    m.excess = amount(m.storages, m.periods, doc="InvError: room beyond a storage's capacity")
    for key in set(m.excess).difference(priced):
        m.excess[key].setub(0)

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


def add_capacity(m: Model) -> None:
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
