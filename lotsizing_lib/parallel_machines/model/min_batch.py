"""The constraints of the four minimum-batch rules, for both formulations."""

from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from ...core.modelling import Model, Row
from .common import Mill, amount

Continues = Callable[[str, str, int], Any]


def add_min_batch(m: Model, mill: Mill, carried: Continues) -> None:
    """`carried(i, k, t)` is 1 where period t opens with the product that k was left on."""

    def continues(i: str, k: str, t: int) -> Any:
        no_run_before = t == 1 and mill.initial[k] != i
        return 0 if no_run_before or t > mill.data.periods else carried(i, k, t)

    m.batched = pyo.Set(initialize=[key for key, x in mill.min_batch.items() if x > 0], dimen=2)
    rules = {"period": _each_lot, "start": _first_lot, "pair": _pairs, "run": _whole_run}
    rules[mill.data.min_batch_rule](m, mill.min_batch, continues)


def _each_lot(m: Model, least: dict, continues: Continues) -> None:
    @m.Constraint(m.batched, m.periods)
    def min_batch(m: Model, i: str, k: str, t: int) -> Row:
        """(A7) Every lot makes the minimum batch."""
        return m.make[i, k, t] >= least[i, k] * m.setup[i, k, t]


def _first_lot(m: Model, least: dict, continues: Continues) -> None:
    @m.Constraint(m.batched, m.periods)
    def min_batch(m: Model, i: str, k: str, t: int) -> Row:
        """(A7) A lot that starts a run makes the minimum batch."""
        return m.make[i, k, t] >= least[i, k] * (m.setup[i, k, t] - continues(i, k, t))


def _pairs(m: Model, least: dict, continues: Continues) -> None:
    @m.Constraint(m.batched, m.periods)
    def min_batch(m: Model, i: str, k: str, t: int) -> Row:
        """(A7), first replacement: a run within one period makes the minimum batch."""
        alone = m.setup[i, k, t] - continues(i, k, t) - continues(i, k, t + 1)
        return m.make[i, k, t] >= least[i, k] * alone

    @m.Constraint(m.batched, list(m.periods)[1:])
    def min_batch_in_two_periods(m: Model, i: str, k: str, t: int) -> Row:
        """(A7), second replacement: two successive lots of a run make the minimum batch."""
        return m.make[i, k, t - 1] + m.make[i, k, t] >= least[i, k] * continues(i, k, t)


def _whole_run(m: Model, least: dict, continues: Continues) -> None:
    m.batch_left = amount(m.batched, m.periods, doc="what a run still owes of its minimum batch")

    @m.Constraint(m.batched, m.periods)
    def min_batch(m: Model, i: str, k: str, t: int) -> Row:
        """(A7) for a whole run: it owes the minimum batch from its start, and makes it good."""
        owed = m.batch_left[i, k, t - 1] if t > 1 else 0
        starts = m.setup[i, k, t] - continues(i, k, t)
        return m.make[i, k, t] + m.batch_left[i, k, t] >= owed + least[i, k] * starts

    @m.Constraint(m.batched, m.periods)
    def run_ends_complete(m: Model, i: str, k: str, t: int) -> Row:
        """Only a run that goes on may leave part of its batch to the next period."""
        return m.batch_left[i, k, t] <= least[i, k] * continues(i, k, t + 1)
