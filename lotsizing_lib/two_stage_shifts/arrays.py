"""An instance as NumPy arrays, for the models and the heuristics. Days and shifts count from 0."""

from functools import cached_property

import numpy as np
import pandas as pd

from ..core.dense import Figures, Tables, positions
from ..core.evaluation import exceeds
from ..core.schema import once
from .instance import Instance

Key = tuple[int, int, int, int]  # of a lot: product, machine, day and shift
Lots = dict[Key, float]  # the quantity of each lot


class Arrays(Figures):
    """The axes are i for products, m for machines and t for days."""

    def __init__(self, instance: Instance) -> None:
        table, settings = Tables(instance), instance.settings
        self.products: list[str] = table.names["product"]
        self.machines: list[str] = table.names["machine"]
        self.initial_inventory = table("products", "initial_inventory")  # [i]
        self.initial_work_in_process = np.zeros(len(self.products))  # [i], left by frozen days
        self.holding_cost = table("products", "holding_cost")  # [i]
        self.backorder_cost = table("products", "backorder_cost")  # [i]
        self.given_max_lot = table("products", "max_lot", np.nan)  # [i], NaN for the default
        self.demand = table("demand", "quantity")  # [i, t]
        self.packs = (instance.machines["stage"] == "packing").to_numpy(bool)  # [m]
        self.crew = table("machines", "crew")  # [m]
        self.overtime_cost = table("machines", "overtime_cost")  # [m]
        self.routed = table("routings")  # [i, m]
        self.unit_time = table("routings", "unit_time")  # [i, m], 0 where not routed
        self.periods, self.shifts = settings["periods"], settings["shifts"]
        self.shift_time, self.max_overtime = settings["shift_time"], settings["max_overtime"]
        self.setup_time, self.min_lot = settings["setup_time"], settings["min_lot"]
        self.workers = settings["workers"]

    @cached_property
    def two_stage(self) -> np.ndarray:
        """[i]: whether the product has to be packed."""
        return (self.routed & self.packs).any(axis=1)

    @cached_property
    def finishes(self) -> np.ndarray:
        """[i, m]: whether a lot goes into stock, and not into work in process."""
        return self.routed & (self.packs == self.two_stage[:, None])

    @cached_property
    def required(self) -> np.ndarray:
        """[i, t]: the output up to t that leaves no backorder. Negative while stock lasts."""
        return self.demand.cumsum(axis=1) - self.initial_inventory[:, None]

    @cached_property
    def max_lot(self) -> np.ndarray:
        """[i]: the limit in force. One that only rounding sets below `min_lot` counts as that."""
        default = np.maximum(self.required[:, -1], self.min_lot)
        limit = np.where(np.isnan(self.given_max_lot), default, self.given_max_lot)
        return np.where(exceeds(self.min_lot, limit), limit, np.maximum(limit, self.min_lot))

    @cached_property
    def fitting_lot(self) -> np.ndarray:
        """[i, m]: the most that a shift holds, or 0 if that is no lot or the crew is too large."""
        longest = self.shift_time + self.max_overtime
        fits = np.full(self.routed.shape, np.inf)
        np.divide(longest - self.setup_time, self.unit_time, out=fits, where=self.unit_time > 0)
        usable = self.routed & ~exceeds(self.crew, self.workers)
        usable &= ~exceeds(self.setup_time + self.unit_time * self.min_lot, longest)
        return np.where(usable, np.maximum(fits, self.min_lot), 0.0)

    @cached_property
    def largest_lot(self) -> np.ndarray:
        """[i, m]: the most that `max_lot` allows, a shift holds and demand has a use for.

        It is 0 where no lot is possible or of use. Minimum lots can force the packing of up to
        one of them beyond the requirement, and a single production lot may supply all of that.
        """
        net = self.required[:, -1:]
        useful = np.where(self.finishes, np.maximum(net, self.min_lot), net + self.min_lot)
        largest = np.minimum(np.minimum(self.max_lot[:, None], useful), self.fitting_lot)
        usable = (net > 0) & (largest > 0) & (largest >= self.min_lot)
        both_stages = (usable & ~self.packs).any(axis=1) & (usable & self.finishes).any(axis=1)
        return np.where(usable & both_stages[:, None], largest, 0.0)

    @cached_property
    def stages(self) -> list[list[list[int]]]:
        """[i]: the usable machines of each stage, the finishing stage first, fastest first."""
        stages = []
        for i, largest in enumerate(self.largest_lot):
            usable = sorted(np.flatnonzero(largest).tolist(), key=self.unit_time[i].__getitem__)
            last = [m for m in usable if self.finishes[i, m]]
            first = [m for m in usable if not self.finishes[i, m]]
            stages.append([machines for machines in (last, first) if machines])
        return stages

    def to_plan(self, lots: Lots) -> pd.DataFrame:
        """The plan that holds `lots`, in the order of time."""
        keys = sorted(lots, key=lambda key: (key[2], key[3], key[1], key[0]))
        i, m, t, s = np.array(keys, dtype=np.int64).reshape(-1, 4).T
        product, machine = (pd.array(each, dtype="str") for each in (self.products, self.machines))
        plan = {"product": product[i], "machine": machine[m], "period": t + 1, "shift": s + 1}
        return pd.DataFrame({**plan, "quantity": np.array([lots[key] for key in keys], float)})

    def from_plan(self, plan: pd.DataFrame) -> Lots:
        """The reverse of `to_plan`."""
        plan = plan[plan["quantity"] > 0]
        i = positions(self.products, plan["product"]).tolist()
        m = positions(self.machines, plan["machine"]).tolist()
        keys = zip(i, m, plan["period"] - 1, plan["shift"] - 1, strict=True)
        return dict(zip(keys, plan["quantity"], strict=True))


arrays = once(Arrays)
