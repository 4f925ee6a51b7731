"""The economic order and production quantities, for demand at a constant rate."""

import math
from dataclasses import dataclass

from ..core.arguments import number
from ..core.errors import InputError


@dataclass(frozen=True)
class Cycle:
    """A lot of `quantity` every `interval` periods, at `cost` for each period.

    >>> eoq(demand=100, setup_cost=50, holding_cost=1).interval
    1.0
    """

    quantity: float
    interval: float
    cost: float


def eoq(demand: float, setup_cost: float, holding_cost: float) -> Cycle:
    """The economic order quantity, sqrt(2 K d / h). Demand and holding cost are for one period.

    >>> eoq(demand=200, setup_cost=100, holding_cost=1)
    Cycle(quantity=200.0, interval=1.0, cost=200.0)
    """
    demand = number("demand", demand)
    setup_cost = number("setup_cost", setup_cost)
    holding_cost = number("holding_cost", holding_cost, positive=True)
    if demand == 0:
        return Cycle(quantity=0.0, interval=math.inf, cost=0.0)
    quantity = math.sqrt(2 * setup_cost * demand / holding_cost)
    return Cycle(quantity, interval=quantity / demand, cost=holding_cost * quantity)


def epq(demand: float, setup_cost: float, holding_cost: float, production_rate: float) -> Cycle:
    """The economic production quantity, sqrt(2 K d / (h (1 - d / p))).

    Demand draws on a lot while it is being made, so only the share 1 - d / p of it is ever held.

    >>> epq(demand=100, setup_cost=100, holding_cost=1, production_rate=200)
    Cycle(quantity=200.0, interval=2.0, cost=100.0)
    """
    demand = number("demand", demand)
    holding_cost = number("holding_cost", holding_cost, positive=True)
    rate = number("production_rate", production_rate, positive=True)
    if rate <= demand:
        raise InputError(f"production_rate must be above the demand of {demand:g}, not {rate:g}")
    return eoq(demand, setup_cost, holding_cost * (1 - demand / rate))
