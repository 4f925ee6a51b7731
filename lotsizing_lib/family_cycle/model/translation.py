"""From the model's variables to a plan, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import arrays, from_plan, item_names, to_plan
from ..instance import Instance
from .symmetry import canonical


def read_plan(instance: Instance, values: Mapping[str, Any]) -> pd.DataFrame:
    starts = values["item_starts"]
    offsets = [
        np.argmax([starts[i, j, t + 1] for t in range(interval)])
        for (i, j), interval in zip(
            item_names(instance), arrays(instance).item_interval, strict=True
        )
    ]
    return to_plan(instance, np.array(offsets))


def decisions(instance: Instance, plan: pd.DataFrame) -> dict[str, dict[tuple, float]]:
    """The plan, with its periods in the order that the tight model's symmetry rows allow."""
    data, names = arrays(instance), item_names(instance)
    offsets = canonical(data, from_plan(instance, plan))
    of_family = (offsets % data.family_interval[data.family]).tolist()
    return {
        "family_starts": {(i, t + 1): 1.0 for (i, _), t in zip(names, of_family, strict=True)},
        "item_starts": {(*n, t + 1): 1.0 for n, t in zip(names, offsets.tolist(), strict=True)},
    }
