"""The choice between the two formulations, their plans, and the stronger one: (4) by item."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from ..core.modelling import Model, Row
from ..core.problem import Values
from .arrays import arrays, canonical, from_plan, ruled_out, to_plan
from .instance import Instance
from .model import add_data, add_loading, published
from .planning import plan_families


def build_model(instance: Instance, formulation: str, lean: bool = False) -> Model:
    """Every valid plan is a solution, unless the model is `lean`: then `symmetry` is active."""
    blanks = any(frame["multiplier"].isna().any() for frame in instance._frames.values())
    if blanks or instance.settings["basic_period"] is None:
        instance = plan_families(instance).instance
    if formulation == "published":
        return published(instance)
    m = pyo.ConcreteModel("family_cycle (tight)")
    add_data(m, instance)
    add_loading(m)
    K, Kk, items = dict(m.family_interval.items()), dict(m.item_interval.items()), list(m.products)

    @m.Constraint([(i, j, t + 1) for i, j in items if K[i] > 1 for t in range(K[i])])
    def item_follows_family(m: Model, i: str, j: str, t: int) -> Row:
        """(4), item by item: an item starts in a period in which its family is set up."""
        starts = (m.item_starts[i, j, q] for q in range(t, Kk[i, j] + 1, K[i]))
        return sum(starts) == m.family_starts[i, t]

    @m.Constraint([(*items[n], offset + 1) for n, offset in ruled_out(arrays(instance))])
    def symmetry(m: Model, i: str, j: str, t: int) -> Row:
        """Of plans that differ only in the order of the periods, the two longest runs pick one."""
        return m.item_starts[i, j, t] == 0

    if not lean:
        m.symmetry.deactivate()
    return m


def model_terms(instance: Instance, formulation: str = "tight") -> int:
    """About how many coefficients the model has, without building it."""
    data = arrays(instance)
    capacity = data.periods * (len(data.family) + len(data.family_time) + 1)
    return capacity + 3 * int(data.item_interval.sum())


def read_plan(instance: Instance, values: Values) -> pd.DataFrame:
    starts, data = values["item_starts"], arrays(instance)
    items = zip(data.names, data.item_interval, strict=True)
    offsets = [np.argmax([starts[i, j, t + 1] for t in range(Kk)]) for (i, j), Kk in items]
    return to_plan(instance, np.array(offsets))


def decisions(instance: Instance, plan: pd.DataFrame) -> Values:
    """Each item's first period, and each family's if its items agree on one."""
    data, offsets = arrays(instance), from_plan(instance, plan)
    of_family = (offsets % data.family_interval[data.family]).tolist()
    families = {(i, t + 1): 1.0 for (i, _), t in zip(data.names, of_family, strict=True)}
    items = {(*name, t + 1): 1.0 for name, t in zip(data.names, offsets.tolist(), strict=True)}
    if len(families) > len(data.family_time):
        return {"item_starts": items}
    return {"family_starts": families, "item_starts": items}


def lean_decisions(instance: Instance, plan: pd.DataFrame) -> Values:
    """A start for the lean model: the plan with its periods in the order that `symmetry` allows."""
    offsets = canonical(arrays(instance), from_plan(instance, plan))
    return decisions(instance, to_plan(instance, offsets))
