"""The tables of a production unit, and the checks that span several of them.

    families   family, changeover_cost, changeover_time, [batch_size], batch_time, holding_cost,
               [initial_inventory], [storage]
    demand     family, period, quantity
    capacity   period, time
    [storage]  storage, period, capacity, [penalty]

What stands in brackets is optional. `holding_cost` is for one unit and one period. The initial
inventory is 0 unless given.

Without `batch_size`, this is the textbook's capacitated lot sizing problem with setup times. A
batch is then one unit, so `batch_time` is the time per unit. Quantities are continuous and the
capacity is hard, unless the settings say otherwise. The reader takes the textbook's words too:

    products   product, setup_cost, setup_time, unit_time, holding_cost
    demand     product, period, quantity
    capacity   period, capacity
"""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ..core import instance
from ..core.errors import Fault, notice
from ..core.schema import PERIOD, QUANTITY, Column, Schema, keyed, optional, size_faults

OPERATIONS = ("discrete", "continuous")
OVERTIMES = ("none", "start", "weekly")
MOST_CELLS = 5_000_000

FAMILY = Column("family", "name", refers="families.family")
_CHANGEOVER = [Column("changeover_cost"), Column("changeover_time")]
_BATCH = [optional("batch_size", positive=True), Column("batch_time", positive=True)]
_STOCK = [Column("holding_cost"), optional("initial_inventory", 0.0)]
_PLACE = optional("storage", kind="name")
_LIMIT = [Column("capacity"), optional("penalty")]
_COUNTS = [Column("batches"), optional("overtime_batches", 0.0)]
_SETUP = [Column("setup", "flag"), optional("carried_over", False, "flag")]

SCHEMA = Schema(
    problem="batch_reactor",
    tables=(
        keyed("families", [Column("family", "name")], [*_CHANGEOVER, *_BATCH, *_STOCK, _PLACE]),
        keyed("demand", [FAMILY, PERIOD], [QUANTITY], adds="quantity"),
        keyed("capacity", [PERIOD], [Column("time")]),
        keyed("storage", [Column("storage", "name"), PERIOD], _LIMIT, optional=True),
    ),
    settings=(
        optional("operation", "discrete", "choice", choices=OPERATIONS),
        optional("overtime", kind="choice", choices=OVERTIMES),  # see `Instance.__init__`
        optional("whole_batches", kind="flag"),
        optional("overtime_cost"),
    ),
    horizon="capacity.period",
    plan=keyed("plan", [FAMILY, PERIOD], _COUNTS + _SETUP, may_be_empty=True, derived=("units",)),
)


class Instance(instance.Instance):
    """A production unit: families, demand, capacity and, optionally, storage.

    >>> from lotsizing_lib import batch_reactor
    >>> plant = batch_reactor.generate(seed=1)
    >>> Instance(**plant.tables, settings={"overtime_cost": 500}).overtime_cost
    500.0
    """

    _schema = SCHEMA

    def __init__(
        self, *, settings: Mapping[str, Any] | pd.DataFrame | None = None, **tables: Any
    ) -> None:
        super().__init__(settings=settings, **tables)
        families, given = self._frames["families"], self._settings
        in_batches = bool(families["batch_size"].notna().all())
        if given["whole_batches"] is None:
            given["whole_batches"] = in_batches
        if given["overtime"] is None:
            priced = given["overtime_cost"] is not None
            given["overtime"] = "start" if in_batches or priced else "none"
        if not in_batches:
            families["batch_size"] = 1.0
            notice(
                "table families has no batch_size, so a batch is one unit, and times are per unit; "
                f"whole_batches is {str(given['whole_batches']).lower()} and overtime is "
                f"{given['overtime']}"
            )

    @property
    def overtime_cost(self) -> float:
        """The cost of one batch in overtime: the setting, or else the thesis's penalty (4.1.3)."""
        if self._settings["overtime_cost"] is not None:
            return float(self._settings["overtime_cost"])
        families, periods = self._frames["families"], len(self._frames["capacity"])
        holding = (families["holding_cost"] * families["batch_size"]).max()
        return float(10 * families["changeover_cost"].max() + 10 * periods * holding)

    def _shown(self, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        """The plan gets the units that all its batches yield, and whole batches as integers."""
        plan = tables["plan"].drop(columns="units", errors="ignore")
        size = plan["family"].map(self._frames["families"].set_index("family")["batch_size"])
        units = (plan["batches"] + plan["overtime_batches"]) * size.astype(float)
        plan.insert(list(plan).index("overtime_batches") + 1, "units", units)
        counts = plan[["batches", "overtime_batches"]]
        if self._settings["whole_batches"] and (counts % 1 == 0).all(axis=None):
            plan = plan.astype(dict.fromkeys(counts, "int64"))
        return tables | {"plan": plan}

    def _faults(self) -> Iterator[Fault]:
        families, storage = self._frames["families"], self._frames["storage"]
        periods = len(self._frames["capacity"])
        cells = {"families x periods": len(families) * periods}
        yield from size_faults(cells, MOST_CELLS, "families")
        if not (blank := families["batch_size"].isna()).all():
            cause = "it is empty, but other families have one: write 1 for single units"
            for row in families.index[blank]:
                yield Fault(cause, "families", row, "batch_size")
        used = set(families["storage"].dropna())
        if len(storage) and not used:
            cause = "table storage sets limits, but no family says where it is stored"
            yield Fault(cause, "families", column="storage")
            return
        for name, rows in storage["storage"].value_counts(sort=False).items():
            if name not in used:
                notice(f"table storage: no family is stored in {name!r}, so it limits nothing")
            elif rows < periods:
                notice(f"table storage: {name!r} has no row, so no limit, in some periods")
