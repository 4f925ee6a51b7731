"""The code that states a part of a Pyomo model, taken from where it runs."""

import ast
import inspect
import textwrap
from collections.abc import Iterator
from typing import Any

from ..core.errors import InputError, unknown
from .exhibits import show
from .wording import markdown


def show_source(model: Any, *names: str) -> None:
    """Display the source of constraints, objectives or expressions of a model, with their `doc`."""
    blocks = []
    for name in names:
        component = model.find_component(name)
        if component is None:
            raise InputError(
                unknown("component", name, [c.name for c in model.component_objects()])
            )
        code, doc = _source(model, component).strip(), " ".join((component.doc or "").split())
        if doc not in " ".join(code.split()):
            blocks.append(markdown(doc))
        blocks.append(f"```python\n{code}\n```")
    show("\n\n".join(blocks))


def _source(model: Any, component: Any) -> str:
    rule = _rule(component)
    if rule and rule.__name__ != "<lambda>":
        return textwrap.dedent(inspect.getsource(rule))
    statements = set(_assignments(model, component.local_name))
    if len(statements) != 1:
        raise InputError(f"cannot tell which code states {component.name}: give it a rule")
    return statements.pop()


def _rule(component: Any) -> Any:
    """Pyomo wraps a rule in an initializer, and has no public way back to the function."""
    function = getattr(getattr(component, "_rule", None), "_fcn", None)
    return inspect.unwrap(function) if function else None


def _assignments(model: Any, name: str) -> Iterator[str]:
    """The statements `m.name = ...` in the modules that hold the model's rules."""
    rules = filter(None, map(_rule, model.component_objects()))
    for module in filter(None, {inspect.getmodule(rule) for rule in rules}):
        text = inspect.getsource(module)
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Assign) and getattr(node.targets[0], "attr", None) == name:
                yield textwrap.dedent(ast.get_source_segment(text, node, padded=True) or "")
