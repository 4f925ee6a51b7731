"""The choice between the two formulations, and the rows by which `tight` raises the bound.

Nothing in the published relaxation resists a sliver of a setup on every day, which makes each
day's demand just in time. These rows price the minimum lot: a day without a lot needs stock from
before, and a day with one leaves stock behind.
"""

import numpy as np
import pyomo.environ as pyo

from ..core.evaluation import tolerated
from ..core.modelling import Model, Row, binary, grouped
from .arrays import Arrays, arrays
from .instance import Instance
from .model import published

_WINDOW = 8  # the most days that one row spans


def build_model(instance: Instance, formulation: str, lean: bool = False) -> Model:
    """Every valid plan is a solution, unless the model is `lean`.

    Then no lot is larger than demand has a use for, and in `tight` the shifts open in order.
    """
    data = arrays(instance)
    largest = data.largest_lot if lean else np.where(data.routed, data.max_lot[:, None], 0)
    if formulation == "tight" and not lean:  # with as much to spare as `evaluate` allows
        longest = data.shift_time + data.max_overtime
        spare = (tolerated(longest) - longest) / np.where(data.unit_time, data.unit_time, np.inf)
        largest = np.minimum(largest, data.fitting_lot + spare * (data.fitting_lot > 0))
    cells = np.argwhere(data.routed)
    limits = {(data.products[i], data.machines[k]): float(largest[i, k]) for i, k in cells}
    m = published(instance, limits)
    if formulation == "tight":
        m.name = "two_stage_shifts, tight"
        _linking_rows(m, lean)
        _stock_rows(m, data)
    if not lean:
        _keep_stock_and_backorders_apart(m, data)
    return m


def model_terms(instance: Instance, formulation: str) -> int:
    """Roughly the number of nonzeros."""
    data = arrays(instance)
    lots = int(data.routed.sum()) * data.periods * data.shifts
    shifts = len(data.machines) * data.periods * data.shifts
    terms = 10 * lots + 5 * shifts + 5 * data.demand.size
    if formulation == "tight":
        window = min(_WINDOW, data.periods)
        terms += 2 * lots + data.demand.size * window * (window + 4)
    return terms


def _linking_rows(m: Model, lean: bool) -> None:
    m.runs = binary(m.products, m.periods, doc="its last stage is set up")
    finishing = grouped((pair for pair in m.routings if m.finishes[pair]), m.products)
    first_shifts = [1] if lean else m.shifts

    @m.Constraint(m.machines, m.periods, m.shifts)
    def shifts_open_in_order(m: Model, k: str, t: int, s: int) -> Row:
        """If a machine's shifts are alike, the open ones may as well be the first."""
        return m.open[k, t, s] <= m.open[k, t, s - 1] if s > 1 else pyo.Constraint.Skip

    if not lean:
        m.shifts_open_in_order.deactivate()

    @m.Constraint(m.products, m.periods)
    def run_needs_a_setup(m: Model, i: str, t: int) -> Row:
        """A product runs on a day only if its last stage is set up."""
        return m.runs[i, t] <= sum(m.setup[i, k, t, s] for k in finishing[i] for s in m.shifts)

    @m.Constraint(m.routings, m.periods, m.shifts)
    def setup_is_a_run(m: Model, i: str, k: str, t: int, s: int) -> Row:
        """And it does run if its last stage is set up."""
        return m.setup[i, k, t, s] <= m.runs[i, t] if m.finishes[i, k] else pyo.Constraint.Skip

    @m.Constraint(m.products, m.periods)
    def run_needs_an_open_machine(m: Model, i: str, t: int) -> Row:
        """A run needs an open shift of a machine that finishes the product."""
        return m.runs[i, t] <= sum(m.open[k, t, s] for k in finishing[i] for s in first_shifts)


def _stock_rows(m: Model, data: Arrays) -> None:
    # By product and day from 0: demand to date net of initial stock, and what is left of that.
    required = np.column_stack([-data.initial_inventory, data.required])
    net = dict(zip(data.products, np.maximum(required, 0).tolist(), strict=True))
    left = dict(zip(data.products, np.maximum(-required, 0).tolist(), strict=True))

    def made_stock(i: str, t: int) -> Row:
        return m.stock[i, t] - left[i][t] if t else 0

    spans = [(t, u) for u in m.periods for t in range(max(1, u - _WINDOW + 1), u + 1)]

    @m.Constraint(m.products, spans)
    def demand_needs_stock_or_a_run(m: Model, i: str, t: int, u: int) -> Row:
        """The (l,S) rows with backorders, for the demand of days t to u."""
        if net[i][u] == net[i][u - 1]:
            return pyo.Constraint.Skip
        days = range(t, u + 1)
        served = sum((net[i][u] - net[i][v - 1]) * m.runs[i, v] + m.backorder[i, v] for v in days)
        return made_stock(i, t - 1) + served >= net[i][u] - net[i][t - 1]

    @m.Constraint(m.products, m.periods)
    def minimum_lots_leave_stock(m: Model, i: str, u: int) -> Row:
        """What demand has not taken of each minimum lot is in stock, or has filled backorders."""
        rest = {
            t: data.min_lot - (net[i][u] - net[i][t - 1])
            for t in range(max(1, u - 2 * _WINDOW), u + 1)
            if data.min_lot > net[i][u] - net[i][t - 1]
        }
        if not rest:
            return pyo.Constraint.Skip
        filled = sum(m.backorder[i, t - 1] for t in rest if t > 1)
        return made_stock(i, u) + filled >= sum(rest[t] * m.runs[i, t] for t in rest)


def _keep_stock_and_backorders_apart(m: Model, data: Arrays) -> None:
    """The paper leaves this to the costs, but a constraint that asks for stock would get both."""
    lot = np.where(np.isinf(data.fitting_lot), data.max_lot[:, None], data.fitting_lot)
    output = (lot * data.finishes).sum(axis=1) * data.periods * data.shifts
    most = data.initial_inventory + data.demand.sum(axis=1) + output
    due = dict(zip(data.products, data.demand.cumsum(axis=1).tolist(), strict=True))
    doc = "more than the initial stock and all that the machines can make"
    limits = dict(zip(data.products, most.tolist(), strict=True))
    m.most_stock = pyo.Param(m.products, initialize=limits, mutable=True, doc=doc)
    m.behind = binary(m.products, m.periods, doc="the product may be late")

    @m.Constraint(m.products, m.periods)
    def only_late_products_have_backorders(m: Model, i: str, t: int) -> Row:
        """Not in the paper. At most the demand to date is late."""
        return m.backorder[i, t] <= due[i][t - 1] * m.behind[i, t]

    @m.Constraint(m.products, m.periods)
    def late_products_have_no_stock(m: Model, i: str, t: int) -> Row:
        """Not in the paper. Stock is delivered before anything is late."""
        return m.stock[i, t] + m.most_stock[i] * m.behind[i, t] <= m.most_stock[i]
