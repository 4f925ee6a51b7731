"""The sentences by which an evaluation tells a planner what must not be missed."""

from collections.abc import Iterable

import numpy as np

from .display import quantity

_MOST_NAMED = 3
_DUST = 1e-5  # of a quantity that is owed


def largest(names: Iterable[str], amounts: np.ndarray) -> str:
    """The names with most, such as "B: 200, A: 100"."""
    names = list(names)
    order = [n for n in np.argsort(-amounts, kind="stable") if amounts[n] > _DUST]
    shown = ", ".join(f"{names[n]}: {quantity(amounts[n])}" for n in order[:_MOST_NAMED])
    more = len(order) - _MOST_NAMED
    return f"{shown}, and {more:,} more" if more > 0 else shown


def in_periods(where: np.ndarray) -> str:
    """Such as "in period 3", or "in 4 periods, from period 3 on"."""
    periods = np.flatnonzero(where) + 1
    first = f"period {periods[0]}"
    return f"in {first}" if len(periods) == 1 else f"in {len(periods)} periods, from {first} on"


def delivery(names: Iterable[str], demand: np.ndarray, owed: np.ndarray) -> list[str]:
    """What is delivered never, and what late. The oldest demand is served first.

    `demand` and what is `owed` at the end of a period are by name (rows) and period (columns).
    """
    owed = np.where(owed > _DUST + 1e-9 * demand.cumsum(axis=1), owed, 0.0)
    if not owed.any():
        return []
    missed = np.minimum(demand, owed)
    due_later = demand.sum(axis=1, keepdims=True) - demand.cumsum(axis=1)
    never = np.clip(owed[:, -1:] - due_later, 0, missed)
    notes = []
    for units, how in ((never, "never delivered"), (missed - never, "delivered late")):
        if (short := units > _DUST).any():
            share = f"{quantity(units.sum())} of the {quantity(demand.sum())} units of demand"
            whose, when = largest(names, units.sum(axis=1)), in_periods(short.any(axis=0))
            notes.append(f"{share} are {how} ({whose}). They are due {when}.")
    return notes


def joined(notes: Iterable[str]) -> str | None:
    """One line for each note."""
    return "\n".join(notes) or None
