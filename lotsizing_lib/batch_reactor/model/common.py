"""What the two formulations have in common."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...core.modelling import Model, Row
from ..arrays import Arrays

_INTEGER_TOLERANCE = 1e-5  # of a batch: ten times what a solver may take for a whole number
_SMALL_SHARE = 1e-4  # of a period's batches: a setup that is nearly 0 would allow this much


def by_family(a: Arrays, values: np.ndarray) -> dict[str, Any]:
    return dict(zip(a.families, values.tolist(), strict=True))


def by_period(names: Iterable[str], values: np.ndarray) -> dict[tuple[str, int], float]:
    rows = zip(names, values.tolist(), strict=True)
    return {(name, t): value for name, row in rows for t, value in enumerate(row, 1)}


def decisions_model(a: Arrays, name: str) -> Model:
    """A model with the sets, the decisions, and the time that they take."""
    m = pyo.ConcreteModel(name)
    m.families = pyo.Set(initialize=a.families)
    m.periods = pyo.RangeSet(len(a.capacity))
    m.overtime_periods = pyo.Set(initialize=[t + 1 for t in a.overtime_periods])
    m.carry_periods = pyo.Set(initialize=list(m.periods)[1:] if a.continuous else [])
    m.storages = pyo.Set(initialize=a.storages)

    count = pyo.NonNegativeIntegers if a.whole_batches else pyo.NonNegativeReals
    m.batches = pyo.Var(m.families, m.periods, within=count, doc="NB: batches in regular time")
    m.overtime = pyo.Var(
        m.families, m.overtime_periods, within=count, doc="NB0 or NBerror: batches in overtime"
    )
    m.setup = pyo.Var(m.families, m.periods, within=pyo.Binary, doc="PFP: the family is set up")
    m.carried_over = pyo.Var(
        m.families, m.carry_periods, within=pyo.Binary, doc="POW: its run goes on from before"
    )
    batch_time, changeover_time = by_family(a, a.batch_time), by_family(a, a.changeover_time)

    @m.Expression(m.periods)
    def time_used(m: Model, t: int) -> Row:
        """The time of a period's batches and changeovers."""
        return sum(
            batch_time[i] * m.batches[i, t] + changeover_time[i] * changeover(m, i, t)
            for i in m.families
        )

    return m


def carried(m: Model, i: str, t: int) -> Row:
    return m.carried_over[i, t] if t in m.carry_periods else 0


def changeover(m: Model, i: str, t: int) -> Row:
    """A setup needs a changeover, unless it is carried over from the period before."""
    return m.setup[i, t] - carried(m, i, t)


def overtime(m: Model, i: str, t: int) -> Row:
    return m.overtime[i, t] if t in m.overtime_periods else 0


def add_storage_and_cost(m: Model, a: Arrays) -> None:
    """Add what both formulations say about `m.stock`."""
    limits = np.where(np.isinf(a.storage_capacity), 0, a.storage_capacity)
    room, penalty = by_period(a.storages, limits), by_period(a.storages, a.storage_penalty)
    hard = {key for key, price in penalty.items() if price == np.inf}
    stored = {
        name: [a.families[i] for i in np.flatnonzero(a.storage_of == s)]
        for s, name in enumerate(a.storages)
    }
    m.excess = pyo.Var(
        m.storages,
        m.periods,
        bounds=lambda m, *key: (0, 0 if key in hard else None),
        doc="InvError: units above the storage capacity",
    )

    @m.Constraint(m.storages, m.periods)
    def stock_fits_the_storage(m: Model, s: str, t: int) -> Row:
        """(4) of Model 1, (12) of Model 2. Stock above a storage's capacity is excess.

        Where no limit is given, the capacity is 0 and the excess is free.
        """
        return sum(m.stock[i, t] for i in stored[s]) <= room[s, t] + m.excess[s, t]

    changeover_cost, holding_cost = by_family(a, a.changeover_cost), by_family(a, a.holding_cost)

    @m.Objective(sense=pyo.minimize)
    def cost(m: Model) -> Row:
        """Changeovers and stock, with the penalties of 4.1.3 for overtime and excess stock."""
        return (
            sum(changeover_cost[i] * changeover(m, i, t) for i, t in m.setup)
            + sum(holding_cost[i] * m.stock[i, t] for i, t in m.setup)
            + sum(a.overtime_cost * m.overtime[key] for key in m.overtime)
            + sum(penalty[key] * m.excess[key] for key in m.excess if key not in hard)
        )


def delicate(a: Arrays) -> np.ndarray:
    """The families with a need so small that a solver's tolerance on integers could meet it."""
    smallest = np.where(a.need > 0, a.need, np.inf).min(axis=1)
    sliver = a.uncovered / a.batch_size[:, None] - (a.due - 1)
    hidden = a.whole_batches & ((a.need > 0) & (sliver < _INTEGER_TOLERANCE)).any(axis=1)
    small = np.maximum(_SMALL_SHARE * a.most_batches.max(axis=1), _INTEGER_TOLERANCE)
    return hidden | (smallest < small)


def add_shares(m: Model, a: Arrays, chosen: np.ndarray) -> None:
    """Tie each need of the chosen families to a setup, or to overtime, without a big M.

    Time runs in halves: 2t - 1 is the overtime of period t, and 2t its regular time.
    """
    if not chosen.any():
        return
    need = {
        (a.families[i], 2 * t): batches
        for i in np.flatnonzero(chosen)
        for t, batches in enumerate(a.need[i].tolist(), 1)
        if batches > 0
    }
    halves = sorted([2 * t for t in m.periods] + [2 * t - 1 for t in m.overtime_periods])
    links = [(i, h, u) for i, u in need for h in halves if h <= u]
    serves: dict[tuple[str, int], list[int]] = {}
    for i, h, u in links:
        serves.setdefault((i, h), []).append(u)
    m.shares = b = pyo.Block(concrete=True)
    b.share = pyo.Var(links, bounds=(0, 1), doc="the part of the need in u that is made in h")

    @b.Constraint(list(need))
    def demand_is_shared_out(b: Model, i: str, u: int) -> Row:
        """Each need is made in full, and in time."""
        return sum(b.share[i, h, u] for h in halves if h <= u) == 1

    @b.Constraint(links)
    def shares_need_a_setup(b: Model, i: str, h: int, u: int) -> Row:
        """A share in regular time needs that period's setup."""
        return b.share[i, h, u] <= (1 if h % 2 else m.setup[i, h // 2])

    @b.Constraint(list(serves))
    def shares_are_made(b: Model, i: str, h: int) -> Row:
        """The batches of a period, or its overtime, cover the shares that it has taken on."""
        made = m.overtime[i, (h + 1) // 2] if h % 2 else m.batches[i, h // 2]
        return sum(need[i, u] * b.share[i, h, u] for u in serves[i, h]) <= made
