"""The API reference as Markdown, from the signatures and docstrings of the public names."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from types import ModuleType
from typing import Any

from sphinx.util.inspect import stringify_signature

import lotsizing_lib


def pages() -> dict[str, str]:
    """The text of a page for the library and for each of its public packages, by name."""
    public = (getattr(lotsizing_lib, name) for name in lotsizing_lib.__all__)
    modules = [lotsizing_lib, *filter(inspect.ismodule, public)]
    named = [getattr(module, name) for module in modules for name in module.__all__]
    return {module.__name__: "\n\n".join(_page(module, named)) + "\n" for module in modules}


def _page(module: ModuleType, named: list[Any]) -> Iterator[str]:
    yield f"# `{module.__name__}`"
    yield f"```{{py:module}} {module.__name__}\n```"
    yield _text(module)
    things = {name: getattr(module, name) for name in module.__all__}
    for function in filter(inspect.isfunction, list(things.values())):
        # A class that users only get back, such as a comparison, has no public name of its own.
        result = inspect.signature(function).return_annotation
        ours = inspect.isclass(result) and result.__module__.startswith(lotsizing_lib.__name__)
        if ours and not any(result is thing for thing in named):
            things.setdefault(result.__name__, result)
    for name, thing in things.items():
        if inspect.isclass(thing):
            body = "\n\n".join([_text(thing), *_members(thing)])
            yield _entry("class", name + _signature(thing) * (name in module.__all__), body, 5)
        elif callable(thing):
            yield _entry("function", name + _signature(thing), _text(thing))
        elif not inspect.ismodule(thing):
            yield _entry("data", name, f"```python\n{thing!r}\n```")


def _members(kind: type) -> Iterator[str]:
    for name, member in vars(kind).items():
        if name.startswith("_"):
            continue
        if isinstance(member, property | cached_property):
            yield _entry("property", name, _text(member))
        elif inspect.isroutine(member):
            yield _entry(
                "method", name + _signature(getattr(kind, name)), _text(getattr(kind, name))
            )


def _entry(kind: str, head: str, body: str, depth: int = 4) -> str:
    fence = "`" * depth
    return f"{fence}{{py:{kind}}} {head}\n\n{body}\n{fence}"


def _signature(thing: Any) -> str:
    try:
        signature = inspect.signature(thing)
    except ValueError:  # a class that keeps the constructor of a built-in one
        return ""
    shown = [p for name, p in signature.parameters.items() if not re.match("self$|_", name)]
    result = signature.empty if inspect.isclass(thing) else signature.return_annotation
    signature = signature.replace(parameters=shown, return_annotation=result)
    text = stringify_signature(signature, unqualified_typehints=True)
    return re.sub(r"<[^<>]*>", "...", text)  # a default that has no literal


def _text(thing: Any) -> str:
    """The docstring, with its examples as code."""
    example = re.compile(r"^>>> .*?(?=\n\n|\Z)", re.M | re.S)
    return example.sub(r"```pycon\n\g<0>\n```", inspect.getdoc(thing) or "")
