"""The two formulations as a user gets them and as `mip` solves them, and their sizes."""

import numpy as np
import pyomo.environ as pyo

from ..core.modelling import Model, Row
from .arrays import Arrays, arrays
from .instance import Instance
from .model import published
from .tight import WINDOW, tighten


def build_model(instance: Instance, formulation: str) -> Model:
    """A model that has every valid plan as a solution."""
    data = arrays(instance)
    largest = np.broadcast_to(data.max_lot[:, None], data.routed.shape)
    if formulation == "tight":  # with as much to spare as `evaluate` allows for rounding
        longest = data.shift_time + data.max_overtime
        spare = 1e-6 * (1 + longest) / np.where(data.unit_time > 0, data.unit_time, np.inf)
        largest = np.minimum(largest, data.fitting_lot + spare * (data.fitting_lot > 0))
    m = _formulate(instance, formulation, largest, lean=False)
    _keep_stock_and_backorders_apart(m, data)
    return m


def lean_model(instance: Instance, formulation: str) -> Model:
    """A model that nobody changes, so no lot is larger than demand has a use for."""
    return _formulate(instance, formulation, arrays(instance).largest_lot, lean=True)


def _formulate(instance: Instance, formulation: str, largest: np.ndarray, lean: bool) -> Model:
    data = arrays(instance)
    cells = np.argwhere(data.routed)
    m = published(
        instance, {(data.products[i], data.machines[k]): float(largest[i, k]) for i, k in cells}
    )
    if formulation == "tight":
        tighten(m, data, lean)
    return m


def _keep_stock_and_backorders_apart(m: Model, data: Arrays) -> None:
    """The paper leaves this to the costs, but a constraint that asks for stock would get both."""
    lot = np.where(np.isinf(data.fitting_lot), data.max_lot[:, None], data.fitting_lot)
    output = (lot * data.finishes).sum(axis=1) * data.periods * data.shifts
    most = data.initial_inventory + data.demand.sum(axis=1) + output
    due = dict(zip(data.products, data.demand.cumsum(axis=1).tolist(), strict=True))
    m.most_stock = pyo.Param(
        m.products,
        initialize=dict(zip(data.products, most.tolist(), strict=True)),
        mutable=True,
        doc="more than the initial stock and all that the machines can make",
    )
    m.behind = pyo.Var(m.products, m.periods, within=pyo.Binary, doc="the product may be late")

    @m.Constraint(m.products, m.periods)
    def only_late_products_have_backorders(m: Model, i: str, t: int) -> Row:
        """Not in the paper. At most the demand to date is late."""
        return m.backorder[i, t] <= due[i][t - 1] * m.behind[i, t]

    @m.Constraint(m.products, m.periods)
    def late_products_have_no_stock(m: Model, i: str, t: int) -> Row:
        """Not in the paper. Stock is delivered before anything is late."""
        return m.stock[i, t] + m.most_stock[i] * m.behind[i, t] <= m.most_stock[i]


def model_terms(instance: Instance, formulation: str) -> int:
    """Roughly the number of nonzeros."""
    data = arrays(instance)
    lots = int(data.routed.sum()) * data.periods * data.shifts
    shifts = len(data.machines) * data.periods * data.shifts
    terms = 10 * lots + 5 * shifts + 5 * data.demand.size
    if formulation == "tight":
        window = min(WINDOW, data.periods)
        terms += 2 * lots + data.demand.size * window * (window + 4)
    return terms
