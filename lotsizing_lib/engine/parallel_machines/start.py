"""A first plan, built greedily and without compiled code."""

import numpy as np

from ...parallel_machines.arrays import Arrays, Schedule, idle_lots


def first_schedule(data: Arrays) -> Schedule | None:
    """Fill period after period with the lots that earn most per hour.

    At a dead end the machines stay idle, and if the rules forbid even that, there is no schedule.
    """
    greedy = _Greedy(data)
    for t in range(data.periods):
        for m in range(len(data.machines)):
            if not greedy.fill(m, t):
                return _idle_schedule(data)
    return greedy.schedule


def _idle_schedule(data: Arrays) -> Schedule | None:
    schedule = [lots for m in range(len(data.machines)) if (lots := idle_lots(data, m))]
    return schedule if len(schedule) == len(data.machines) else None


class _Greedy:
    """Every run makes its minimum batch in its first row, which satisfies all four rules."""

    def __init__(self, data: Arrays) -> None:
        self.data, self.made = data, np.zeros(len(data.products))
        self.schedule: Schedule = [[] for _ in data.machines]
        waiting = data.backorder_cost.max(axis=1) + data.shortfall_cost
        self.worth = data.price.max(axis=(1, 2)) + waiting * data.periods / 2

    def fill(self, m: int, t: int) -> bool:
        """Plan one machine's period. False if no lot fits."""
        data, earlier = self.data, self.schedule[m]
        state, last = earlier[-1][-1] if t else (int(data.initial_product[m]), np.inf)
        least = data.min_batch[:, m].copy()
        if state >= 0 and data.min_batch_rule != "period":
            least[state] = max(least[state] - last, 0) if data.min_batch_rule == "pair" else 0
        if t == 0 and data.batch_owed[m] > 0:
            least[state] = data.batch_owed[m]
        lots: list[tuple[int, float]] = []
        room, unused = data.capacity[m, t], np.flatnonzero(data.capable[:, m])
        while len(lots) < data.max_lots:
            choices = unused[data.allowed[m, state, unused]] if state >= 0 else unused
            if t == 0 and not lots and data.must_go_on[m]:
                choices = np.array([state])
            lot = self.best_lot(m, t, state, choices, least[choices], room, forced=not lots)
            if lot is None:
                break
            product, quantity, time = lot
            unused, state = unused[(unused != product) & (unused != state)], product
            lots.append((state, quantity))
            self.made[state] += quantity
            room = max(room - time, 0)
        earlier.append(lots)
        return bool(lots)

    def best_lot(
        self,
        m: int,
        t: int,
        state: int,
        choices: np.ndarray,
        least: np.ndarray,
        room: float,
        forced: bool,
    ) -> tuple[int, float, float] | None:
        """Product, quantity and time of the next lot. Unless `forced`, only one that pays."""
        data, rate = self.data, self.data.rate[choices, m]
        setup_time = data.setup_time[m, state, choices] * (state >= 0)
        setup_cost = data.setup_cost[m, state, choices] * (state >= 0)
        short = data.required[:, t] - self.made
        space = max(data.warehouse_capacity - (-short).clip(0).sum(), 0) + short[choices].clip(0)
        ahead = min(t + 1, data.periods - 1)
        wanted = data.required[choices, ahead] + data.target[choices, t]
        need = (wanted - self.made[choices]).clip(0)
        fits = np.minimum((room - setup_time) * rate, data.max_batch[choices, m])
        quantity = np.maximum(np.minimum(need, np.minimum(fits, space)), least)
        usable = (fits >= least) & (forced | (space >= least))
        time = setup_time + quantity / rate
        useful = (np.minimum(quantity, need) + np.minimum(quantity, short[choices].clip(0))) / 2
        cost = setup_cost + data.unit_cost[choices, m] * quantity + data.time_cost[m, t] * time
        gain = self.worth[choices] * useful - cost
        if (pays := usable & (gain > 0) & (space >= least)).any():
            best = np.where(pays, gain / np.maximum(time, 1e-300), -np.inf).argmax()
        elif forced and usable.any():
            best = np.lexsort((cost, quantity, ~usable))[0]
        else:
            return None
        return int(choices[best]), float(quantity[best]), float(time[best])
