"""Numbers and short lists of facts, as text and as escaped HTML."""

from collections.abc import Mapping
from html import escape


def figure(value: object) -> str:
    """A value as people read it: amounts to the cent, small numbers to six digits."""
    if value is None:
        return "none"
    if isinstance(value, float):
        return f"{value:,.2f}" if abs(value) >= 100 else f"{round(value, 9) + 0.0:.6g}"
    return str(value)


def facts_text(title: str, facts: Mapping[str, object]) -> str:
    width = max(map(len, facts), default=0)
    return "\n".join([title, *(f"  {k:<{width}}  {figure(v)}" for k, v in facts.items())])


def facts_html(title: str, facts: Mapping[str, object]) -> str:
    rows = "".join(
        f"<tr><th>{escape(name)}</th><td>{escape(figure(value))}</td></tr>"
        for name, value in facts.items()
    )
    head = f'<thead><tr><th colspan="2">{escape(title)}</th></tr></thead>'
    return f'<table class="tex2jax_ignore mathjax_ignore">{head}<tbody>{rows}</tbody></table>'
