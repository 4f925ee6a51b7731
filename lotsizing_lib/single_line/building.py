"""The choice between the two formulations, and their sizes."""

import numpy as np
import pyomo.environ as pyo

from ..core.modelling import Model
from .arrays import arrays
from .instance import Instance
from .model import published, tight
from .model.common import add_shared_rows, declare


def formulate(instance: Instance, formulation: str) -> Model:
    line = arrays(instance)
    m = pyo.ConcreteModel(name=f"single_line, {formulation}")
    declare(m, line, binary_setups=formulation == "published")
    add_shared_rows(m, line)
    (published if formulation == "published" else tight).add_rows(m, line)
    return m


def model_terms(instance: Instance, formulation: str = "tight") -> int:
    """Roughly how many nonzeros the model has."""
    line = arrays(instance)
    products, arcs = len(line.products), int(line.allowed.sum())
    if formulation == "published":
        return line.horizon * (arcs * (7 + 2 * products) + products * (products + 12))
    due = np.nonzero(line.demand)[1]
    shares = len(due) * line.horizon if line.allows_backlog else int((due + 1).sum())
    return line.horizon * (6 * arcs + 25 * products) + 9 * shares
