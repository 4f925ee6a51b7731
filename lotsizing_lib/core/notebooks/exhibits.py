"""Tables and figures in a notebook, marked so that `lotsizing reproduce` can file them."""

from typing import Any

import matplotlib as mpl
import pandas as pd
from cycler import cycler
from IPython import get_ipython
from IPython.display import display
from matplotlib.figure import Figure

from ..plotting import PALETTE, SETUP
from ..registry import problems

_SHARED = {"auto": 0, "published": 1, "mip": 1, "base": 1, "tight": 2, "traditional": 3}


def show(frame: pd.DataFrame | pd.Series, name: str) -> None:
    """Display a table, which `lotsizing reproduce` also saves as a CSV file of that name."""
    table = frame.to_frame() if isinstance(frame, pd.Series) else frame
    flat = table.copy()
    if isinstance(flat.columns, pd.MultiIndex):
        flat.columns = [" ".join(map(str, column)).strip() for column in flat.columns]
    counts_rows = flat.index.names == [None] and pd.api.types.is_integer_dtype(flat.index)
    csv = flat.to_csv(index=not counts_rows, float_format="%.10g", lineterminator="\n")
    with pd.option_context("display.max_rows", 120, "display.max_columns", 40):
        display(table, metadata={"lotsizing": {"table": name, "csv": csv}})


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


def use_style() -> None:
    mpl.rcParams.update(
        {
            "axes.prop_cycle": cycler(color=PALETTE),
            "axes.spines.right": False,
            "axes.spines.top": False,
            "axes.titlesize": 11,
            "figure.constrained_layout.use": True,
            "figure.figsize": (8, 4),
            "legend.frameon": False,
            "legend.fontsize": 9,
        }
    )
    if shell := get_ipython():
        shell.display_formatter.mimebundle_formatter.for_type(Figure, _titled)


def _titled(figure: Figure, **_: Any) -> tuple[dict, dict]:
    titles = [ax.get_title(side) for ax in figure.axes for side in ("center", "left")]
    title = next((title for title in (figure.get_suptitle(), *titles) if title), "figure")
    return {"text/plain": f"Figure: {title}"}, {"lotsizing": {"figure": title}}
