"""The period-by-period heuristic of Dixon and Silver (1981), as section 3.4.2 describes it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.run import Run
from ..instance import Instance
from .weeks import Plant, covering, plain_plan, plant_of, spare_time


class _Extension(NamedTuple):
    """A family's next lot, in week `source`, and the thesis's u of making it now."""

    saving: float
    family: int
    source: int
    time: float


def dixon_silver(run: Run) -> None:
    """Dixon and Silver's period-by-period heuristic, for instances without changeover times.

    From lot-for-lot, week by week: reallocate what later weeks cannot make, then combine.
    """
    plant, whole = plant_of(run.instance), run.instance.settings["whole_batches"]
    _refuse_what_it_cannot_plan(run.instance, plant)
    batches = plant.due.copy()
    for week in range(batches.shape[1]):
        if run.done():
            break
        lots = _Week(plant, batches, week, whole)
        lots.reallocate()
        lots.combine()
    _push_back(plant, batches, whole)
    run.offer(plain_plan(run.instance, batches))


def _refuse_what_it_cannot_plan(instance: Instance, plant: Plant) -> None:
    found = {
        "a changeover_time above 0": plant.changeover_time.any(),
        "operation=continuous": plant.continuous,
        "the limits in table storage": plant.penalty.any(),
    }
    if settings := [name for name, present in found.items() if present]:
        other = "kk-ns1 or auto" if instance.settings["whole_batches"] else "auto"
        raise InputError(f"dixon-silver cannot honour {' or '.join(settings)}: use {other}")


class _Week:
    """Grows the lots of one week, in `batches`."""

    def __init__(self, plant: Plant, batches: np.ndarray, week: int, whole: bool) -> None:
        self.plant, self.batches, self.week, self.whole = plant, batches, week, whole
        self.holding = np.zeros(len(batches))  # the cost so far of each family's lot

    def reallocate(self) -> None:
        """Make now what the weeks up to some later one have no time for, where u is largest."""
        while True:
            spare = spare_time(self.plant, self.batches)
            shortage = -spare[self.week + 1 :].cumsum()
            short = np.flatnonzero(shortage > 0)
            if len(short) == 0:
                return
            options = [e for e in self._extensions() if e.source <= self.week + 1 + short[0]]
            if not options:
                return
            lacking = shortage.max() * (1 + 1e-12) + 1e-12 * self.plant.capacity.max()
            fits = [e for e in options if self._time(e, self._part(e, lacking)) <= spare[self.week]]
            best = max(fits or options, key=lambda e: e.saving)
            self._take(best, self._part(best, lacking))

    def combine(self) -> None:
        """Take in whole lots, the largest u first, while one fits and lowers the average cost."""
        while True:
            spare = spare_time(self.plant, self.batches)[self.week]
            options = [e for e in self._extensions() if e.saving > 0 and e.time <= spare]
            if not options:
                return
            best = max(options, key=lambda e: e.saving)
            self._take(best, self.batches[best.family, best.source])

    def _extensions(self) -> Iterator[_Extension]:
        """u = (AC(T) - AC(T + 1)) / (k d), where AC is a lot's cost for each week that it lasts."""
        later = self.batches[:, self.week + 1 :] > 0
        for family in np.flatnonzero(later.any(axis=1)).tolist():
            supply = int(later[family].argmax()) + 1
            lot = self.batches[family, self.week + supply]
            changeover, holding = self.plant.changeover_cost[family], self.holding[family]
            now = (changeover * (self.batches[family, self.week] > 0) + holding) / supply
            holding += self.plant.batch_holding[family] * lot * supply
            time = lot * self.plant.batch_time[family]
            saving = (now - (changeover + holding) / (supply + 1)) / time
            yield _Extension(saving, family, self.week + supply, time)

    def _part(self, extension: _Extension, time: float) -> float:
        lot = self.batches[extension.family, extension.source]
        return covering(time, self.plant.batch_time[extension.family], lot, self.whole)

    def _time(self, extension: _Extension, amount: float) -> float:
        return amount * self.plant.batch_time[extension.family]

    def _take(self, extension: _Extension, amount: float) -> None:
        family, source = extension.family, extension.source
        self.batches[family, source] -= amount
        self.batches[family, self.week] += amount
        self.holding[family] += self.plant.batch_holding[family] * amount * (source - self.week)


def _push_back(plant: Plant, batches: np.ndarray, whole: bool) -> None:
    """Rounding up to whole batches can overfill a week. The quickest go one week back."""
    for week in range(batches.shape[1] - 1, 0, -1):
        for family in plant.quickest_first:
            excess = plant.batch_time @ batches[:, week] - plant.capacity[week]
            if excess > 1e-11 * plant.capacity.max():
                moved = covering(excess, plant.batch_time[family], batches[family, week], whole)
                batches[family, week] -= moved
                batches[family, week - 1] += moved
