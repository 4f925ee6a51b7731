"""The tables of a plant that mixes and packs in shifts."""

from collections.abc import Iterator

from ..core import instance
from ..core.errors import Fault
from ..core.schema import Column, Schema, Table

MOST_SHIFTS = 48
MOST_CELLS = 10_000_000

_PRODUCT = Column("product", "name", refers="products.product")
_MACHINE = Column("machine", "name", refers="machines.machine")
_PERIOD = Column("period", "period")
_QUANTITY = Column("quantity")

SCHEMA = Schema(
    problem="two_stage_shifts",
    tables=(
        Table(
            "products",
            (
                Column("product", "name"),
                Column("initial_inventory"),
                Column("holding_cost"),
                Column("backorder_cost"),
                Column("max_lot", optional=True),
            ),
            key=("product",),
        ),
        Table(
            "machines",
            (
                Column("machine", "name"),
                Column("stage", "choice", choices=("production", "packing")),
                Column("crew"),
                Column("overtime_cost"),
            ),
            key=("machine",),
        ),
        Table("routings", (_PRODUCT, _MACHINE, Column("unit_time")), key=("product", "machine")),
        Table(
            "demand",
            (_PRODUCT, _PERIOD, _QUANTITY),
            key=("product", "period"),
            may_be_empty=True,
            adds="quantity",
        ),
    ),
    settings=(
        Column("periods", "integer", positive=True),
        Column("shifts", "integer", positive=True),
        Column("shift_time"),
        Column("max_overtime"),
        Column("setup_time"),
        Column("min_lot"),
        Column("workers"),
    ),
    horizon="settings.periods",
    plan=Table(
        "plan",
        (_PRODUCT, _MACHINE, _PERIOD, Column("shift", "integer", positive=True), _QUANTITY),
        key=("product", "machine", "period", "shift"),
        may_be_empty=True,
    ),
)


class Instance(instance.Instance):
    """A plant: products, machines, routings and demand, with the shift rules as settings.

    >>> from lotsizing_lib import two_stage_shifts
    >>> plant = two_stage_shifts.generate(seed=1)
    >>> Instance(**plant.tables, settings={**plant.settings, "workers": 9}).settings["workers"]
    9.0
    """

    _schema = SCHEMA

    def _faults(self) -> Iterator[Fault]:
        periods, shifts = self._settings["periods"], self._settings["shifts"]
        if shifts > MOST_SHIFTS:
            cause = f"shifts counts those of one day, and {shifts:,} is above the limit"
            yield Fault(f"{cause} of {MOST_SHIFTS}", "settings", column="value")
            return
        rows = {name: len(frame) for name, frame in self._frames.items()}
        sizes = {
            "products x machines": rows["products"] * rows["machines"],
            "products x periods": rows["products"] * periods,
            "routings x periods x shifts": rows["routings"] * periods * shifts,
            "machines x periods x shifts": rows["machines"] * periods * shifts,
        }
        for name, size in sizes.items():
            if size > MOST_CELLS:
                yield Fault(f"{name} is {size:,}, above the limit of {MOST_CELLS:,}")
