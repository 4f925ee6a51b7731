"""Lots in their shifts, and the room that the shifts and the workforce have left."""

import math
from collections import defaultdict

from ..arrays import Arrays, Lots


class Floor:
    """A plan under construction. Shifts open with their first lot and close with their last."""

    def __init__(self, data: Arrays, lots: Lots | None = None) -> None:
        self.data = data
        self.lots: Lots = {}
        self._unit_time, self._largest = data.unit_time.tolist(), data.largest_lot.tolist()
        self._crew = data.crew.tolist()
        self._busy: dict[tuple[int, int, int], float] = defaultdict(float)
        self._held: dict[tuple[int, int, int], int] = defaultdict(int)
        self._idle_workers = [data.workers] * data.periods
        for key, quantity in (lots or {}).items():
            self.put(key, quantity)

    def put(self, key: tuple[int, int, int, int], quantity: float) -> None:
        """Give a lot this quantity, where 0 removes it."""
        i, m, t, s = key
        before = self.lots.pop(key, 0.0)
        if quantity > 0:
            self.lots[key] = quantity
        added = (quantity > 0) - (before > 0)
        was_open = self.is_open(m, t, s)
        self._held[m, t, s] += added
        self._busy[m, t, s] += self._unit_time[i][m] * (quantity - before)
        self._busy[m, t, s] += self.data.setup_time * added
        self._idle_workers[t] -= self._crew[m] * (self.is_open(m, t, s) - was_open)

    def is_open(self, m: int, t: int, s: int) -> bool:
        return self._held[m, t, s] > 0

    def busy(self, m: int, t: int, s: int) -> float:
        return self._busy[m, t, s]

    def room(self, key: tuple[int, int, int, int], overtime: float = 0.0) -> float:
        """How much could be added to a lot, be it a new one, with this much overtime."""
        i, m, t, s = key
        if not self.is_open(m, t, s) and self._crew[m] > self._idle_workers[t] + 1e-9:
            return 0.0
        hours = self.data.shift_time + overtime - self._busy[m, t, s]
        if key not in self.lots:
            hours -= self.data.setup_time
        if hours < 0:
            return 0.0
        fits = hours / self._unit_time[i][m] if self._unit_time[i][m] else math.inf
        return min(fits, self._largest[i][m] - self.lots.get(key, 0.0))
