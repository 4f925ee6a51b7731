"""Random production units of the thesis's kind, whose own data are confidential, and the
benchmark files of Trigeiro, Thomas and McClain (1989).
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.dense import tidy
from ..core.errors import InputError, choice, number, whole
from ..core.scanning import trigeiro_numbers
from .instance import MOST_CELLS, OPERATIONS, Instance

UNITS: Mapping[str, Mapping[str, Any]] = {
    "PU1": {"families": 5, "periods": 26, "operation": "discrete"},
    "PU2": {"families": 17, "periods": 26, "operation": "discrete"},
    "PU3": {"families": 4, "periods": 26, "operation": "continuous"},
    "PU4": {"families": 8, "periods": 26, "operation": "continuous"},
}
"""The thesis's four production units, as arguments of `generate`."""

_HOURS = {"discrete": 105.0, "continuous": 150.0}
_STORAGES = ("frozen", "chilled", "ambient")
_WEEKS_A_MONTH = 52 / 12
_FAMILIES_A_REACTOR = 17  # the thesis's largest unit; with more families the capacity grows


def generate(
    *,
    seed: int = 0,
    families: int = 3,
    periods: int = 8,
    load: float = 0.65,
    operation: str = "discrete",
    overtime: str = "start",
    whole_batches: bool = True,
    capacity: float | None = None,
    net_load: bool = False,
    monthly_demand: bool = False,
) -> Instance:
    """A random unit. With one seed, another `load` only scales the demand and the initial stock.

    `load` is the share of the capacity that the demand and one average changeover a period take.
    `capacity` is in hours a period: by default 105 in discrete and 150 in continuous operation,
    growing in proportion beyond 17 families. With `net_load`, only the demand that the initial
    stock does not meet counts towards the load (5.1.1). With `monthly_demand`, demand is drawn for
    each month and spread evenly over its weeks (5.5). The thesis's twelve instances are the four
    `UNITS` at loads of 0.65, 0.825 and 1, with both of these.

    >>> plant = generate(seed=1, load=0.825, **UNITS["PU4"])
    >>> len(plant.families), plant.horizon, plant.settings["operation"]
    (8, 26, 'continuous')
    """
    rng = np.random.default_rng(whole("seed", seed, 0))
    families, periods = whole("families", families), whole("periods", periods)
    if families * periods > MOST_CELLS:
        raise InputError(f"families x periods must be at most {MOST_CELLS:,}")
    for name, value in {"net_load": net_load, "monthly_demand": monthly_demand}.items():
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name} must be true or false, not {value!r}")
    load, scale = number("load", load, 0, 100), max(1, families / _FAMILIES_A_REACTOR)
    usual = _HOURS[choice("operation", operation, OPERATIONS)] * scale
    hours = round(usual, 1) if capacity is None else number("capacity", capacity)

    table = pd.DataFrame({"family": [f"Fam{i + 1}" for i in range(families)]}).assign(
        changeover_cost=rng.integers(680, 1531, families),
        changeover_time=rng.integers(6, 13, families),
        batch_size=100 * rng.integers(9, 30, families),
        batch_time=rng.uniform(2.4, 6.9, families).round(1),
        holding_cost=rng.uniform(0.004, 0.018, families).round(5),
        storage=np.resize(_STORAGES, families),
    )
    share = rng.dirichlet(np.full(families, 1.5))
    processing = max(load * hours - scale * table["changeover_time"].mean(), 0)
    mean = share * processing * (table["batch_size"] / table["batch_time"]).to_numpy()
    swing = rng.uniform(0.5, 1.5, (families, periods))
    if monthly_demand:
        month = ((np.arange(periods) + 0.5) / _WEEKS_A_MONTH).astype(int)
        swing = swing[:, month]
    # More families take turns less often, so each starts with more periods of stock.
    cover = rng.uniform(1.5, 3, families) * np.clip(families / 10, 1, 1.7)
    if net_load:
        to_make = share @ np.maximum(1 - cover / periods, 0)  # of the demand's hours
        if to_make == 0:
            cause = f"the initial stock lasts for all {periods}"
            raise InputError(f"net_load needs more periods: {cause}")
        mean = mean / to_make
    demand = (mean[:, None] * swing / swing.mean(axis=1, keepdims=True)).round(-1)
    table["initial_inventory"] = (mean * cover).round(-1)
    settings = {"operation": operation, "overtime": overtime, "whole_batches": whole_batches}
    return _unit(table, demand, hours, settings)


def parse(format: str, text: str) -> Instance:
    """The instance in a Trigeiro file. Its items become families "1", "2", ... of batch size 1.

    >>> plant = parse("trigeiro", "1 2\\n1\\n100\\n1.00 0.80 17. 37.\\n30\\n45\\n")
    >>> plant.demand["quantity"].tolist()
    [30.0, 45.0]
    """
    capacity, figures, demand = trigeiro_numbers(text, MOST_CELLS)
    columns = ["batch_time", "holding_cost", "changeover_time", "changeover_cost"]
    table = pd.DataFrame(figures).set_axis(columns, axis=1)
    table = table.assign(family=(table.index + 1).astype(str), batch_size=1, initial_inventory=0)
    settings = {"operation": "discrete", "overtime": "none", "whole_batches": False}
    return _unit(table, demand, capacity, settings)


def _unit(families: pd.DataFrame, demand: np.ndarray, hours: Any, settings: dict) -> Instance:
    periods = {"period": range(1, demand.shape[1] + 1)}
    rows = tidy({"family": families["family"], **periods}, quantity=demand)
    capacity = tidy(periods).assign(time=hours)
    return Instance(families=families, demand=rows, capacity=capacity, settings=settings)
