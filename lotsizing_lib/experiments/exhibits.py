"""Tables and figures in a notebook, marked so that `lotsizing reproduce` can file them."""

import ast
import base64
import inspect
import io
import textwrap
from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from cycler import cycler
from IPython import get_ipython
from IPython.display import display
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from ..core.errors import InputError, unknown
from ..core.plotting import PALETTE, SETUP, axes
from ..core.plotting import text as plain_text
from ..core.problem import problems
from .wording import counts_rows, markdown, number, readable

_SHARED = {"auto": 0, "published": 1, "mip": 1, "base": 1, "tight": 2, "traditional": 3}
_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 11,
    "figure.constrained_layout.use": True,
    "figure.figsize": (8, 4),
    "legend.frameon": False,
    "legend.fontsize": 9,
}
_PLACE: list[Any] = []  # the display that waits for the answer


def show(
    frame: Any,
    name: str | None = None,
    *,
    decimals: int | Mapping[Any, int] | None = None,
    best: str | Mapping[Any, str] | None = None,
    within: str = "column",
) -> None:
    """Display a table, a figure (or its axes), or a text in Markdown.

    `lotsizing reproduce` files a table or figure under `name`. A table is shown to about three
    digits, or to `decimals` places, and filed unrounded. `best` is "min" or "max", and sets that
    value in bold `within` each "column" or "row". `decimals` and `best` may be dicts by label.
    """
    if isinstance(frame, str):
        display(_markdown(frame), raw=True)
    elif isinstance(frame, pd.DataFrame | pd.Series):
        table = frame.to_frame() if isinstance(frame, pd.Series) else frame
        mark = {"table": name, "csv": _csv(table)} if name else {}
        display(readable(table, decimals, best, within), metadata={"lotsizing": mark}, raw=True)
    else:
        _show_figure(frame.flat[0] if isinstance(frame, np.ndarray) else frame, name)


def answer(text: str | None = None) -> None:
    """Keep a place for the answer, under the question. Called with Markdown, fill that place."""
    if text is None:
        _PLACE.clear()
        waiting = _markdown("*The answer appears here when the notebook has run.*")
        _PLACE.append(display(waiting, raw=True, display_id=True))
    elif _PLACE and _PLACE[0]:
        _PLACE[0].update(_markdown(text), raw=True)
    else:
        show(text)


def _markdown(text: str) -> dict[str, str]:
    return dict.fromkeys(("text/markdown", "text/plain"), inspect.cleandoc(text))


def _csv(table: pd.DataFrame) -> str:
    flat = table.copy()
    if isinstance(flat.columns, pd.MultiIndex):
        flat.columns = [" ".join(map(str, column)).strip() for column in flat.columns]
    return flat.to_csv(index=not counts_rows(flat), float_format="%.10g", lineterminator="\n")


def _show_figure(drawn: Any, name: str | None) -> None:
    if not isinstance(drawn, Artist):
        raise InputError(f"show takes a table, a figure or a text, not {type(drawn).__name__}")
    figure: Any = drawn.get_figure(root=True)
    data, marks = _titled(figure)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", bbox_inches="tight", metadata={"Software": None})
    plt.close(figure)  # or the end of the cell would show it again
    marks["lotsizing"]["name"] = name
    data["image/png"] = base64.b64encode(picture.getvalue()).decode()
    display(data, metadata=marks, raw=True)


def colour(method: str) -> str:
    """The colour of a method or formulation, the same in every notebook.

    >>> colour("auto") != colour("published")
    True
    """
    if method in _SHARED:
        return PALETTE[_SHARED[method]]
    spare = [shade for shade in PALETTE[4:] if shade != "#F0E442"]  # a yellow line is hard to see
    for problem in problems().values():
        if method in problem.methods():
            return spare[list(problem.methods()).index(method) % len(spare)]
    return spare[sum(str(method).encode()) % len(spare)]


def reference(ax: Any, value: float, label: str, axis: str = "y") -> Any:
    """Mark a paper's value with a dashed, labelled line, and return the axes."""
    (ax.axhline if axis == "y" else ax.axvline)(value, color=SETUP, linestyle="--", linewidth=1)
    if axis == "y":
        place = {"xy": (1, value), "xycoords": ax.get_yaxis_transform(), "xytext": (-2, 2)}
    else:
        place = {"xy": (value, 1), "xycoords": ax.get_xaxis_transform(), "xytext": (-2, -2)}
    turn = {"va": "bottom"} if axis == "y" else {"va": "top", "rotation": 90}
    look = {"textcoords": "offset points", "ha": "right", "fontsize": 8, "color": SETUP}
    ax.annotate(label.replace("$", r"\$"), **place, **turn, **look)
    return ax


def plot_map(means: pd.DataFrame, label: str, reported: float | None = None, ax: Any = None) -> Any:
    """Draw a figure over two parameters, from a table with one as its rows and one as its columns.

    `label` names the figure. The paper's is `reported`: it is marked on the colour bar, and a
    dashed line runs between the cells below it and the others. Returns the axes.
    """
    ax, values = axes(ax, (7, 4)), means.to_numpy(float)
    known = np.append(values[np.isfinite(values)], [] if reported is None else [reported])
    if not known.size:
        raise InputError("the map has no figure to draw")
    cells = ax.pcolormesh(values, cmap="Blues", vmin=known.min(), vmax=known.max())
    for (row, column), value in np.ndenumerate(values):
        shade = "white" if np.isfinite(value) and cells.norm(value) > 0.6 else "black"
        ax.text(column + 0.5, row + 0.5, number(value, 3), ha="center", va="center", color=shade)
    for axis, labels in ((ax.xaxis, means.columns), (ax.yaxis, means.index)):
        shown = [number(at) if isinstance(at, float) else plain_text(at) for at in labels]
        axis.set_ticks(np.arange(len(labels)) + 0.5, shown)
        axis.set_label_text(labels.name or "", parse_math=False)
    bar = ax.figure.colorbar(cells, ax=ax)
    bar.set_label(label, parse_math=False)
    if reported is not None:
        look = {"color": PALETTE[1], "linestyle": "--", "linewidth": 2.5}
        side = np.where(np.isfinite(values), values >= reported, np.nan)
        for row, column in np.argwhere(abs(np.diff(side, axis=0)) == 1):
            ax.plot([column, column + 1], [row + 1] * 2, **look)
        for row, column in np.argwhere(abs(np.diff(side, axis=1)) == 1):
            ax.plot([column + 1] * 2, [row, row + 1], **look)
        bar.ax.axhline(reported, **look)
        bar.ax.set_title(f"claimed: {number(reported)}", fontsize=8)
    return ax


def _titled(figure: Figure, **_: Any) -> tuple[dict, dict]:
    titles = [ax.get_title(side) for ax in figure.axes for side in ("center", "left")]
    title = next((title for title in (figure.get_suptitle(), *titles) if title), "figure")
    return {"text/plain": f"Figure: {title}"}, {"lotsizing": {"figure": title}}


def show_source(model: Any, *names: str) -> None:
    """Display the source of constraints, objectives or expressions of a model, with their `doc`."""
    blocks = []
    for name in names:
        component = model.find_component(name)
        if component is None:
            known = [component.name for component in model.component_objects()]
            raise InputError(unknown("component", name, known))
        code, doc = _source(model, component).strip(), " ".join((component.doc or "").split())
        if doc not in " ".join(code.split()):
            blocks.append(markdown(doc))
        blocks.append(f"```python\n{code}\n```")
    show("\n\n".join(blocks))


def _source(model: Any, component: Any) -> str:
    """Its rule, or else the statement `m.name = ...` in a module that holds the model's rules."""
    rule, name = _rule(component), component.local_name
    if rule and rule.__name__ != "<lambda>":
        return textwrap.dedent(inspect.getsource(rule))
    modules = set(map(inspect.getmodule, filter(None, map(_rule, model.component_objects()))))
    statements = {
        textwrap.dedent(ast.get_source_segment(text, node, padded=True) or "")
        for text in map(inspect.getsource, filter(None, modules))
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Assign) and getattr(node.targets[0], "attr", None) == name
    }
    if len(statements) != 1:
        raise InputError(f"cannot tell which code states {component.name}: give it a rule")
    return statements.pop()


def _rule(component: Any) -> Any:
    """Pyomo wraps a rule in an initializer, and has no public way back to the function."""
    function = getattr(getattr(component, "_rule", None), "_fcn", None)
    return inspect.unwrap(function) if function else None


plt.rcParams.update(_STYLE)
if shell := get_ipython():
    shell.display_formatter.mimebundle_formatter.for_type(Figure, _titled)
