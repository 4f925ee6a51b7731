"""The bound that gives every lot a price of its own, for whole batches.

Each family chooses its lots for the whole horizon, and each period chooses the lots that it runs.
A family pays the price of its lot and the period earns it, so in a plan the prices cancel. The sum
of what families and periods can reach alone is therefore a bound, for any prices. It knows that a
lot has to fit a period, that whole batches leave time over, and that only a full period carries a
run on.

The best prices are those at which both sides rank the lots alike. Sweeps move them there one
family and period at a time. With exact minima that soon sticks, so the minima are blurred, less
and less in the course of a round. The bound itself is computed with exact minima.
"""

import math

import numpy as np

from ...batch_reactor.arrays import Arrays, from_plan
from ...core.run import Run
from .capacity_prices import CapacityPrices, price_capacity
from .lots import BARRED, Grid, grid, largest_lot, list_lots
from .subproblems import IMPOSSIBLE, reprice, solve_families, solve_period, tables

_FINE, _COARSE = 2_000, 200  # cells of a period, at most
_MOST_ENTRIES = 5_000_000  # of a table, which keeps all tables within 200 MB
_ENTRIES_PER_SECOND = 1.2e9  # a guess, which sets the number of sweeps
_OVERHEAD = 100  # entries that take as long as starting on a lot
_SLOWEST_SWEEP = 0.25  # seconds on the coarse grid; beyond it, too few sweeps fit into a run
_FEWEST, _FIRST, _MOST = 15, 40, 2_000  # sweeps in a round
_FEWEST_FINE = 5  # sweeps, since fewer on the fine grid only disturb the prices
_ENOUGH = 150  # sweeps, after which a round that gains nothing shows that the prices have settled
_SETTLED = 0.02  # of the gap: a smaller gain counts as nothing
_ON_FINE_GRID = 0.35  # of a round's time, if it cannot take enough sweeps there
_STRIDE = 1.6  # times the step that would make both sides agree; going past it converges sooner
_GENTLE = 0.15  # of a changeover's cost: a first blur that leaves the prices of capacity intact
_BLUR_BY_GAP = 3.0  # times the gap for each family and period, since blurring costs about as much
_RETREAT = 4  # times less blur, after a round that gained nothing


def decomposable(a: Arrays) -> bool:
    """Whether batches are whole, and few enough for tables by batch."""
    if not a.whole_batches:
        return False
    states = a.due[:, -1].max() + 8 * largest_lot(a)
    return bool(2 * a.need.size * states + 4 * _FINE * len(a.families) <= _MOST_ENTRIES)


class LotPrices:
    """The best `prices` so far, their `bound`, and tables to work in."""

    def __init__(self, a: Arrays, capacity: CapacityPrices) -> None:
        self.lots, self.constant = list_lots(a, capacity.holding), capacity.constant
        self.grid, self._coarse = grid(a, self.lots, _FINE), grid(a, self.lots, _COARSE, True)
        self.tables = tables(self.lots, self.grid)
        self.prices = capacity.time[:, None, None] * self.lots.time
        self.usable = self._seconds(self._coarse) <= _SLOWEST_SWEEP
        self.bound, self.settled = -math.inf, not self.usable
        self._a, self._sweeps, self._tried_crowded = a, _FIRST, False
        self._most_blur = self._gentle(capacity)

    def solve(self, prices: np.ndarray) -> float:
        """The bound of these prices. The families' tables are left filled for them."""
        total = self.constant + solve_families(self.lots, prices, self.tables, 0.0)
        for t in range(len(prices)):
            total += solve_period(self.lots, self.grid, prices, self.tables, t, 0.0)
        return total

    def improve(self, run: Run, seconds: float) -> None:
        """Take ever longer rounds that should last `seconds` in all, and offer their bounds."""
        fine, coarse = self._seconds(self.grid), self._seconds(self._coarse)
        while not (self.settled or run.done()) and seconds >= _FEWEST * coarse:
            all_fine = seconds > _ENOUGH * fine
            own = self._sweeps * (fine if all_fine else coarse / (1 - _ON_FINE_GRID))
            own = seconds if seconds < 2 * own else own
            seconds -= own
            last = int((1 if all_fine else _ON_FINE_GRID) * own / fine)
            last *= last >= _FEWEST_FINE
            early = 0 if all_fine else int((own - last * fine) / coarse)
            self._round(run, [self._coarse] * early + [self.grid] * last)
            self._sweeps = min(max(self._sweeps, 2 * (early + last)), _MOST)

    def _round(self, run: Run, grids: list[Grid]) -> None:
        if self.bound == -math.inf:
            self.bound = self.solve(self.prices)
        gap = math.inf if run.objective is None else run.objective - self.bound
        prices, hot = self._start(run, gap)
        begun, allowed, done = run.elapsed(), run.remaining(), 0
        cooling = math.sqrt(len(grids))  # a longer round can afford to end with less blur
        while done < len(grids) and not run.done():
            self._sweep(prices, grids[done], hot / cooling ** (done / len(grids)))
            done += 1
            if run.iterations is None:  # on a slower machine, sweeps are left out
                done = max(done, int(len(grids) * (run.elapsed() - begun) / allowed))
        bound = self.solve(prices)
        gain = bound - self.bound
        if gain > 0:
            self.prices, self.bound = prices, bound
            self._most_blur = hot if run.objective is None else _RETREAT * hot
        else:
            self._most_blur = min(self._most_blur, hot / _RETREAT)
        self.settled = bound > IMPOSSIBLE or (len(grids) >= _ENOUGH and 0 <= gain < _SETTLED * gap)
        run.offer_bound(self.bound if self.bound < IMPOSSIBLE else None)

    def _start(self, run: Run, gap: float) -> tuple[np.ndarray, float]:
        """The prices from which a round starts, and its first blur.

        Sweeps are slow to raise all prices together. So if the best plan has overtime, one round
        starts from the prices of a unit that loses a changeover and half a batch in each period.
        """
        a = self._a
        by_gap = _BLUR_BY_GAP * max(gap, 0) / a.need.size
        if self._tried_crowded or run.plan is None or not from_plan(a, run.plan)[1].any():
            return self.prices.copy(), min(by_gap, self._most_blur)
        self._tried_crowded = True
        lost = a.changeover_time.mean() + a.batch_time.mean() / 2
        crowded = price_capacity(run, a, margin=lost / max(a.capacity.mean(), 2 * lost))
        return crowded.time[:, None, None] * self.lots.time, min(by_gap, self._gentle(crowded))

    def _gentle(self, capacity: CapacityPrices) -> float:
        a = self._a
        changeover = (a.changeover_cost + a.changeover_time * capacity.time.mean()).mean()
        return _GENTLE * float(max(changeover, capacity.holding.mean()) or a.overtime_cost or 1)

    def _sweep(self, prices: np.ndarray, on: Grid, blur: float) -> None:
        solve_families(self.lots, prices, self.tables, blur)
        for t in range(len(prices)):
            solve_period(self.lots, on, prices, self.tables, t, blur)
            reprice(self.lots, on, prices, self.tables, t, blur, _STRIDE)

    def _seconds(self, on: Grid) -> float:
        """About how long a sweep takes. It passes three times over each lot's states."""
        lots = self.lots
        kinds = np.arange(lots.kind.max() + 1)[:, None]
        cells = (on.capacity[:, None, None] - on.cells) * (kinds & lots.kind == 0).sum(axis=0)
        entries = cells + (lots.most - lots.due[:-1])[:, :, None] + _OVERHEAD
        return float(3 * entries[lots.cost < BARRED].sum() / _ENTRIES_PER_SECOND)
