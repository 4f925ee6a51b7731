"""Numbers and short lists of facts, as text and as escaped HTML."""

from collections.abc import Iterable, Mapping
from html import escape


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
