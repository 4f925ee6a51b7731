"""From demand and stock by SKU to the families that the models plan (Appendix 1.1)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.errors import InputError, notice
from ...core.schema import Column, Table
from ...core.tables.validation import validate_table
from ...single_item.item import net
from ..arrays import Arrays, arrays
from ..instance import Instance

FAMILY = Column("family", "name", refers="families.family")
SAFETY_STOCK = Column("safety_stock", optional=True, default=0.0)
_SKUS = Table(
    "skus", (Column("sku", "name"), FAMILY, Column("initial_inventory"), SAFETY_STOCK), key=("sku",)
)
_DEMAND = Table(
    "demand",
    (Column("sku", "name", refers="skus.sku"), Column("period", "period"), Column("quantity")),
    key=("sku", "period"),
    may_be_empty=True,
    adds="quantity",
)


@dataclass(frozen=True)
class Netted:
    """The checked table of SKUs, and arrays by SKU and period."""

    skus: pd.DataFrame
    family: np.ndarray  # the position of each SKU's family
    demand: np.ndarray
    net: np.ndarray
    stock: np.ndarray  # what is left of the initial inventory

    def by_family(self, values: np.ndarray, families: int) -> np.ndarray:
        total = np.zeros((families, *values.shape[1:]))
        np.add.at(total, self.family, values)
        return total


def view(instance: object) -> Arrays:
    """The arrays of what a caller passed as an instance."""
    if not isinstance(instance, Instance):
        kind = getattr(instance, "problem", type(instance).__name__)
        raise InputError(f"instance must be a batch_reactor instance, not {kind}")
    return arrays(instance)


def demand_table(a: Arrays, quantity: np.ndarray) -> pd.DataFrame:
    family, week = np.nonzero(quantity)
    names = [a.families[i] for i in family]
    return pd.DataFrame({"family": names, "period": week + 1, "quantity": quantity[family, week]})


def netted(instance: Instance, skus: pd.DataFrame, demand: pd.DataFrame) -> Netted:
    a = view(instance)
    skus = validate_table(_SKUS, skus, instance._frames, instance.horizon).reset_index(drop=True)
    demand = validate_table(_DEMAND, demand, {"skus": skus}, instance.horizon)
    gross = np.zeros((len(skus), len(a.capacity)))
    cells = pd.Index(skus["sku"]).get_indexer(demand["sku"]), demand["period"].to_numpy(int) - 1
    np.add.at(gross, cells, demand["quantity"].to_numpy(float))
    need, stock = zip(*map(net, gross, skus["initial_inventory"]), strict=True)
    family = pd.Index(a.families).get_indexer(skus["family"])
    return Netted(skus, family, gross, np.array(need), np.array(stock))


def net_demand(instance: Instance, skus: pd.DataFrame, demand: pd.DataFrame) -> pd.DataFrame:
    """By SKU and period: the `demand`, the `net` part to be made, and the old `stock` left.

    `skus` has sku, family and initial_inventory; `demand` has sku, period and quantity.

    >>> from lotsizing_lib.batch_reactor import generate
    >>> skus = pd.DataFrame({"sku": ["A"], "family": "Fam1", "initial_inventory": 15})
    >>> demand = pd.DataFrame({"sku": "A", "period": [1, 2, 3], "quantity": 10})
    >>> net_demand(generate(periods=3), skus, demand)["net"].tolist()
    [0.0, 5.0, 10.0]
    """
    n = netted(instance, skus, demand)
    count, periods = n.net.shape
    names = n.skus.loc[n.skus.index.repeat(periods), ["sku", "family"]].reset_index(drop=True)
    return names.assign(
        period=np.tile(np.arange(1, periods + 1), count),
        demand=n.demand.ravel(),
        net=n.net.ravel(),
        stock=n.stock.ravel(),
    )


def from_skus(instance: Instance, skus: pd.DataFrame, demand: pd.DataFrame) -> Instance:
    """The instance with the SKUs' net demand in place of its own demand and initial inventory.

    One SKU's stock cannot serve another, so each is netted on its own. The room that this stock
    takes comes off the storage capacity.

    >>> from lotsizing_lib.batch_reactor import generate
    >>> skus = pd.DataFrame({"sku": ["A", "B"], "family": "Fam1", "initial_inventory": [30, 0]})
    >>> demand = pd.DataFrame({"sku": ["A", "B"], "period": 1, "quantity": 10})
    >>> from_skus(generate(), skus, demand).demand["quantity"].tolist()
    [10.0]
    """
    n, a = netted(instance, skus, demand), view(instance)
    taken = a.stored(n.by_family(n.stock, len(a.families)))
    return instance.replace(
        families=instance.families.assign(initial_inventory=0.0),
        demand=demand_table(a, n.by_family(n.net, len(a.families))),
        storage=_less_room(instance.storage, dict(zip(a.storages, taken, strict=True))),
    )


def _less_room(storage: pd.DataFrame, taken: dict[str, np.ndarray]) -> pd.DataFrame:
    places = zip(storage["storage"], storage["period"], strict=True)
    left = storage["capacity"] - [taken[s][t - 1] if s in taken else 0.0 for s, t in places]
    for name, rows in storage[left < -1e-9 * storage["capacity"]].groupby("storage"):
        notice(
            f"the SKUs' initial inventory alone overfills storage {name!r} in period "
            f"{', '.join(map(str, rows['period']))}: no room is left for new stock"
        )
    return storage.assign(capacity=left.clip(lower=0))
