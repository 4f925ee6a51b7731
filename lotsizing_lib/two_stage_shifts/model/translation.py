"""Between a plan and the variables of the models."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..arrays import arrays
from ..instance import Instance
from ..support.tidying import renumbered, trim, without_surplus


def read_plan(instance: Instance, values: Mapping[str, Mapping[Any, float]]) -> pd.DataFrame:
    """The lots that have a setup, without production that is never packed."""
    data = arrays(instance)
    product = {name: i for i, name in enumerate(data.products)}
    machine = {name: m for m, name in enumerate(data.machines)}
    lots = {}
    for (name, on, period, shift), setup in values["setup"].items():
        if setup > 0.5:
            i, m = product[name], machine[on]
            quantity = max(values["make"][name, on, period, shift], data.min_lot)
            if quantity > 1e-9 and data.largest_lot[i, m]:
                lots[i, m, period - 1, shift - 1] = min(quantity, float(data.largest_lot[i, m]))
    return data.to_plan(trim(data, lots))


def decisions(instance: Instance, plan: pd.DataFrame) -> dict[str, dict[Any, float]]:
    """The binaries of a plan, with each machine's open shifts renumbered from 1.

    Surplus lots get no setup, since the models' limits on a lot leave no room for them.
    """
    data = arrays(instance)
    lots = renumbered(data.from_plan(plan))
    opened = {(data.machines[m], t + 1, s + 1): 1.0 for _, m, t, s in lots}
    chosen: dict[str, dict[Any, float]] = {"setup": {}, "open": opened, "runs": {}}
    for i, m, t, s in without_surplus(data, lots):
        chosen["setup"][data.products[i], data.machines[m], t + 1, s + 1] = 1
        if data.finishes[i, m]:
            chosen["runs"][data.products[i], t + 1] = 1
    return chosen
