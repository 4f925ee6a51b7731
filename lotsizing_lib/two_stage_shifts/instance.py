"""The tables of a plant that mixes and packs in shifts."""

from collections.abc import Iterator

from ..core import instance
from ..core.errors import Fault
from ..core.schema import PERIOD, PRODUCT, QUANTITY, Column, Schema, keyed, optional, size_faults

MOST_SHIFTS = 48
MOST_CELLS = 10_000_000

_MACHINE = Column("machine", "name", refers="machines.machine")
_SHIFT = Column("shift", "integer", positive=True)
_STOCK = [Column("initial_inventory"), Column("holding_cost"), Column("backorder_cost")]
_STAGE = Column("stage", "choice", choices=("production", "packing"))
_STAFF = [Column("crew"), Column("overtime_cost")]

SCHEMA = Schema(
    problem="two_stage_shifts",
    tables=(
        keyed("products", [Column("product", "name")], [*_STOCK, optional("max_lot")]),
        keyed("machines", [Column("machine", "name")], [_STAGE, *_STAFF]),
        keyed("routings", [PRODUCT, _MACHINE], [Column("unit_time")]),
        keyed("demand", [PRODUCT, PERIOD], [QUANTITY], adds="quantity"),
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
    plan=keyed("plan", [PRODUCT, _MACHINE, PERIOD, _SHIFT], [QUANTITY], may_be_empty=True),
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
        yield from size_faults(sizes, MOST_CELLS)
