"""Rows that leave the optimum of the published model as it is, and raise its bound.

Nothing in the published relaxation resists a sliver of a setup on every day, which makes each
day's demand just in time. These rows price the minimum lot: a day without a lot needs stock from
before, and a day with one leaves stock behind.
"""

import numpy as np
import pyomo.environ as pyo

from ..core.modelling import Model, Row
from .arrays import Arrays

WINDOW = 8  # the most days that one row spans


def tighten(m: Model, data: Arrays, lean: bool) -> None:
    """Every valid plan stays a solution, unless the model is `lean`: then shifts open in order."""
    m.name = "two_stage_shifts, tight"
    m.runs = pyo.Var(m.products, m.periods, within=pyo.Binary, doc="its last stage is set up")
    _linking_rows(m, data, m.shifts.data()[:1] if lean else m.shifts.data())
    _stock_rows(m, data)
    if not lean:
        m.shifts_open_in_order.deactivate()


def _linking_rows(m: Model, data: Arrays, first_shifts: tuple[int, ...]) -> None:
    finishing = {
        name: [data.machines[k] for k in np.flatnonzero(finishes)]
        for name, finishes in zip(data.products, data.finishes, strict=True)
    }

    @m.Constraint(m.machines, m.periods, m.shifts)
    def shifts_open_in_order(m: Model, k: str, t: int, s: int) -> Row:
        """If a machine's shifts are alike, the open ones may as well be the first."""
        return m.open[k, t, s] <= m.open[k, t, s - 1] if s > 1 else pyo.Constraint.Skip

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

    spans = [(t, u) for u in m.periods for t in range(max(1, u - WINDOW + 1), u + 1)]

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
            for t in range(max(1, u - 2 * WINDOW), u + 1)
            if data.min_lot > net[i][u] - net[i][t - 1]
        }
        if not rest:
            return pyo.Constraint.Skip
        filled = sum(m.backorder[i, t - 1] for t in rest if t > 1)
        return made_stock(i, u) + filled >= sum(rest[t] * m.runs[i, t] for t in rest)
