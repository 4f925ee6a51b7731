"""The tables of a mill, and the checks that span several of them."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from ..core import instance
from ..core.errors import Fault, InputError
from ..core.schema import Column, Schema, Table

RULES = ("run", "period", "pair", "start")
MOST_CELLS = 200_000_000
ONLY_MARKET = "all"  # its name, where the data give none

_PRODUCT = Column("product", "name", refers="products.product")
_MACHINE = Column("machine", "name", refers="machines.machine")
_MARKET = Column("market", "name", refers="markets.market")
_PERIOD = Column("period", "period")
_QUANTITY = Column("quantity")


def _usually_zero(name: str) -> Column:
    return Column(name, optional=True, default=0.0)


SCHEMA = Schema(
    problem="parallel_machines",
    tables=(
        Table(
            "products",
            (
                Column("product", "name"),
                Column("holding_cost"),
                _usually_zero("initial_inventory"),
                _usually_zero("shortfall_cost"),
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
                _usually_zero("unit_cost"),
                _usually_zero("min_batch"),
                Column("max_batch", optional=True),
            ),
            key=("product", "machine"),
        ),
        Table(
            "capacity",
            (_MACHINE, _PERIOD, Column("time"), _usually_zero("time_cost")),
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
                _usually_zero("initial_backorder"),
            ),
            key=("product", "market"),
            optional=True,
            may_be_empty=True,
        ),
        Table(
            "demand",
            (
                _PRODUCT,
                replace(_MARKET, optional=True),
                _PERIOD,
                _QUANTITY,
                Column("price", optional=True),
            ),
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
    """Parallel machines with changeovers that depend on the sequence.

    The tables follow. What stands in brackets may be left out, and a cost or amount is then 0.

    - `products`: product, holding_cost, [initial_inventory], [shortfall_cost] for each unit
      by which a period's stock is below its target
    - `machines`: machine, [initial_product]. Without one, the machine's first setup is free
    - `capabilities`: product, machine, rate in units per time, [unit_cost], [min_batch],
      [max_batch], which is unlimited by default
    - `capacity`: machine, period, time, [time_cost] for each unit of time that is used
    - `changeovers`: machine, from_product, to_product, time, cost. An absent pair is forbidden
    - `demand`: product, period, quantity; with markets also market and [price]
    - [`markets`]: product, market, price, backorder_cost, [initial_backorder]
    - [`targets`]: product, period, quantity

    Without `markets`, all demand must be met on time, and the objective is the cost, which is
    minimised. With them, demand may wait at its backorder cost, and the objective is the profit,
    which is maximised and counts costs as negative.

    >>> from lotsizing_lib import parallel_machines
    >>> mill = parallel_machines.generate(seed=1)
    >>> Instance(**mill.tables, settings={"max_lots": 3}).settings["max_lots"]
    3
    """

    _schema = SCHEMA

    @property
    def _must_meet_demand(self) -> bool:
        return self._frames["markets"].empty

    def _faults(self) -> Iterator[Fault]:
        frames = self._frames
        yield from _machine_faults(frames)
        yield from _size_faults(frames)
        changes = frames["changeovers"]
        staying = changes[changes["from_product"] == changes["to_product"]]
        for column in ("time", "cost"):
            for row in staying.index[staying[column] > 0]:
                yield Fault("staying on a product is free: write 0", "changeovers", row, column)
        yield from _market_faults(frames["markets"], frames["demand"])


def markets_and_demand(given: Instance) -> dict[str, pd.DataFrame]:
    """These two tables. A mill without markets gets one, which neither pays nor charges."""
    frames = given._frames
    if not given._must_meet_demand:
        return {name: frames[name] for name in ("markets", "demand")}
    nothing = dict.fromkeys(("price", "backorder_cost", "initial_backorder"), 0.0)
    markets = frames["products"][["product"]].assign(market=ONLY_MARKET, **nothing)
    return {"markets": markets, "demand": frames["demand"].assign(market=ONLY_MARKET)}


def _market_faults(markets: pd.DataFrame, demand: pd.DataFrame) -> Iterator[Fault]:
    if markets.empty:
        for row in demand.index[demand["price"].notna()][:1]:
            cause = "without table markets nothing is sold for a price: add it, or drop the prices"
            yield Fault(cause, "demand", row, "price")
        return
    for row in demand.index[demand["market"].isna()][:1]:
        cause = "name a market of table markets, or drop that table to meet all demand on time"
        yield Fault(cause, "demand", row, "market")
    listed = _pairs(markets, "product", "market")
    for row, product, market in demand[["product", "market"]].dropna().itertuples():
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
    markets = frames["markets"]["market"].nunique() or 1
    sizes = {
        "machines x products x products": len(frames["machines"]) * products**2,
        "products x markets x periods": products * markets * periods,
    }
    for name, size in sizes.items():
        if size > MOST_CELLS:
            yield Fault(f"{name} is {size:,}, above the limit of {MOST_CELLS:,}", "products")


def require(given: object) -> Instance:
    """`given`, for the public tools, which have no use for another problem's instance."""
    if not isinstance(given, Instance):
        raise InputError(f"expected a parallel_machines instance, not {given!r:.60}")
    return given
