"""The two formulations as a user gets them and as `mip` solves them, and their plans."""

import numpy as np
import pandas as pd

from ..core.modelling import Model
from ..core.problem import Values
from .arrays import arrays, from_plan, item_names, to_plan
from .instance import Instance
from .model import published
from .offsets import canonical
from .planning import plan_families
from .tight import tight


def build_model(instance: Instance, formulation: str, lean: bool = False) -> Model:
    """A model that has every valid plan as a solution, unless it is `lean`."""
    blanks = any(frame["multiplier"].isna().any() for frame in instance._frames.values())
    if blanks or instance.settings["basic_period"] is None:
        instance = plan_families(instance).instance
    return published(instance) if formulation == "published" else tight(instance, lean)


def lean_model(instance: Instance, formulation: str) -> Model:
    """A model that nobody changes, so it may cut off plans that only reorder the periods."""
    return build_model(instance, formulation, lean=True)


def model_terms(instance: Instance, formulation: str = "tight") -> int:
    """About how many coefficients the model has, without building it."""
    data = arrays(instance)
    capacity = data.periods * (len(data.family) + len(data.family_time) + 1)
    return capacity + 3 * int(data.item_interval.sum())


def read_plan(instance: Instance, values: Values) -> pd.DataFrame:
    starts = values["item_starts"]
    items = zip(item_names(instance), arrays(instance).item_interval, strict=True)
    offsets = [np.argmax([starts[i, j, t + 1] for t in range(Kk)]) for (i, j), Kk in items]
    return to_plan(instance, np.array(offsets))


def decisions(instance: Instance, plan: pd.DataFrame) -> Values:
    """Each item's first period, and each family's if its items agree on one."""
    return _values(instance, from_plan(instance, plan))


def lean_decisions(instance: Instance, plan: pd.DataFrame) -> Values:
    """A start for the lean model: the plan with its periods in the order that `symmetry` allows."""
    return _values(instance, canonical(arrays(instance), from_plan(instance, plan)))


def _values(instance: Instance, offsets: np.ndarray) -> Values:
    data, names = arrays(instance), item_names(instance)
    of_family = (offsets % data.family_interval[data.family]).tolist()
    families = {(i, t + 1): 1.0 for (i, _), t in zip(names, of_family, strict=True)}
    items = {(*name, t + 1): 1.0 for name, t in zip(names, offsets.tolist(), strict=True)}
    if len(families) > len(data.family_time):
        return {"item_starts": items}
    return {"family_starts": families, "item_starts": items}
