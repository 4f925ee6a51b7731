"""Prices in place of the two rules that the network lacks: the warehouse, and punctual demand."""

from dataclasses import replace

import numpy as np

from ...parallel_machines.arrays import Arrays
from .network import Network, idle_network, stock_unit
from .state import Limits

# A step of the rent grows while it keeps its direction, and shrinks when it turns.
_GROW, _SHRINK = 1.5, 0.5
_LEAST_STEP, _LARGEST_STEP, _HIGHEST_RENT = 1e-4, 0.1, 2.0  # times the fine
_LEAST_CHANGE = 0.01  # of the rent itself
# The price of lateness rises faster than it falls, so that three plans in four are on time.
_RISE, _FALL = 1.3, 0.92
_URGENCIES = 1e-3, 1e4  # the range of the factor on it


class Prices:
    """Each price rises while the current plan breaks its rule, and falls while it does not."""

    def __init__(self, data: Arrays) -> None:
        keeping = data.backorder_cost.max() + data.holding_cost.max() + data.shortfall_cost.max()
        fine = float(data.price.max() + data.periods * keeping) or 1.0  # all that a unit can save
        rent, stock = np.zeros((2, data.periods))
        self.limits = Limits(
            data.warehouse_capacity, fine, stock_unit(data), rent, stock, data.must_meet_demand
        )
        self._data, self._urgency, self._step = data, 1.0, np.zeros(data.periods)

    def network(self) -> Network:
        """An idle network at the present prices."""
        data = self._data
        if data.must_meet_demand:
            data = replace(data, backorder_cost=self._urgency * data.backorder_cost)
        return idle_network(data, self.limits.rent)

    def adjust(self, late: bool) -> bool:
        """Follow the current plan, and say whether a price has changed."""
        before = self._urgency
        if self._data.must_meet_demand:
            self._urgency = float(np.clip(before * (_RISE if late else _FALL), *_URGENCIES))
        return self._adjust_rent() or self._urgency != before

    def _adjust_rent(self) -> bool:
        fine, rent = self.limits.fine, self.limits.rent
        over = self.limits.stock > self.limits.warehouse * (1 + 1e-9)
        if not (over.any() or rent.any()):
            return False
        sign = np.where(over, 1.0, np.where(rent > 0, -1.0, 0.0))
        size = np.abs(self._step) * np.where(sign * self._step > 0, _GROW, _SHRINK)
        least = _LEAST_STEP * fine + _LEAST_CHANGE * rent
        self._step = sign * np.clip(size, least, _LARGEST_STEP * fine)
        rent[:] = np.clip(rent + self._step, 0, _HIGHEST_RENT * fine)
        return True
