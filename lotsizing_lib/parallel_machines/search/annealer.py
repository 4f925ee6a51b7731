"""Drives the compiled annealing: temperatures, the warehouse rent, and offers of the best plan."""

import numpy as np

from ...core.run import Run
from ...core.search.chance import generator
from ...core.search.pacing import cooling
from ..arrays import Arrays, Schedule
from . import step
from .cost import lay_out
from .network import idle_network, stock_unit
from .quantities import best_quantities
from .state import Sequences, layout_for, sequences_of, shop_of

_SLICES_PER_OFFER = 30  # the network is built anew as often, which clears its rounding errors
_WORK_PER_OFFER = 15  # times as long as the offer takes


def temperatures(data: Arrays) -> tuple[float, float]:
    """Hot and cold, from what a changeover costs and what it costs to move a period's demand."""
    efforts = [
        (data.setup_cost[m][arcs] + data.setup_time[m][arcs] * data.time_cost[m].mean())
        for m, arcs in enumerate(data.allowed)
    ]
    effort = np.concatenate(efforts)
    changeover = float(np.median(effort[effort > 0])) if effort.any() else 0.0
    waiting = (data.backorder_cost.max(axis=1) + data.shortfall_cost) / 10
    per_unit = (data.holding_cost + waiting) / 2 + data.price.max(axis=(1, 2)) / 1000
    timing = float((per_unit * (data.demand.sum(axis=1) + data.target).mean(axis=1)).mean())
    return 1.2 * changeover + 0.6 * timing, 0.025 * changeover + 0.003 * timing


class Annealer:
    """One cooling from a schedule. Its sequences get their final quantities from the exact LP."""

    def __init__(self, run: Run, data: Arrays, start: Schedule) -> None:
        self.run, self.data = run, data
        self.shop, self.layout = shop_of(data), layout_for(data)
        plan = sequences_of(data, start)
        self.plans = step.Plans(plan.copy(), plan, plan.copy(), np.array([np.inf]))
        keeping = data.backorder_cost.max() + data.holding_cost.max() + data.shortfall_cost.max()
        fine = float(data.price.max() + data.periods * keeping) or 1.0
        rent, stock = np.zeros((2, data.periods))
        self.warehouse = step.Warehouse(
            data.warehouse_capacity, fine, stock_unit(data), rent, stock
        )
        self._rent_step = np.zeros(data.periods)
        self._offered_cost, self._offered_at, self._offer_seconds = np.inf, 0.0, 0.0

    def work(self) -> None:
        """Anneal until the run is done, less the time for a last offer."""
        run, rng = self.run, generator(self.run.seed)
        if not self.load():
            return
        self.offer_best()
        reserve = min(3 * self._offer_seconds + 0.03, run.remaining() / 2)
        stage = run if run.iterations is not None else run.part(run.remaining() - reserve)
        for n, (temperature, steps) in enumerate(cooling(stage, *temperatures(self.data)), 1):
            state = self.shop, self.net, self.plans, self.layout, self.warehouse
            step.anneal(*state, rng, run.tuning.ladder(), temperature, steps)
            due = n % _SLICES_PER_OFFER == 0
            if (self.adjust_rent() or due) and not self.load():
                break
            rested = run.elapsed() - self._offered_at > _WORK_PER_OFFER * self._offer_seconds
            if due and (rested or run.iterations is not None):
                self.offer_best()
        self.offer_best()

    def load(self) -> bool:
        """Put the current plan on a new network. False if its numbers defeat the simplex method."""
        self.net = idle_network(self.data, self.warehouse.rent)
        return step.load(self.shop, self.net, self.plans, self.layout, self.warehouse)

    def adjust_rent(self) -> bool:
        """Raise the rent where stock is too high, else lower it. Steps grow on a streak."""
        capacity, fine, _, rent, stock = self.warehouse
        over = stock > capacity * (1 + 1e-9)
        if not (over.any() or rent.any()):
            return False
        sign = np.where(over, 1.0, np.where(rent > 0, -1.0, 0.0))
        size = np.abs(self._rent_step) * np.where(sign * self._rent_step > 0, 1.5, 0.5)
        self._rent_step = sign * np.clip(size, 1e-4 * fine + 0.01 * rent, 0.1 * fine)
        rent[:] = np.clip(rent + self._rent_step, 0, 2 * fine)
        return True

    def offer_best(self) -> None:
        """Where the warehouse binds, the LP may make more of the current plan than of the best."""
        begun, cost = self.run.elapsed(), self.plans.best_cost[0]
        candidates = [self.plans.best] if cost < self._offered_cost else []
        candidates += [self.plans.current] if self.warehouse.rent.any() else []
        for plan in candidates:
            if schedule := best_quantities(self.run, self.data, self.rows(plan)):
                self.run.offer(self.data.to_plan(schedule))
        if candidates:
            self._offered_cost, self._offered_at = cost, self.run.elapsed()
            self._offer_seconds = self._offered_at - begun

    def rows(self, plan: Sequences) -> np.ndarray:
        """Machine, period and product of each row of a plan."""
        rows = []
        for m in range(len(plan.lines)):
            laid = self.layout.rows[: lay_out(self.shop, plan, m, self.layout)]
            rows.append(np.column_stack([np.full(len(laid), m), laid["period"], laid["product"]]))
        return np.vstack(rows)
