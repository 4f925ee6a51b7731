"""Numbers, lists of facts and a planner's notes, as text and as escaped HTML."""

from collections.abc import Iterable, Mapping
from html import escape

import numpy as np

_MOST_NAMED = 3
_DUST = 1e-5  # of a quantity that is owed


def figure(value: object) -> str:
    """A value as people read it: amounts to the cent, small numbers to six digits."""
    if value is None:
        return "none"
    if isinstance(value, float):
        return f"{value:,.2f}" if abs(value) >= 100 else f"{round(value, 9) + 0.0:.6g}"
    return str(value)


def quantity(value: float) -> str:
    """An amount within a sentence.

    >>> quantity(299.9999999), quantity(12345.678), quantity(1 / 3)
    ('300', '12,346', '0.333')
    """
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value + 0.0:.3g}"


def quoted(cell: object) -> str:
    """A cell as a message shows it."""
    text = str(cell)
    text = text if len(text) <= 60 else f"{text[:57]}..."
    return repr(text) if isinstance(cell, str) else text


def listed(items: Iterable[object], most: int = 8) -> str:
    shown = [quoted(item) for item in items]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


class Facts:
    """What shows itself as a title and a short list of facts."""

    def _facts(self) -> tuple[str, dict[str, object]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return facts_text(*self._facts())

    def _repr_html_(self) -> str:
        title, facts = self._facts()
        rows = "".join(
            f"<tr><th>{escape(name)}</th><td>{escape(figure(value))}</td></tr>"
            for name, value in facts.items()
        )
        rows = rows.replace("\n", "<br>")
        head = f'<thead><tr><th colspan="2">{escape(title)}</th></tr></thead>'
        return f'<table class="tex2jax_ignore mathjax_ignore">{head}<tbody>{rows}</tbody></table>'


def facts_text(title: str, facts: Mapping[str, object]) -> str:
    width = max(map(len, facts), default=0)
    indent = "\n" + " " * (width + 4)
    lines = (f"  {k:<{width}}  {figure(v)}".replace("\n", indent) for k, v in facts.items())
    return "\n".join([title, *lines])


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
