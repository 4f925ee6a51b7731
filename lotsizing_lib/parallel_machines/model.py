"""The model of Shaikh et al., Appendix A, whose equation numbers stand in brackets.

Each machine's schedule is a path through the products that it makes, period after period. The
indices are products i and j, machine k, market c and period t. The paper writes m for a machine and
k for a market.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from ..core.modelling import Model, Row, amount, binary, grouped, keys, members, parameters

Tables = Mapping[str, pd.DataFrame]
Changeovers = list[tuple[tuple[str, str, str, int], Any]]  # from, to, machine, period; a variable
Terms = Mapping[tuple, Any]  # a variable or a sum of variables for each index


def build(tables: Tables, settings: Mapping[str, Any]) -> Model:
    """The whole model. The tight formulation shares all steps but the two of the path."""
    m = lots_and_stock("published", tables)
    changeovers, continues = add_path_variables(m)
    add_objective(m, changeovers, settings["must_meet_demand"])
    add_stock_and_time(m, changeovers)
    add_min_batch(m, continues, settings["min_batch_rule"])
    add_limits(m, settings)
    add_path(m)
    return m


def add_sets(m: Model, tables: Tables) -> None:
    products, machines = keys(tables["products"], "product"), keys(tables["machines"], "machine")
    markets = dict.fromkeys(keys(tables["markets"], "market"))
    able = set(keys(tables["capabilities"], "product", "machine"))
    sold = set(keys(tables["markets"], "product", "market"))
    listed = keys(tables["changeovers"], "from_product", "to_product", "machine")
    arcs = [(i, j, k) for i, j, k in listed if i != j and (i, k) in able and (j, k) in able]
    pairs = [(i, k) for i in products for k in machines if (i, k) in able]
    outlets = [(i, c) for i in products for c in markets if (i, c) in sold]

    m.products = pyo.Set(initialize=products, doc="P")
    m.machines = pyo.Set(initialize=machines, doc="M")
    m.periods = pyo.RangeSet(max(keys(tables["capacity"], "period")), doc="T")
    m.capabilities = pyo.Set(initialize=pairs, dimen=2, doc="product, machine that can make it")
    m.outlets = pyo.Set(initialize=outlets, dimen=2, doc="product, market in which it is sold")
    arcs = _in_order(m, arcs)
    m.arcs = pyo.Set(initialize=arcs, dimen=3, doc="A: from, to, machine of an allowed changeover")
    m.machines_of = members(m.products, pairs, "M_i: the machines that can make a product")
    m.markets_of = members(m.products, outlets, "K: the markets of a product")
    m.products_of = members(m.machines, ((k, i) for i, k in pairs), "P_m: what a machine can make")


def add_parameters(m: Model, tables: Tables) -> None:
    of_product = parameters(tables["products"], ["product"], m.products)
    m.holding_cost = of_product("holding_cost", "h: of a unit in stock when a period ends")
    m.shortfall_cost = of_product("shortfall_cost", "b~: of a unit below the target")
    m.initial_inventory = of_product("initial_inventory", "I_0: the stock before period 1")

    of_target = parameters(tables["targets"], ["product", "period"], m.products * m.periods)
    m.target = of_target("quantity", "I~: the net stock that is wanted when a period ends")

    of_outlet = parameters(tables["markets"], ["product", "market"], m.outlets)
    m.backorder_cost = of_outlet("backorder_cost", "b: of a unit that is owed when a period ends")
    m.initial_backorder = of_outlet("initial_backorder", "B_0: what is owed before period 1")
    m.usual_price = of_outlet("price", "the market's price, where table demand gives no other")

    of_order = parameters(tables["demand"], ["product", "market", "period"], m.outlets * m.periods)
    m.demand = of_order("quantity", "D: the units that are ordered")
    m.price = of_order("price", "p: what a unit earns", lambda i, c, t: m.usual_price[i, c])

    of_machine = parameters(tables["machines"], ["machine"], m.machines)
    m.initial_product = of_machine("initial_product", "i_0, or None if it is free", absent=None)

    of_time = parameters(tables["capacity"], ["machine", "period"], m.machines * m.periods)
    m.available_time = of_time("time", "K: the time that a machine has")
    m.time_cost = of_time("time_cost", "alpha: of a unit of time in which it is busy")

    of_arc = parameters(tables["changeovers"], ["from_product", "to_product", "machine"], m.arcs)
    m.setup_time = of_arc("time", "t: the time of a changeover")
    m.setup_cost = of_arc("cost", "a: the cost of a changeover")

    of_pair = parameters(tables["capabilities"], ["product", "machine"], m.capabilities)
    m.rate = of_pair("rate", "mu: the units made in a unit of time")
    m.unit_cost = of_pair("unit_cost", "c: of making a unit")
    m.least_batch = of_pair("min_batch", "L: the minimum batch")
    m.max_batch = of_pair("max_batch", "U, where the mill has such a limit", absent=math.inf)

    wanted = {i: max(m.target[i, t] for t in m.periods) for i in m.products}
    for i, c in m.outlets:
        wanted[i] += m.initial_backorder[i, c] + sum(m.demand[i, c, t] for t in m.periods)

    def largest_lot(m: Model, i: str, k: str, t: int) -> float:
        fits = m.rate[i, k] * m.available_time[k, t]
        return min(m.max_batch[i, k], max(fits, wanted[i], m.least_batch[i, k]))

    m.largest_lot = pyo.Param(
        m.capabilities,
        m.periods,
        initialize=largest_lot,
        mutable=True,
        doc="U: max_batch, or else a big number: all that the period can make, and no less than "
        "demand and targets can use, so that (A6) can be dropped. Assign to it to allow more",
    )


def lots_and_stock(name: str, tables: Tables) -> Model:
    """A model with the sets, the parameters and all variables but those of the path."""
    m = pyo.ConcreteModel(f"parallel machines, {name}")
    add_sets(m, tables)
    add_parameters(m, tables)
    m.make = amount(m.capabilities, m.periods, doc="x: the quantity of a lot")
    m.setup = binary(m.capabilities, m.periods, doc="y: the plan has this lot, even if it is empty")
    m.sales = amount(m.outlets, m.periods, doc="s: the quantity sold")
    m.backorder = amount(m.outlets, m.periods, doc="B: the demand unmet when the period ends")
    m.stock = amount(m.products, m.periods, doc="I: the stock, which may wait beside a backorder")
    m.overage = amount(m.products, m.periods, doc="I+: at least the net stock above its target")
    m.shortfall = amount(m.products, m.periods, doc="I-: at least the net stock below its target")
    m.busy = amount(m.machines, m.periods, doc="W: the time of production and changeovers")
    return m


def add_path_variables(m: Model) -> tuple[Changeovers, Terms]:
    """Also gives, for each period, its changeovers, and the lots that go on from the one before."""
    initial, last = m.initial_product.extract_values(), m.periods.last()
    steps = _in_order(m, [*m.arcs, *((i, i, k) for i, k in m.capabilities)])
    m.crossings = pyo.Set(
        initialize=[(i, j, k, t) for i, j, k in steps for t in range(last) if t or i == initial[k]],
        dimen=4,
        doc="the arcs from period t to t + 1, which include those from a product to itself",
    )
    free = [(i, k) for i, k in m.capabilities if initial[k] is None]
    m.free_starts = pyo.Set(initialize=free, dimen=2, doc="product, machine with no initial one")
    m.within = binary(m.arcs, m.periods, doc="delta: j follows i within the period")
    m.between = binary(m.crossings, doc="gamma: period t ends on i, and t + 1 opens with j")
    m.opens = binary(m.free_starts, doc="the machine's first setup, which is free, is this one")
    m.closes = binary(m.capabilities, doc="gamma into the dummy product: the horizon ends on i")
    m.rank = amount(m.capabilities, m.periods, doc="r: rises along the period's sequence")

    into = [((i, j, k, t + 1), gamma) for (i, j, k, t), gamma in m.between.items()]
    changeovers = [*m.within.items(), *((at, gamma) for at, gamma in into if at[0] != at[1])]
    return changeovers, {(i, k, t): gamma for (i, j, k, t), gamma in into if i == j}


def add_objective(m: Model, changeovers: Changeovers, must_meet_demand: bool) -> None:
    costs = (
        sum(m.unit_cost[i, k] * x for (i, k, _), x in m.make.items())
        + sum(m.time_cost[k, t] * busy for (k, t), busy in m.busy.items())
        + sum(m.holding_cost[i] * stock for (i, _), stock in m.stock.items())
        + sum(m.shortfall_cost[i] * short for (i, _), short in m.shortfall.items())
        + sum(m.setup_cost[i, j, k] * used for (i, j, k, _), used in changeovers)
    )
    if must_meet_demand:

        @m.Objective(sense=pyo.minimize)
        def cost(m: Model) -> Row:
            """The costs of (A1), for a mill without markets, where nothing is earned."""
            return costs

        return

    @m.Objective(sense=pyo.maximize)
    def profit(m: Model) -> Row:
        """(A1) Profit is income less costs. Machine time is paid once, not for each product."""
        income = sum(m.price[i, c, t] * sold for (i, c, t), sold in m.sales.items())
        waiting = sum(m.backorder_cost[i, c] * owed for (i, c, _), owed in m.backorder.items())
        return income - waiting - costs


def add_stock_and_time(m: Model, changeovers: Changeovers) -> None:
    @m.Constraint(m.products, m.periods)
    def stock_balance(m: Model, i: str, t: int) -> Row:
        """(A2) Stock rises by what is made, and falls by what is sold."""
        opening = m.stock[i, t - 1] if t > 1 else m.initial_inventory[i]
        made = sum(m.make[i, k, t] for k in m.machines_of[i])
        return opening + made - sum(m.sales[i, c, t] for c in m.markets_of[i]) == m.stock[i, t]

    @m.Constraint(m.outlets, m.periods)
    def demand_is_sold_or_owed(m: Model, i: str, c: str, t: int) -> Row:
        """(A3) Demand that is not sold joins the backorder."""
        owed = m.backorder[i, c, t - 1] if t > 1 else m.initial_backorder[i, c]
        return m.sales[i, c, t] + m.backorder[i, c, t] - owed == m.demand[i, c, t]

    @m.Constraint(m.products, m.periods)
    def distance_from_target(m: Model, i: str, t: int) -> Row:
        """(A4) Stock net of backorders lies above or below its target.

        Overage and shortfall can rise together, so ask for a surplus with their difference.
        """
        net = m.stock[i, t] - sum(m.backorder[i, c, t] for c in m.markets_of[i])
        return net - m.overage[i, t] + m.shortfall[i, t] == m.target[i, t]

    times = (((k, t), m.setup_time[i, j, k] * used) for (i, j, k, t), used in changeovers)
    changing = grouped(times, m.busy)

    @m.Constraint(m.machines, m.periods)
    def busy_time(m: Model, k: str, t: int) -> Row:
        """(A5) A machine is busy with changeovers and with production."""
        running = sum(m.make[i, k, t] / m.rate[i, k] for i in m.products_of[k])
        return sum(changing[k, t]) + running == m.busy[k, t]

    @m.Constraint(m.machines, m.periods)
    def capacity(m: Model, k: str, t: int) -> Row:
        """(A6) A machine is busy for no longer than it is available."""
        return m.busy[k, t] <= m.available_time[k, t]


def add_min_batch(m: Model, continues: Terms, rule: str) -> None:
    """(A7) in the form that the setting `min_batch_rule` chooses."""
    m.batched = pyo.Set(initialize=[at for at in m.capabilities if m.least_batch[at] > 0], dimen=2)

    def starts(i: str, k: str, t: int) -> Any:
        return m.setup[i, k, t] - continues.get((i, k, t), 0)

    if rule == "period":

        @m.Constraint(m.batched, m.periods)
        def min_batch(m: Model, i: str, k: str, t: int) -> Row:
            """(A7) Every lot makes the minimum batch."""
            return m.make[i, k, t] >= m.least_batch[i, k] * m.setup[i, k, t]

    elif rule == "start":

        @m.Constraint(m.batched, m.periods)
        def min_batch(m: Model, i: str, k: str, t: int) -> Row:
            """(A7) A lot that starts a run makes the minimum batch."""
            return m.make[i, k, t] >= m.least_batch[i, k] * starts(i, k, t)

    elif rule == "pair":

        @m.Constraint(m.batched, m.periods)
        def min_batch(m: Model, i: str, k: str, t: int) -> Row:
            """(A7), first replacement: a run within one period makes the minimum batch."""
            alone = starts(i, k, t) - continues.get((i, k, t + 1), 0)
            return m.make[i, k, t] >= m.least_batch[i, k] * alone

        @m.Constraint(m.batched, list(m.periods)[1:])
        def min_batch_in_two_periods(m: Model, i: str, k: str, t: int) -> Row:
            """(A7), second replacement: two successive lots of a run make the minimum batch."""
            return m.make[i, k, t - 1] + m.make[i, k, t] >= m.least_batch[i, k] * continues[i, k, t]

    else:
        m.batch_left = amount(m.batched, m.periods, doc="at least what a run owes of its batch")

        @m.Constraint(m.batched, m.periods)
        def min_batch(m: Model, i: str, k: str, t: int) -> Row:
            """(A7) for a whole run: it owes the minimum batch from its start, and makes it good."""
            owed = m.least_batch[i, k] * starts(i, k, t)
            owed += m.batch_left[i, k, t - 1] if t > 1 else 0
            return m.make[i, k, t] + m.batch_left[i, k, t] >= owed

        @m.Constraint(m.batched, m.periods)
        def run_ends_complete(m: Model, i: str, k: str, t: int) -> Row:
            """Only a run that goes on may leave part of its batch to the next period."""
            return m.batch_left[i, k, t] <= m.least_batch[i, k] * continues.get((i, k, t + 1), 0)


def add_limits(m: Model, settings: Mapping[str, Any]) -> None:
    """The largest lot, and then three rules that the paper does not have."""
    room, most_lots = settings["warehouse_capacity"], settings["max_lots"] or math.inf

    @m.Constraint(m.capabilities, m.periods)
    def lot_needs_a_setup(m: Model, i: str, k: str, t: int) -> Row:
        """(A8) A product is made only where it is set up, and in no more than its largest lot."""
        return m.make[i, k, t] <= m.largest_lot[i, k, t] * m.setup[i, k, t]

    @m.Constraint([] if room is None else m.periods)
    def warehouse_capacity(m: Model, t: int) -> Row:
        """All stock fits in the warehouse."""
        return sum(m.stock[i, t] for i in m.products) <= room

    @m.Constraint(m.machines, m.periods)
    def max_lots(m: Model, k: str, t: int) -> Row:
        """A machine has at most so many lots in a period."""
        if len(m.products_of[k]) <= most_lots:
            return pyo.Constraint.Skip
        return sum(m.setup[i, k, t] for i in m.products_of[k]) <= most_lots

    if settings["must_meet_demand"]:

        @m.Constraint(m.outlets, m.periods)
        def no_backorder(m: Model, i: str, c: str, t: int) -> Row:
            """Without markets, all demand is met on time."""
            return m.backorder[i, c, t] <= 0


def add_path(m: Model) -> None:
    arriving: dict[tuple, list] = defaultdict(list)
    leaving: dict[tuple, list] = defaultdict(list)
    for (i, j, k, t), delta in m.within.items():
        leaving[i, k, t].append(delta)
        arriving[j, k, t].append(delta)
    for (i, j, k, t), gamma in m.between.items():
        leaving[i, k, t].append(gamma)
        arriving[j, k, t + 1].append(gamma)
    for i, k in m.free_starts:
        arriving[i, k, 1].append(m.opens[i, k])
    for i, k in m.capabilities:
        leaving[i, k, m.periods.last()].append(m.closes[i, k])

    @m.Constraint(m.capabilities, m.periods)
    def path_continues(m: Model, i: str, k: str, t: int) -> Row:
        """(A9) The path leaves a product as often as it arrives. With (A10), this is (A14)."""
        return sum(arriving[i, k, t]) - sum(leaving[i, k, t]) == 0

    @m.Constraint(m.capabilities, m.periods)
    def setup_is_on_the_path(m: Model, i: str, k: str, t: int) -> Row:
        """(A10) A product is set up where the path passes it."""
        return sum(leaving[i, k, t]) == m.setup[i, k, t]

    @m.Constraint(m.machines)
    def path_starts(m: Model, k: str) -> Row:
        """(A11) The path starts at the initial product, or anywhere if there is none."""
        if (i := m.initial_product[k]) is None:
            return sum(m.opens[j, k] for j in m.products_of[k]) == 1
        return sum(leaving[i, k, 0]) == 1

    @m.Constraint(m.machines)
    def path_ends(m: Model, k: str) -> Row:
        """(A12) The path ends at the dummy product."""
        return sum(m.closes[i, k] for i in m.products_of[k]) == 1

    size = {k: len(m.products_of[k]) for k in m.machines}

    @m.Constraint(m.arcs, m.periods)
    def no_subtours(m: Model, i: str, j: str, k: str, t: int) -> Row:
        """(A13) The rank rises along every arc that is used, so no arcs form a cycle."""
        return m.rank[j, k, t] - m.rank[i, k, t] + size[k] * (1 - m.within[i, j, k, t]) >= 1


def _in_order(m: Model, arcs: list[tuple[str, str, str]]) -> list[tuple[str, str, str]]:
    """Sorted by the order of the products and the machines, whatever that of their table."""
    place = {name: n for n, name in enumerate(m.products)}
    rank = {name: n for n, name in enumerate(m.machines)}
    return sorted(arcs, key=lambda arc: (place[arc[0]], place[arc[1]], rank[arc[2]]))
