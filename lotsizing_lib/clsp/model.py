"""The textbook model of capacitated lot sizing, with stock variables and a big-M.

Item i is made on resource r in period t. An extension that the instance does not use has empty
sets, and so neither variables nor constraints.
"""

from collections.abc import Mapping

import pandas as pd
import pyomo.environ as pyo

from ..core.modelling import Model, Row, amount, at_most, binary, grouped
from .instance import Instance

LotLimits = Mapping[tuple[str, str, int], float]  # by item, resource and period


def published(instance: Instance, after_setup: LotLimits, carried_in: LotLimits) -> Model:
    """The two limits are the big-Ms: the largest lot after a setup, and after a carry-over."""
    items, bom = instance.items.set_index("item"), instance.bom.set_index(["parent", "component"])
    routes = instance.routes.set_index(["item", "resource"])
    capacity = instance.capacity.set_index(["resource", "period"])
    demand = instance.demand.set_index(["item", "period"])
    carry_over, whole_units = instance.settings["carry_over"], instance.settings["whole_units"]

    def given(column: pd.Series) -> list:
        return column.dropna().index.tolist()

    def param(doc: str, column: pd.Series, *sets: pyo.Set, **options: float) -> pyo.Param:
        return pyo.Param(*sets, initialize=column.dropna().to_dict(), doc=doc, **options)

    # Sets. Pyomo keeps the name `items` for itself, so the items are `products` here.
    m = pyo.ConcreteModel("clsp")
    m.products = pyo.Set(initialize=items.index.tolist(), doc="i: the items")
    m.resources = pyo.Set(initialize=capacity.index.unique("resource").tolist(), doc="r")
    m.periods = pyo.RangeSet(instance.horizon, doc="t")
    m.routes = pyo.Set(initialize=routes.index.tolist(), dimen=2, doc="(i, r): r can make i")
    m.bom = pyo.Set(initialize=bom.index.tolist(), dimen=2, doc="(j, i): i goes into j")
    m.may_wait = pyo.Set(initialize=given(items["backlog_cost"]), doc="items with backlog")
    m.may_be_lost = pyo.Set(initialize=given(items["lost_sale_cost"]), doc="items with lost sales")
    m.extendable = pyo.Set(
        initialize=given(capacity["overtime_cost"]), dimen=2, doc="(r, t) with overtime"
    )
    m.carry_periods = pyo.RangeSet(instance.horizon if carry_over else 0, doc="t, with carry-over")
    made_on = grouped(m.routes, m.products)
    parents = grouped(((i, j) for j, i in m.bom), m.products)
    makes = grouped(((r, i) for i, r in m.routes), m.resources)
    m.resources_of = pyo.Set(m.products, initialize=made_on, doc="the resources that can make i")
    m.products_of = pyo.Set(m.resources, initialize=makes, doc="the items that r can make")
    m.parents_of = pyo.Set(m.products, initialize=parents, doc="the items that i goes into")

    # Parameters
    m.demand = param("d: units wanted", demand["quantity"], m.products, m.periods, default=0)
    m.initial_inventory = param("s0: stock at the start", items["initial_inventory"], m.products)
    m.lead_time = param("L: periods until a lot is in stock", items["lead_time"], m.products)
    m.usage = param("g: units of i in a unit of j", bom["quantity"], m.bom)
    m.unit_time = param("a: time for a unit", routes["unit_time"], m.routes)
    m.setup_time = param("st: time for a setup", routes["setup_time"], m.routes)
    m.capacity = param("C: regular time", capacity["time"], m.resources, m.periods)
    m.max_overtime = param("O: most overtime", capacity["max_overtime"], m.resources, m.periods)
    m.setup_cost = param("f: for a setup", routes["setup_cost"], m.routes)
    m.holding_cost = param("h: for a unit and period", items["holding_cost"], m.products)
    m.backlog_cost = param("p: for a unit and period", items["backlog_cost"], m.may_wait)
    m.lost_sale_cost = param("q: for a unit", items["lost_sale_cost"], m.may_be_lost)
    m.overtime_cost = param("c: for a unit of time", capacity["overtime_cost"], m.extendable)
    m.largest_lot = pyo.Param(
        m.routes, m.periods, initialize=after_setup, doc="M: the largest lot after a setup"
    )
    m.largest_carried_lot = pyo.Param(
        m.routes, m.periods, initialize=carried_in, doc="M': the largest lot after a carry-over"
    )

    # Variables
    units = pyo.NonNegativeIntegers if whole_units else pyo.NonNegativeReals
    m.quantity = pyo.Var(m.routes, m.periods, domain=units, doc="x: units made")
    m.setup = binary(m.routes, m.periods, doc="y: a setup is done and paid")
    m.stock = amount(m.products, m.periods, doc="s: on hand at the period's end")
    m.backlog = amount(m.may_wait, m.periods, doc="b: waiting at the period's end")
    m.lost = amount(m.may_be_lost, m.periods, doc="l: sales lost in the period")
    m.overtime = amount(m.extendable, doc="o: time beyond the capacity")
    m.carried_in = binary(m.routes, m.carry_periods, doc="z: the period starts set up for i")
    m.unchanged = pyo.Var(
        m.resources, m.carry_periods, bounds=(0, 1), doc="v: above 0 only if no setup is done"
    )

    @m.Objective(sense=pyo.minimize)
    def cost(m: Model) -> Row:
        """(1) Setups, stock, backlog, lost sales and overtime."""
        return (
            sum(m.setup_cost[i, r] * y for (i, r, _), y in m.setup.items())
            + sum(m.holding_cost[i] * s for (i, _), s in m.stock.items())
            + sum(m.backlog_cost[i] * b for (i, _), b in m.backlog.items())
            + sum(m.lost_sale_cost[i] * lost for (i, _), lost in m.lost.items())
            + sum(m.overtime_cost[r, t] * o for (r, t), o in m.overtime.items())
        )

    def delivered(i: str, t: int) -> Row:
        """What customers get in period t: their demand, less what newly waits or is lost."""
        if i in m.may_wait:
            return m.demand[i, t] + (m.backlog[i, t - 1] if t > 1 else 0) - m.backlog[i, t]
        return m.demand[i, t] - (m.lost[i, t] if i in m.may_be_lost else 0)

    @m.Constraint(m.products, m.periods)
    def stock_balances(m: Model, i: str, t: int) -> Row:
        """(2) Stock rises by the lots that arrive, and falls by what parents and customers take."""
        before = m.stock[i, t - 1] if t > 1 else m.initial_inventory[i]
        start = t - m.lead_time[i]
        arrived = sum(m.quantity[i, r, start] for r in made_on[i] if start >= 1)
        used = sum(m.usage[j, i] * m.quantity[j, r, t] for j in parents[i] for r in made_on[j])
        return m.stock[i, t] == before + arrived - used - delivered(i, t)

    @m.Constraint(m.resources, m.periods)
    def work_fits_the_period(m: Model, r: str, t: int) -> Row:
        """(3) Production and setups take no more than the regular time and the overtime."""
        work = sum(
            m.unit_time[i, r] * m.quantity[i, r, t] + m.setup_time[i, r] * m.setup[i, r, t]
            for i in makes[r]
        )
        return at_most(work, m.capacity[r, t] + (m.overtime[r, t] if (r, t) in m.extendable else 0))

    @m.Constraint(m.routes, m.periods)
    def lots_need_a_setup(m: Model, i: str, r: str, t: int) -> Row:
        """(4) An item is made only where it is set up or carried in."""
        carried = m.largest_carried_lot[i, r, t] * m.carried_in[i, r, t] if carry_over else 0
        return m.quantity[i, r, t] <= m.largest_lot[i, r, t] * m.setup[i, r, t] + carried

    @m.Constraint(m.extendable)
    def overtime_is_limited(m: Model, r: str, t: int) -> Row:
        """(5) Overtime stays within its limit, where there is one."""
        if (r, t) not in m.max_overtime:
            return pyo.Constraint.Skip
        return m.overtime[r, t] <= m.max_overtime[r, t]

    @m.Constraint(m.may_wait | m.may_be_lost, m.periods)
    def only_demand_goes_unmet(m: Model, i: str, t: int) -> Row:
        """(6) No more is lost or put off than the period's demand, so all stock really exists."""
        return delivered(i, t) >= 0

    @m.Constraint(m.resources, m.carry_periods)
    def one_item_is_carried(m: Model, r: str, t: int) -> Row:
        """(7) A resource carries at most one item into a period."""
        return at_most(sum(m.carried_in[i, r, t] for i in makes[r]), 1)

    @m.Constraint(m.routes, m.carry_periods)
    def carrying_needs_a_setup(m: Model, i: str, r: str, t: int) -> Row:
        """(8) That item was set up in the period before, or carried into it. Period 1 has none."""
        before = m.setup[i, r, t - 1] + m.carried_in[i, r, t - 1] if t > 1 else 0
        return m.carried_in[i, r, t] <= before

    @m.Constraint(m.routes, m.carry_periods)
    def carrying_on_needs_no_change(m: Model, i: str, r: str, t: int) -> Row:
        """(9) Without a new setup, it lasts only through a period that leaves r unchanged."""
        if t == 1:
            return pyo.Constraint.Skip
        return m.carried_in[i, r, t] <= m.setup[i, r, t - 1] + m.unchanged[r, t - 1]

    @m.Constraint(m.routes, m.carry_periods)
    def a_setup_is_a_change(m: Model, i: str, r: str, t: int) -> Row:
        """(10) Any setup changes the resource."""
        return m.setup[i, r, t] + m.unchanged[r, t] <= 1

    return m
