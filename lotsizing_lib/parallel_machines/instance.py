"""The tables of a mill, and the checks that span several of them."""

from collections.abc import Iterator

import pandas as pd

from ..core import instance
from ..core.errors import Fault, InputError
from ..core.schema import Column, Schema, Table

RULES = ("run", "period", "pair", "start")
MOST_CELLS = 200_000_000

_PRODUCT = Column("product", "name", refers="products.product")
_MACHINE = Column("machine", "name", refers="machines.machine")
_MARKET = Column("market", "name", refers="markets.market")
_PERIOD = Column("period", "period")
_QUANTITY = Column("quantity")

SCHEMA = Schema(
    problem="parallel_machines",
    tables=(
        Table(
            "products",
            (
                Column("product", "name"),
                Column("holding_cost"),
                Column("initial_inventory"),
                Column("shortfall_cost"),
            ),
            key=("product",),
        ),
        Table(
            "machines",
            (
                Column("machine", "name"),
                Column("initial_product", "name", optional=True, refers="products.product"),
            ),
            key=("machine",),
            ordered=True,
        ),
        Table(
            "capabilities",
            (
                _PRODUCT,
                _MACHINE,
                Column("rate", positive=True),
                Column("unit_cost"),
                Column("min_batch", optional=True, default=0.0),
                Column("max_batch", optional=True),
            ),
            key=("product", "machine"),
        ),
        Table(
            "capacity",
            (_MACHINE, _PERIOD, Column("time"), Column("time_cost")),
            key=("machine", "period"),
        ),
        Table(
            "changeovers",
            (
                _MACHINE,
                Column("from_product", "name", refers="products.product"),
                Column("to_product", "name", refers="products.product"),
                Column("time"),
                Column("cost"),
            ),
            key=("machine", "from_product", "to_product"),
            may_be_empty=True,
            matrix=("from_product", "to_product"),
        ),
        Table(
            "markets",
            (
                _PRODUCT,
                Column("market", "name"),
                Column("price"),
                Column("backorder_cost"),
                Column("initial_backorder", optional=True, default=0.0),
            ),
            key=("product", "market"),
        ),
        Table(
            "demand",
            (_PRODUCT, _MARKET, _PERIOD, _QUANTITY, Column("price", optional=True)),
            key=("product", "market", "period"),
            may_be_empty=True,
            adds="quantity",
        ),
        Table(
            "targets",
            (_PRODUCT, _PERIOD, _QUANTITY),
            key=("product", "period"),
            optional=True,
            may_be_empty=True,
        ),
    ),
    settings=(
        Column("min_batch_rule", "choice", optional=True, default="run", choices=RULES),
        Column("max_lots", "integer", optional=True, positive=True),
        Column("warehouse_capacity", optional=True),
    ),
    horizon="capacity.period",
    plan=Table(
        "plan",
        (_MACHINE, _PERIOD, Column("position", "integer"), _PRODUCT, _QUANTITY),
        key=("machine", "period", "position"),
        may_be_empty=True,
    ),
    plan_extras=(
        Table(
            "sales",
            (_PRODUCT, _MARKET, _PERIOD, _QUANTITY),
            key=("product", "market", "period"),
            may_be_empty=True,
        ),
    ),
)


class Instance(instance.Instance):
    """A mill: products, machines, capabilities, capacity, changeovers, markets, demand, targets.

    >>> from lotsizing_lib import parallel_machines
    >>> mill = parallel_machines.generate(seed=1)
    >>> Instance(**mill.tables, settings={"max_lots": 3}).settings["max_lots"]
    3
    """

    _schema = SCHEMA

    def _faults(self) -> Iterator[Fault]:
        frames = self._frames
        yield from _machine_faults(frames)
        yield from _size_faults(frames)
        changes = frames["changeovers"]
        staying = changes[changes["from_product"] == changes["to_product"]]
        for column in ("time", "cost"):
            for row in staying.index[staying[column] > 0]:
                yield Fault("staying on a product is free: write 0", "changeovers", row, column)
        listed = _pairs(frames["markets"], "product", "market")
        for row, product, market in frames["demand"][["product", "market"]].itertuples():
            if (product, market) not in listed:
                cause = f"table markets has no row for {product!r} in market {market!r}"
                yield Fault(cause, "demand", row, "market")


def _pairs(frame: pd.DataFrame, first: str, second: str) -> set[tuple]:
    return set(zip(frame[first], frame[second], strict=True))


def _machine_faults(frames: dict[str, pd.DataFrame]) -> Iterator[Fault]:
    capable = _pairs(frames["capabilities"], "product", "machine")
    working = {machine for _, machine in capable}
    timed = _pairs(frames["capacity"], "machine", "period")
    periods = range(1, int(frames["capacity"]["period"].max()) + 1)
    for row, machine, initial in frames["machines"][["machine", "initial_product"]].itertuples():
        if machine not in working:
            cause = f"table capabilities gives {machine!r} no product: add one, or drop the machine"
            yield Fault(cause, "machines", row, "machine")
        elif pd.notna(initial) and (initial, machine) not in capable:
            cause = f"table capabilities does not let {machine!r} make {initial!r}"
            yield Fault(cause, "machines", row, "initial_product")
        if missing := [t for t in periods if (machine, t) not in timed]:
            cause = f"{machine!r} has no row for period {missing[0]}: write time 0 if it is down"
            yield Fault(cause, "capacity", column="period")


def _size_faults(frames: dict[str, pd.DataFrame]) -> Iterator[Fault]:
    products, periods = len(frames["products"]), int(frames["capacity"]["period"].max())
    sizes = {
        "machines x products x products": len(frames["machines"]) * products**2,
        "products x markets x periods": products * frames["markets"]["market"].nunique() * periods,
    }
    for name, size in sizes.items():
        if size > MOST_CELLS:
            yield Fault(f"{name} is {size:,}, above the limit of {MOST_CELLS:,}", "products")


def require(given: object) -> Instance:
    """`given`, for the public tools, which have no use for another problem's instance."""
    if not isinstance(given, Instance):
        raise InputError(f"expected a parallel_machines instance, not {given!r:.60}")
    return given
