"""The cost per unit of time of a basic period T and multipliers K and k."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..instance import Instance


class Curve(NamedTuple):
    """With the multipliers fixed, the cost is setups / T + cycle_stock T + safety_stock √T."""

    setups: float
    cycle_stock: float
    safety_stock: float
    setup_time: float  # in an average basic period
    spare: float  # the share of time that production leaves for setups

    def costs(self, period: float) -> dict[str, float]:
        return {
            "setups": self.setups / period,
            "cycle_stock": self.cycle_stock * period,
            "safety_stock": self.safety_stock * period**0.5,
        }

    def cost(self, period: float) -> float:
        return sum(self.costs(period).values())

    def slope(self, period: float) -> float:
        """The derivative of the cost, times T². It changes sign once."""
        return self.cycle_stock * period**2 + self.safety_stock * period**1.5 / 2 - self.setups

    @property
    def shortest(self) -> float:
        """The least T that has room for the setups, on average."""
        return self.setup_time / self.spare

    def best_period(self) -> float:
        low, high = 1e-30, 1e30
        for _ in range(64):
            middle = (low * high) ** 0.5
            low, high = (middle, high) if self.slope(middle) < 0 else (low, middle)
        return max(high, self.shortest)


class Rates(NamedTuple):
    """The coefficients of the family planning problem, by family and by item in table order."""

    family_cost: np.ndarray
    family_time: np.ndarray
    family: np.ndarray  # the number of each item's family
    setup_cost: np.ndarray
    setup_time: np.ndarray
    load: np.ndarray  # ρ = d / p
    cycle_stock: np.ndarray  # h d (1 - ρ) / 2
    safety_units: np.ndarray  # z σ
    safety_stock: np.ndarray  # h z σ

    def curve(self, family_multiplier: np.ndarray, item_multiplier: np.ndarray) -> Curve:
        interval = family_multiplier[self.family] * item_multiplier
        return Curve(
            float(self.family_cost @ (1 / family_multiplier) + self.setup_cost @ (1 / interval)),
            float(self.cycle_stock @ interval),
            float(self.safety_stock @ np.sqrt(interval)),
            float(self.family_time @ (1 / family_multiplier) + self.setup_time @ (1 / interval)),
            float(1 - self.load.sum()),
        )


def rates_of(instance: Instance) -> Rates:
    families, items = instance._frames["families"], instance._frames["items"]
    demand, holding = items["demand_mean"].to_numpy(), items["holding_cost"].to_numpy()
    load = demand / items["production_rate"].to_numpy()
    quantile = np.array([NormalDist().inv_cdf(level) for level in items["service_level"]])
    safety_units = quantile * items["demand_sd"].to_numpy()
    return Rates(
        family_cost=families["setup_cost"].to_numpy(),
        family_time=families["setup_time"].to_numpy(),
        family=pd.Index(families["family"]).get_indexer(items["family"]),
        setup_cost=items["setup_cost"].to_numpy(),
        setup_time=items["setup_time"].to_numpy(),
        load=load,
        cycle_stock=holding * demand * (1 - load) / 2,
        safety_units=safety_units,
        safety_stock=holding * safety_units,
    )
