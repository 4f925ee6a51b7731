"""What is left to plan once the first days are frozen."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.freezing import Frozen
from ...two_stage_shifts.arrays import Arrays, Lots
from ...two_stage_shifts.support.tidying import renumbered, without_surplus


class Remainder(NamedTuple):
    """The days after the `frozen` ones, as a plant that starts with their stocks and backorders."""

    data: Arrays
    frozen: int

    def to_plan(self, lots: Lots) -> pd.DataFrame:
        """The later rows of a plan, to which `Run.offer` adds the frozen ones."""
        plan = self.data.to_plan(lots)
        return plan.assign(period=plan["period"] + self.frozen)

    def from_plan(self, plan: pd.DataFrame) -> Lots:
        """The later lots of any plan, less those that are impossible or of no use."""
        later = plan[plan["period"] > self.frozen]
        lots = renumbered(self.data.from_plan(later.assign(period=later["period"] - self.frozen)))
        possible = {key: quantity for key, quantity in lots.items() if key[3] < self.data.shifts}
        return without_surplus(self.data, possible)


def remainder(data: Arrays, frozen: Frozen | None) -> Remainder:
    if frozen is None:
        return Remainder(data, 0)
    finished, produced = np.zeros((2, len(data.products)))
    for (i, m, _, _), quantity in data.from_plan(frozen.plan).items():
        (finished if data.finishes[i, m] else produced)[i] += quantity
    stock = finished - data.required[:, frozen.periods - 1]
    demand = data.demand[:, frozen.periods :].copy()
    demand[:, :1] += np.maximum(-stock, 0)[:, None]
    default_max_lot = np.maximum(data.required[:, -1], data.min_lot)
    later = replace(
        data,
        periods=data.periods - frozen.periods,
        demand=demand,
        initial_inventory=np.maximum(stock, 0),
        initial_work_in_process=np.maximum(produced - finished, 0),
        given_max_lot=np.where(np.isnan(data.given_max_lot), default_max_lot, data.given_max_lot),
    )
    return Remainder(later, frozen.periods)
