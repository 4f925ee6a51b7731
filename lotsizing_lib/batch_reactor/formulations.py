"""The two formulations as a user gets them and as `mip` solves them, and their sizes."""

import numpy as np
import pyomo.environ as pyo

from ..core.modelling import Model
from .arrays import arrays
from .instance import Instance
from .model import published
from .tight import add_shares, covering_terms, delicate, tight

_TERMS_PER_CELL = {False: 10, True: 30}  # for a family and a period, without and with carry-over


def build_model(instance: Instance, formulation: str) -> Model:
    """A model that has every valid plan as a solution."""
    if formulation == "tight":
        return tight(instance)
    m, a = published(instance), arrays(instance)
    forgiven = a.uncovered - a.due * a.batch_size[:, None]  # a shortage that `evaluate` allows
    for i, t in np.argwhere(forgiven > 1e-9 + 1e-14 * a.uncovered).tolist():
        stock = m.stock[a.families[i], t + 1]
        stock.domain, stock.lower = pyo.Reals, -float(forgiven[i, t])
    return m


def lean_model(instance: Instance, formulation: str) -> Model:
    """A model that nobody changes, so it may restate a rule or cut off wasteful plans."""
    if formulation == "tight":
        return tight(instance, lean=True)
    m = build_model(instance, formulation)
    add_shares(m, arrays(instance))  # not in the thesis, and empty at ordinary magnitudes
    return m


def model_terms(instance: Instance, formulation: str = "tight") -> int:
    """About how many coefficients the model has, without building it."""
    a = arrays(instance)
    count, horizon = a.demand.shape
    terms = count * horizon * _TERMS_PER_CELL[a.continuous]
    terms += 3 * horizon**2 * int(delicate(a).sum())
    if formulation == "tight":
        return terms + covering_terms(a)
    return terms + count**2 * horizon * a.continuous
