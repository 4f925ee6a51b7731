"""From a solution of the model to a plan, and from a plan's first periods back into the model."""

import numpy as np
import pandas as pd

from ..core.evaluation import exceeds, runs_short
from ..core.modelling import Model, drop_decided_rows, drop_until, fix_until
from ..core.problem import Frozen, Values
from .instance import Instance
from .requirements import Plant, lot_limits, plant_of

_KEY, _FIGURES = ["item", "resource", "period"], ["quantity", "setup", "carried_in"]
_NOISE = 1e-9  # a solver leaves values this small where it means zero


def read_plan(instance: Instance, values: Values) -> pd.DataFrame:
    setup, carried = values["setup"], values.get("carried_in", {})
    rows = [
        (*key, units if units > _NOISE else 0.0, setup[key] > 0.5, carried.get(key, 0) > 0.5)
        for key, units in values["quantity"].items()
    ]
    return pd.DataFrame([row for row in rows if any(row[3:])], columns=[*_KEY, *_FIGURES])


def tidy(instance: Instance, plan: pd.DataFrame) -> pd.DataFrame:
    """Without the carry-overs that lead to no lot, which cost nothing and only confuse."""
    if not plan["carried_in"].any():
        return plan
    kept: set[tuple] = set()
    latest_first = plan.sort_values("period", ascending=False)
    for i, r, t, units, setup, carried in latest_first[_KEY + _FIGURES].to_numpy():
        if carried and not setup and (units > 0 or (i, r, t + 1) in kept):
            kept.add((i, r, t))
    plan = plan.assign(carried_in=[tuple(key) in kept for key in plan[_KEY].to_numpy()])
    return plan[plan[_FIGURES].any(axis=1)].reset_index(drop=True)


def decisions(instance: Instance, plan: pd.DataFrame) -> dict[str, dict]:
    """Stock, backlog, lost sales and overtime follow from these at the least cost."""
    lots = plan.set_index(_KEY).sort_index()[_FIGURES].astype(float)
    if instance.settings["whole_units"]:
        lots = lots.where(exceeds(abs(lots - lots.round()), 0), lots.round())
    else:
        _top_up(plant_of(instance), lots)
    return {str(name): column.to_dict() for name, column in lots.items()}


def _top_up(p: Plant, lots: pd.DataFrame) -> None:
    """Add to an item's first lot what rounding left it short: a solver forgives less than we do."""
    made = p.by_item(lots.reset_index())
    for i in p.order:
        taken = (p.demand[i] + sum(g * made[j] for j, g in p.parents[i])).cumsum()
        supply = p.initial[i] + np.pad(made[i], (p.lead_time[i], 0))[: p.horizon].cumsum()
        forgiven = ~runs_short(supply - taken, supply + taken)
        short = (taken - supply)[forgiven].max(initial=0)
        if short > _NOISE and made[i].any() and not (p.waits[i] or p.loses[i]):
            own = lots.loc[[p.items[i]]].query("quantity > 0")
            first = own.index[own.index.get_level_values("period").argmin()]
            lots.loc[first, "quantity"] += short
            made[i, first[-1] - 1] += short


def freeze(instance: Instance, model: Model, frozen: Frozen) -> None:
    """The frozen lots may be wasteful, and the components that they leave may be worth using up."""
    given = decisions(instance, frozen.plan)
    fix_until(model, given, frozen.periods, *given)
    if (implied := model.component("implied")) is not None and implied.active:
        implied.premises = ()  # the frozen lots keep the rows that go next
    drop_decided_rows(model)
    drop_until(model, frozen.periods, "overtime_is_limited")
    if getattr(model, "_lean", False):
        after_setup, carried_in = lot_limits(instance, lean=True, frozen=frozen.plan)
        for key, row in model.lots_need_a_setup.items():
            if key[-1] > frozen.periods:
                carried = carried_in[key] * model.carried_in[key] if model.carry_periods else 0
                row.set_value(model.quantity[key] <= after_setup[key] * model.setup[key] + carried)
