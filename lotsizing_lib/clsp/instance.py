"""The tables of a plant, and the checks that span several of them.

    items      item, holding_cost, [initial_inventory], [lead_time], [backlog_cost],
               [lost_sale_cost]
    routes     item, resource, unit_time, setup_time, setup_cost
    capacity   resource, period, time, [overtime_cost], [max_overtime]
    demand     item, period, quantity
    [bom]      parent, component, quantity

What stands in brackets is optional, and a blank cell there switches the extension off for its row.
"""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter

from ..core import instance
from ..core.errors import Fault, notice
from ..core.schema import PERIOD, QUANTITY, Column, Schema, keyed, optional, size_faults

MOST_CELLS = 5_000_000  # items or routes, times periods

_ITEM = Column("item", "name", refers="items.item")
_RESOURCE = Column("resource", "name", refers="capacity.resource")
_LINK = [Column(name, "name", refers="items.item") for name in ("parent", "component")]
_STOCK = [Column("holding_cost"), optional("initial_inventory", 0.0)]
_LEAD_TIME = optional("lead_time", 0, "integer")
_UNMET = [optional("backlog_cost"), optional("lost_sale_cost")]
_MAKING = [Column("unit_time"), Column("setup_time"), Column("setup_cost")]
_TIME = [Column("time"), optional("overtime_cost"), optional("max_overtime")]
_LOT = [QUANTITY, Column("setup", "flag"), optional("carried_in", False, "flag")]

SCHEMA = Schema(
    problem="clsp",
    tables=(
        keyed("items", [Column("item", "name")], [*_STOCK, _LEAD_TIME, *_UNMET]),
        keyed("routes", [_ITEM, _RESOURCE], _MAKING),
        keyed("capacity", [Column("resource", "name"), PERIOD], _TIME),
        keyed("demand", [_ITEM, PERIOD], [QUANTITY], adds="quantity"),
        keyed("bom", _LINK, [QUANTITY], optional=True),
    ),
    settings=(optional("carry_over", False, "flag"), optional("whole_units", False, "flag")),
    horizon="capacity.period",
    plan=keyed("plan", [_ITEM, _RESOURCE, PERIOD], _LOT, may_be_empty=True),
)


class Instance(instance.Instance):
    """A plant: items, routes, capacity, demand and, optionally, a bill of materials.

    >>> from lotsizing_lib import clsp
    >>> plant = clsp.generate(seed=1)
    >>> Instance(**plant.tables, settings={"carry_over": True}).settings["carry_over"]
    True
    """

    _schema = SCHEMA

    def _faults(self) -> Iterator[Fault]:
        for name in ("items", "routes"):
            cells = len(self._frames[name]) * (self.horizon or 0)
            yield from size_faults({f"{name} x periods": cells}, MOST_CELLS, name)
        yield from self._capacity_faults()
        yield from self._shortage_faults()
        try:
            parents_first(self)
        except CycleError as error:
            circle, bom = error.args[1], self._frames["bom"]
            row = bom.index[(bom["parent"] == circle[-2]) & (bom["component"] == circle[-1])][0]
            chain = ", which needs ".join(map(repr, circle[1:]))
            cause = f"the bill of materials has a circle: {circle[0]!r} needs {chain}"
            yield Fault(cause, "bom", row, "component")

    def _capacity_faults(self) -> Iterator[Fault]:
        capacity = self._frames["capacity"]
        every = set(capacity["period"])
        for resource, periods in capacity.groupby("resource", sort=False)["period"]:
            if missing := every - set(periods):
                cause = f"resource {resource!r} has no row for period {min(missing)}"
                yield Fault(f"{cause}: write a time of 0 if it is closed", "capacity")
        unpriced = (capacity["max_overtime"] > 0) & capacity["overtime_cost"].isna()
        if unpriced.any():
            notice(
                f"table capacity, row {capacity.index[unpriced][0]}: max_overtime allows nothing "
                "without an overtime_cost. Write 0 if overtime is free"
            )

    def _shortage_faults(self) -> Iterator[Fault]:
        items, bom = self._frames["items"], self._frames["bom"]
        priced = items[["backlog_cost", "lost_sale_cost"]].notna()
        for row in items.index[priced.all(axis=1)]:
            cause = (
                f"item {items.at[row, 'item']!r} has a backlog_cost too, but unmet demand either "
                "waits or is lost: leave one of the two empty"
            )
            yield Fault(cause, "items", row, "lost_sale_cost")
        parent = dict(zip(bom["component"], bom["parent"], strict=True))
        for column in priced:
            for row, item in items["item"][priced[column] & items["item"].isin(parent)].items():
                cause = (
                    f"item {item!r} is a component of {parent[item]!r}, and a component can have "
                    "neither backlog nor lost sales: leave the cell empty"
                )
                yield Fault(cause, "items", row, column)


def parents_first(plant: Instance) -> list[str]:
    """The items in an order in which each comes before its components."""
    sorter: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(plant.items["item"], ()))
    for parent, component in zip(plant.bom["parent"], plant.bom["component"], strict=True):
        sorter.add(component, parent)
    return list(sorter.static_order())
