"""The model of the slides, whose restrictions are cited as R1 to R15.

The indices are products i, j and k, and period t. The slides' Z[i, j, t], a setup of i that comes
from j, is `setup[j, i, t]`. Their period 0 (R11) is the opening stock and the first carry-over.
"""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from ..core.modelling import Model, Row, amount, at_most, binary, grouped, keys, parameters
from .instance import Instance

Terms = Mapping[tuple[str, int], Any]  # a variable or a sum of variables, by product and period


def build(instance: Instance) -> Model:
    """The whole model. The tight formulation shares all steps but `add_carry_over`."""
    m = pyo.ConcreteModel("single_line, published")
    add_data(m, instance)
    add_variables(m)
    started = setups_into(m)
    add_cost_and_balance(m)
    add_production(m, started, instance.settings)
    add_capacity(m)
    add_carry_over(m, started)
    add_initial_setup(m, instance.settings)
    add_minimum(m, instance.settings)
    add_unstated_rules(m, instance.settings)
    return m


def add_data(m: Model, instance: Instance) -> None:
    """The sets and the parameters."""
    tables, settings = instance._frames, instance.settings
    products = tables["products"].fillna({"holding_cost": settings["holding_cost"]})
    names, last = keys(products, "product"), len(tables["periods"])
    place = {name: n for n, name in enumerate(names)}
    pairs = [(j, i) for j, i in keys(tables["changeovers"], "from_product", "to_product") if j != i]

    m.products = pyo.Set(initialize=names)
    m.periods = pyo.RangeSet(last)
    m.pairs = pyo.Set(
        initialize=sorted(pairs, key=lambda pair: (place[pair[0]], place[pair[1]])),
        dimen=2,
        doc="From and to of the allowed changeovers. None leads from a product to itself (R10).",
    )
    of_order = parameters(tables["demand"], ["product", "period"], m.products * m.periods)
    m.demand = of_order("quantity", "D: the units that are due at the end of a period.")
    of_period = parameters(tables["periods"], ["period"], m.periods)
    m.available_time = of_period("time", "C: the time for production and a changeover.")
    m.rate = of_period("rate", "r, or 1 / T: the units made in a unit of time.")
    of_pair = parameters(tables["changeovers"], ["from_product", "to_product"], m.pairs)
    m.setup_time = of_pair("time", "ST: the time of a changeover.")
    m.setup_cost = of_pair("cost", "SC: the cost of a changeover.")
    m.setup_penalty = pyo.Param(initialize=settings["setup_penalty"], doc="1 on the slides.")
    final, factor = settings["backlog_cost"] or 0.0, settings["postponement_factor"]
    m.backlog_cost = pyo.Param(
        m.periods,
        initialize=lambda _, t: final * (1 if t == last else factor),
        doc="w_B: the cost of a unit that is owed at the end of a period.",
    )
    of_product = parameters(products, ["product"], m.products)
    held = "w_I: the cost of a unit in stock at the end of a period."
    m.holding_cost = of_product("holding_cost", held)
    m.initial_inventory = of_product("initial_inventory", "I_0: 0 on the slides (R11).")
    m.least_total = pyo.Param(initialize=settings["min_production"], doc="M: the least to make.")

    orders = grouped(keys(tables["demand"], "product", "quantity"), names)
    total = {i: sum(quantities) for i, quantities in orders.items()}
    m.wanted = pyo.Set(initialize=[i for i in names if total[i]], doc="The products with demand.")
    least = max(settings["min_production"], 1)
    m.largest_lot = pyo.Param(
        m.products,
        m.periods,
        initialize=lambda _, i, t: max(total[i], least) if total[i] else 0.0,
        mutable=True,
        doc="The sum of D in R2, raised where R3 or R13 need more. Like the slides, it assumes "
        "that no period makes more than all demand, so a product without demand is never made.",
    )


def add_variables(m: Model, arcs: list | None = None, setups: Any = pyo.Binary) -> None:
    """(R14, R15) By default each changeover has a binary variable in each period."""
    if arcs is None:
        arcs = [(j, i, t) for t in m.periods for j, i in m.pairs]
    m.arcs = pyo.Set(initialize=arcs, dimen=3)
    cells = m.products, m.periods
    m.make = amount(*cells, doc="X: the units of a product that a period makes.")
    m.stock = amount(
        *cells,
        doc="I: the units in stock at the end of a period. R1 lets stock be held while orders "
        "wait, so where backlog is allowed, ask for a surplus with stock - backlog.",
    )
    m.backlog = amount(*cells, doc="B: the units owed at the end of a period.")
    m.setup = pyo.Var(m.arcs, domain=setups, doc="Z: 1 if a period changes over from j to i.")
    m.carry = binary(*cells, doc="ZA: 1 if a period starts on the product.")


def setups_into(m: Model) -> Terms:
    """The sum of Z over the products left, which is 1 if period t changes over to product i."""
    into = grouped((((i, t), setup) for (_, i, t), setup in m.setup.items()), m.make)
    return {at: sum(setups) for at, setups in into.items()}


def add_cost_and_balance(m: Model) -> None:
    each = {pair: cost + m.setup_penalty.value for pair, cost in m.setup_cost.items()}
    late, holding = m.backlog_cost.extract_values(), m.holding_cost.extract_values()

    @m.Objective(sense=pyo.minimize)
    def cost(m: Model) -> Row:
        """(Objective) The cost of backlog, stock and changeovers is as low as possible.

        The slides number neither of their two objectives. The settings choose between them.
        """
        return (
            sum(late[t] * owed for (_, t), owed in m.backlog.items())
            + sum(holding[i] * stock for (i, _), stock in m.stock.items())
            + sum(each[j, i] * setup for (j, i, _), setup in m.setup.items())
        )

    @m.Constraint(m.products, m.periods)
    def demand_balance(m: Model, i: str, t: int) -> Row:
        """(R1, R11) Demand is made, taken from stock or owed. Only stock precedes period 1."""
        opening = m.stock[i, t - 1] - m.backlog[i, t - 1] if t > 1 else m.initial_inventory[i]
        return m.make[i, t] + opening - m.stock[i, t] + m.backlog[i, t] == m.demand[i, t]


def add_production(m: Model, started: Terms, settings: Mapping[str, Any]) -> None:
    last = m.periods.last()

    @m.Constraint(m.products, m.periods)
    def production_needs_a_setup(m: Model, i: str, t: int) -> Row:
        """(R2) A product is made only if it is set up or carried over, and up to a limit."""
        return m.make[i, t] <= m.largest_lot[i, t] * (started[i, t] + m.carry[i, t])

    if settings["setup_needs_production"]:

        @m.Constraint(m.products, m.periods)
        def setup_needs_production(m: Model, i: str, t: int) -> Row:
            """(R3) A unit is made in the period of a setup or in the next, if there is one."""
            return started[i, t] <= m.make[i, t] + (m.make[i, t + 1] if t < last else 0)


def add_capacity(m: Model) -> None:
    rate, time = m.rate.extract_values(), m.setup_time.extract_values()
    lost = grouped(((t, rate[t] * time[j, i] * z) for (j, i, t), z in m.setup.items()), m.periods)

    @m.Constraint(m.periods)
    def capacity(m: Model, t: int) -> Row:
        """(R4) Production and the changeover fit the period, counted in units."""
        made = sum(m.make[i, t] for i in m.products)
        return made + sum(lost[t]) <= m.available_time[t] * m.rate[t]


def add_carry_over(m: Model, started: Terms) -> None:
    later = list(m.periods)[1:]

    @m.Constraint(m.periods)
    def one_setup(m: Model, t: int) -> Row:
        """(R5) A period has at most one changeover."""
        return at_most(sum(started[i, t] for i in m.products), 1)

    @m.Constraint(m.periods)
    def one_carry_over(m: Model, t: int) -> Row:
        """(R6) A period starts on at most one product."""
        return sum(m.carry[i, t] for i in m.products) <= 1

    @m.Constraint(m.products, later)
    def carry_over_has_a_source(m: Model, i: str, t: int) -> Row:
        """(R7) What is carried over was set up or carried over in the period before."""
        return m.carry[i, t] <= started[i, t - 1] + m.carry[i, t - 1]

    @m.Constraint(m.products, m.products, later)
    def another_setup_ends_it(m: Model, i: str, k: str, t: int) -> Row:
        """(R8) A setup of another product ends the carry-over."""
        if k == i:
            return pyo.Constraint.Skip
        return m.carry[i, t] <= 1 + started[i, t - 1] - started[k, t - 1]

    @m.Constraint(m.arcs)
    def setup_leaves_the_carried_product(m: Model, j: str, i: str, t: int) -> Row:
        """(R9) A changeover starts from the product that was carried over."""
        return m.setup[j, i, t] <= m.carry[j, t]


def add_initial_setup(m: Model, settings: Mapping[str, Any]) -> None:
    if settings["initial_product"] is not None:

        @m.Constraint(m.products)
        def initial_setup(m: Model, i: str) -> Row:
            """(R12) The line starts on its initial product."""
            return m.carry[i, 1] == int(i == settings["initial_product"])


def add_minimum(m: Model, settings: Mapping[str, Any]) -> None:
    @m.Constraint(m.products)
    def min_production(m: Model, i: str) -> Row:
        """(R13) Every product with demand is made in some quantity."""
        if i not in m.wanted or m.least_total.value == 0:
            return pyo.Constraint.Skip
        return sum(m.make[i, t] for t in m.periods) >= m.least_total

    others = [i for i in m.wanted if i != settings["initial_product"]]
    if settings["every_product_set_up"] and others:
        started = setups_into(m)

        @m.Constraint(others)
        def every_product_set_up(m: Model, i: str) -> Row:
            """(R13, second form) Every product with demand is once set up or carried over."""
            return sum(started[i, t] + m.carry[i, t] for t in m.periods) >= 1


def add_unstated_rules(m: Model, settings: Mapping[str, Any]) -> None:
    """The slides' optimum keeps the first two unasked. Under other rows or costs it need not."""

    @m.Constraint(m.periods)
    def always_set_up(m: Model, t: int) -> Row:
        """(Not on the slides) A line that stands idle is still set up for a product."""
        return sum(m.carry[i, t] for i in m.products) >= 1

    @m.Constraint(m.products, m.periods)
    def only_orders_are_owed(m: Model, i: str, t: int) -> Row:
        """(Not on the slides) Backlog grows by no more than the period's demand."""
        return m.backlog[i, t] <= (m.backlog[i, t - 1] if t > 1 else 0) + m.demand[i, t]

    if settings["backlog_cost"] is None:

        @m.Constraint(m.products, m.periods)
        def no_backlog(m: Model, i: str, t: int) -> Row:
            """(Not on the slides) Without a backlog cost, nothing may be late."""
            return m.backlog[i, t] <= 0
