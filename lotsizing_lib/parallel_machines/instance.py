"""The tables of a mill, and the checks that span several of them."""

from collections.abc import Iterator

import pandas as pd

from ..core import instance, schema
from ..core.errors import Fault
from ..core.schema import PERIOD, POSITION, PRODUCT, QUANTITY, Column, Schema, keyed, optional

RULES = ("run", "period", "pair", "start")
MOST_CELLS = 200_000_000
ONLY_MARKET = "all"  # its name, where the data give none

_MACHINE = Column("machine", "name", refers="machines.machine")
_MARKET = Column("market", "name", refers="markets.market")
_STOCK = [Column("holding_cost"), optional("initial_inventory", 0.0)]
_START = optional("initial_product", kind="name", refers="products.product")
_BATCH = [optional("min_batch", 0.0), optional("max_batch")]
_MAKING = [Column("rate", positive=True), optional("unit_cost", 0.0), *_BATCH]
_SELLING = [Column("price"), Column("backorder_cost"), optional("initial_backorder", 0.0)]
_ORDER = [PRODUCT, optional("market", kind="name", refers="markets.market"), PERIOD]

SCHEMA = Schema(
    problem="parallel_machines",
    tables=(
        keyed("products", [Column("product", "name")], [*_STOCK, optional("shortfall_cost", 0.0)]),
        keyed("machines", [Column("machine", "name")], [_START], ordered=True),
        keyed("capabilities", [PRODUCT, _MACHINE], _MAKING),
        keyed("capacity", [_MACHINE, PERIOD], [Column("time"), optional("time_cost", 0.0)]),
        schema.changeovers(_MACHINE),
        keyed("markets", [PRODUCT, Column("market", "name")], _SELLING, optional=True),
        keyed("demand", _ORDER, [QUANTITY, optional("price")], adds="quantity"),
        keyed("targets", [PRODUCT, PERIOD], [QUANTITY], optional=True),
    ),
    settings=(
        optional("min_batch_rule", "run", "choice", choices=RULES),
        optional("max_lots", kind="integer", positive=True),
        optional("warehouse_capacity"),
    ),
    horizon="capacity.period",
    plan=keyed("plan", [_MACHINE, PERIOD, POSITION], [PRODUCT, QUANTITY], may_be_empty=True),
    plan_extras=(keyed("sales", [PRODUCT, _MARKET, PERIOD], [QUANTITY], may_be_empty=True),),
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
        frames, periods = self._frames, self.horizon or 0
        yield from _machine_faults(frames, periods)
        products, markets = len(frames["products"]), frames["markets"]["market"].nunique() or 1
        sizes = {
            "machines x products x products": len(frames["machines"]) * products**2,
            "products x markets x periods": products * markets * periods,
        }
        yield from schema.size_faults(sizes, MOST_CELLS, "products")
        yield from schema.changeover_faults(frames["changeovers"])
        yield from _market_faults(frames["markets"], frames["demand"])


def with_markets(given: Instance) -> dict[str, pd.DataFrame]:
    """All tables. A mill without markets gets one, which neither pays nor charges."""
    frames = dict(given._frames)
    if given._must_meet_demand:
        nothing = dict.fromkeys(("price", "backorder_cost", "initial_backorder"), 0.0)
        frames["markets"] = frames["products"][["product"]].assign(market=ONLY_MARKET, **nothing)
        frames["demand"] = frames["demand"].assign(market=ONLY_MARKET)
    return frames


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


def _machine_faults(frames: dict[str, pd.DataFrame], periods: int) -> Iterator[Fault]:
    capable = _pairs(frames["capabilities"], "product", "machine")
    working = {machine for _, machine in capable}
    timed = _pairs(frames["capacity"], "machine", "period")
    for row, machine, initial in frames["machines"][["machine", "initial_product"]].itertuples():
        if machine not in working:
            cause = f"table capabilities gives {machine!r} no product: add one, or drop the machine"
            yield Fault(cause, "machines", row, "machine")
        elif pd.notna(initial) and (initial, machine) not in capable:
            cause = f"table capabilities does not let {machine!r} make {initial!r}"
            yield Fault(cause, "machines", row, "initial_product")
        if missing := [t for t in range(1, periods + 1) if (machine, t) not in timed]:
            cause = f"{machine!r} has no row for period {missing[0]}: write time 0 if it is down"
            yield Fault(cause, "capacity", column="period")


require = schema.only(Instance)
