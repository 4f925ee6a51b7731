"""The model of Gómez, Escobar and Figueroa, equations (1) to (14).

Each `doc` begins with the paper's symbol or the number of its equation. The indices are i for a
product, k for a machine, t for a day and s for a shift, where the paper has i, m, k and j.
"""

from collections.abc import Mapping
from itertools import product

import pyomo.environ as pyo

from ..core.modelling import Model, Row, amount, at_most, binary, grouped, keys, parameters
from .instance import Instance


def published(instance: Instance, largest_lot: Mapping[tuple[str, str], float] = {}) -> Model:
    """The whole model. `largest_lot` may replace the limit of (7), by product and machine."""
    m = pyo.ConcreteModel("two_stage_shifts, published")
    _add_data(m, instance, largest_lot)
    _add_variables_and_cost(m)
    _add_shifts_and_lots(m)
    _add_balances(m)
    return m


def _add_data(m: Model, instance: Instance, largest_lot: Mapping[tuple[str, str], float]) -> None:
    settings, products, machines = instance.settings, instance.products, instance.machines
    routed = set(keys(instance.routings, "product", "machine"))
    routings = [
        pair for pair in product(products["product"], machines["machine"]) if pair in routed
    ]
    packers = set(machines["machine"][machines["stage"] == "packing"])
    packed = list(dict.fromkeys(i for i, k in routings if k in packers))

    m.products = pyo.Set(initialize=keys(products, "product"), doc="I")
    m.packed_products = pyo.Set(initialize=packed, doc="θ: the products that pass both stages")
    m.machines = pyo.Set(initialize=keys(machines, "machine"), doc="M")
    m.routings = pyo.Set(initialize=routings, dimen=2, doc="each product with its machines")
    m.periods = pyo.RangeSet(settings["periods"], doc="K: the days")
    m.shifts = pyo.RangeSet(settings["shifts"], doc="J: the shifts of a day")

    by_product = parameters(products, ["product"], m.products)
    by_machine = parameters(machines, ["machine"], m.machines)
    by_routing = parameters(instance.routings, ["product", "machine"], m.routings)
    by_day = parameters(instance.demand, ["product", "period"], m.products * m.periods)
    m.unit_time = by_routing("unit_time", "H: the time of one unit")
    m.crew = by_machine("crew", "P: the people that a shift takes")
    m.workers = pyo.Param(initialize=settings["workers"], doc="MO: the people of a day")
    m.initial_inventory = by_product("initial_inventory", "IS: the stock before day 1")
    m.demand = by_day("quantity", "RD: units due")
    m.holding_cost = by_product("holding_cost", "CI: for a unit in stock and a day")
    m.backorder_cost = by_product("backorder_cost", "CB: for a unit that is late and a day")
    m.overtime_cost = by_machine("overtime_cost", "CH: for a unit of overtime")
    m.max_overtime = pyo.Param(initialize=settings["max_overtime"], doc="HM: of one shift")
    m.shift_time = pyo.Param(initialize=settings["shift_time"], doc="HT: without overtime")
    m.setup_time = pyo.Param(initialize=settings["setup_time"], doc="A: of each lot")
    m.min_lot = pyo.Param(initialize=settings["min_lot"], doc="TML: the smallest lot")

    max_lot = dict(keys(products.dropna(subset="max_lot"), "product", "max_lot"))
    for i in set(m.products) - set(max_lot):
        net = sum(m.demand[i, t] for t in m.periods) - m.initial_inventory[i]
        max_lot[i] = max(net, settings["min_lot"])
    m.largest_lot = pyo.Param(
        m.routings,
        initialize={(i, k): largest_lot.get((i, k), max_lot[i]) for i, k in routings},
        doc="RP: max_lot. Its default assumes that no lot exceeds the horizon's net demand",
    )
    m.finishes = pyo.Param(
        m.routings,
        initialize={(i, k): (k in packers) == (i in m.packed_products) for i, k in routings},
        doc="whether the machine is of the product's last stage: α for μ, and β for θ",
    )


def _add_variables_and_cost(m: Model) -> None:
    lots, shifts = (m.routings, m.periods, m.shifts), (m.machines, m.periods, m.shifts)
    m.make = amount(*lots, doc="x: the units of a lot")
    m.setup = binary(*lots, doc="w: the product is set up in the shift")
    m.open = binary(*shifts, doc="y: the shift is staffed, be it idle")
    m.overtime = amount(*shifts, doc="he: the time that is added to the shift")
    m.stock = amount(m.products, m.periods, doc="s: closing stock")
    m.backorder = amount(m.products, m.periods, doc="f: units that are late")
    m.work_in_process = amount(
        m.packed_products, m.periods, doc="wip: units that wait to be packed"
    )

    @m.Objective(sense=pyo.minimize)
    def cost(m: Model) -> Row:
        """(1) Holding, backorder and overtime cost."""
        return (
            sum(m.holding_cost[i] * m.stock[i, t] for i, t in m.stock)
            + sum(m.backorder_cost[i] * m.backorder[i, t] for i, t in m.backorder)
            + sum(m.overtime_cost[k] * m.overtime[k, t, s] for k, t, s in m.overtime)
        )


def _add_shifts_and_lots(m: Model) -> None:
    made_on = grouped(((k, i) for i, k in m.routings), m.machines)

    @m.Constraint(m.periods)
    def crews_within_workforce(m: Model, t: int) -> Row:
        """(2) The crews of all of a day's open shifts come from one workforce."""
        crews = sum(m.crew[k] * m.open[k, t, s] for k in m.machines for s in m.shifts if m.crew[k])
        return at_most(crews, m.workers.value)

    @m.Constraint(m.machines, m.periods, m.shifts)
    def lots_fit_their_shift(m: Model, k: str, t: int, s: int) -> Row:
        """(3) Lots and their setups take no more than the shift and its overtime."""
        busy = sum(
            m.unit_time[i, k] * m.make[i, k, t, s] + m.setup_time.value * m.setup[i, k, t, s]
            for i in made_on[k]
        )
        return busy <= m.shift_time * m.open[k, t, s] + m.overtime[k, t, s]

    @m.Constraint(m.machines, m.periods, m.shifts)
    def overtime_is_limited(m: Model, k: str, t: int, s: int) -> Row:
        """(4) Only an open shift has overtime, up to the limit."""
        return m.overtime[k, t, s] <= m.max_overtime * m.open[k, t, s]

    @m.Constraint(m.routings, m.periods, m.shifts)
    def setup_opens_the_shift(m: Model, i: str, k: str, t: int, s: int) -> Row:
        """(5) A product is set up only in an open shift."""
        return m.setup[i, k, t, s] <= m.open[k, t, s]

    @m.Constraint(m.routings, m.periods, m.shifts)
    def lot_at_least_minimum(m: Model, i: str, k: str, t: int, s: int) -> Row:
        """(6) A setup is followed by at least the minimum lot."""
        return m.make[i, k, t, s] >= m.min_lot.value * m.setup[i, k, t, s]

    @m.Constraint(m.routings, m.periods, m.shifts)
    def lot_needs_a_setup(m: Model, i: str, k: str, t: int, s: int) -> Row:
        """(7) A lot needs a setup, and is at most max_lot: by default, the net demand."""
        return m.make[i, k, t, s] <= m.largest_lot[i, k] * m.setup[i, k, t, s]


def _add_balances(m: Model) -> None:
    machines = grouped(m.routings, m.products)

    def output(i: str, t: int, finished: bool) -> Row:
        stage = [k for k in machines[i] if m.finishes[i, k] == finished]
        return sum(m.make[i, k, t, s] for k in stage for s in m.shifts)

    @m.Constraint(m.products, m.periods)
    def stock_balance(m: Model, i: str, t: int) -> Row:
        """(8) to (11) What leaves a product's last stage meets demand, now or later."""
        before = m.stock[i, t - 1] - m.backorder[i, t - 1] if t > 1 else m.initial_inventory[i]
        after = m.stock[i, t] - m.backorder[i, t]
        return before + output(i, t, finished=True) - m.demand[i, t] == after

    @m.Constraint(m.packed_products, m.periods)
    def work_in_process_balance(m: Model, i: str, t: int) -> Row:
        """(12), (13) What is produced waits until it is packed, which may be on the same day."""
        before = m.work_in_process[i, t - 1] if t > 1 else 0
        change = output(i, t, finished=False) - output(i, t, finished=True)
        return before + change == m.work_in_process[i, t]
