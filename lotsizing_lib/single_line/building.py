"""The models as users get them, and as we solve them where nobody changes them."""

import numpy as np
import pyomo.environ as pyo

from ..core.errors import InputError
from ..core.evaluation import exceeds
from ..core.limits import MOST_TERMS
from ..core.modelling import Model
from . import model, tight
from .arrays import Arrays, arrays
from .instance import Instance

_TERMS_OF_AN_ARC = 6  # nonzeros of a changeover variable in the tight model, roughly


def open_model(instance: Instance, formulation: str) -> Model:
    """A model in which each rule is a constraint that can be dropped."""
    count = len(instance._frames["changeovers"]) * arrays(instance).horizon
    if _TERMS_OF_AN_ARC * count > MOST_TERMS:  # `model_terms` counts only those that can happen
        raise InputError(
            f"the model would have {count:,} changeover variables, which is above the limit on "
            "model size: leave out the products without demand, or use longer periods"
        )
    return (model if formulation == "published" else tight).build(instance)


def lean_model(instance: Instance, formulation: str) -> Model:
    """The same optimum, without changeovers that cannot happen and rules that it keeps unasked.

    HiGHS's path depends on the order of the rows, and the experiments rest on this order.
    """
    m, line = pyo.ConcreteModel(f"single_line, {formulation}"), arrays(instance)
    model.add_data(m, instance)
    setups = pyo.Binary if formulation == "published" else pyo.UnitInterval
    model.add_variables(m, _possible_arcs(line), setups)
    if not line.allows_backlog:
        m.backlog.setub(0)
    model.add_cost_and_balance(m)
    model.add_capacity(m)
    model.add_minimum(m, instance.settings)
    model.add_initial_setup(m, instance.settings)
    if formulation == "published":
        started = model.setups_into(m)
        model.add_production(m, started, instance.settings)
        model.add_carry_over(m, started)
        return m
    capacity = line.capacity.tolist()
    for (_, t), most in m.largest_lot.items():
        most.value = min(most.value, capacity[t - 1])
    tight.add_flow(m)
    model.add_production(m, m.start, instance.settings)
    tight.add_orders(m, line, m.backlog)
    return m


def _possible_arcs(line: Arrays) -> list[tuple[str, str, int]]:
    names, pairs = line.products, np.argwhere(line.allowed).tolist()
    fits = ~exceeds(line.setup_time[line.allowed], line.time[:, None])
    return [(names[pairs[n][0]], names[pairs[n][1]], t + 1) for t, n in np.argwhere(fits).tolist()]


def model_terms(instance: Instance, formulation: str = "tight") -> int:
    """Roughly how many nonzeros the model has."""
    line = arrays(instance)
    products, arcs = len(line.products), int(line.allowed.sum())
    if formulation == "published":
        return line.horizon * (arcs * (7 + 2 * products) + products * (products + 12))
    due = np.nonzero(line.demand)[1]
    shares = len(due) * line.horizon if line.allows_backlog else int((due + 1).sum())
    return line.horizon * (_TERMS_OF_AN_ARC * arcs + 25 * products) + 9 * shares
