"""The look that all figures share."""

import contextlib
import functools
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_hex, to_rgb
from matplotlib.font_manager import fontManager, get_font
from matplotlib.patches import Patch

from .errors import notice

# Okabe and Ito's colours, then Tol's muted ones: both are told apart without red-green vision.
PALETTE = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442"),
    *("#332288", "#999933", "#882255", "#44AA99", "#AA4499"),
)
SETUP = "#444444"
OVERTIME = "#B2182B"
OWED = "#F4C7C3"
_LONGEST_NAME = 28
_MOST_IN_LEGEND = 24
_LETTER = 5.2  # the width in points of a character of a period's label


def axes(ax: Any = None, size: tuple[float, float] = (9, 4.5)) -> Any:
    """`ax`, or the axes of a new figure."""
    if ax is None:
        ax = plt.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def text(name: object) -> str:
    """A user's name, safe from being read as mathematics, and cut where it would crowd a figure."""
    shown = " ".join(str(name).split())
    if not shown.isascii():
        _find_fonts(shown)
    if len(shown) > _LONGEST_NAME:
        shown = f"{shown[: _LONGEST_NAME - 9]}…{shown[-8:]}"
    return shown.replace("$", r"\$")


def _find_fonts(name: str) -> None:
    """Let Matplotlib fall back on installed fonts for the scripts that its own lacks."""
    for character in name:
        family = _family_with(ord(character))
        if family is None:
            warnings.filterwarnings("ignore", f"Glyph {ord(character)} ")
            _say_no_font()
        elif family not in plt.rcParams["font.family"]:
            plt.rcParams["font.family"] = [*plt.rcParams["font.family"], family]


@functools.cache
def _family_with(code: int) -> str | None:
    for font in sorted(fontManager.ttflist, key=lambda font: font.name != "DejaVu Sans"):
        if font.style == "normal" and not font.name.startswith(("Last Resort", "cm", "STIX")):
            with contextlib.suppress(OSError, RuntimeError):
                if get_font(font.fname).get_char_index(code):
                    return font.name
    return None


@functools.cache
def _say_no_font() -> None:
    notice("no installed font has the script of some names, so figures show them as boxes")


def colours(names: Iterable[Any]) -> dict[Any, str]:
    """A colour for each name, by position. Past the palette, its colours return in other shades."""
    shades = (0.0, 0.55, -0.35)

    def colour(n: int) -> str:
        turn, place = divmod(n, len(PALETTE))
        rgb, shade = np.array(to_rgb(PALETTE[place])), shades[turn % len(shades)]
        return to_hex(tuple(rgb + shade * (1 - rgb if shade > 0 else rgb)))

    return {name: colour(n) for n, name in enumerate(dict.fromkeys(names))}


def legend(ax: Any, entries: Mapping[Any, str]) -> None:
    """A legend beside the axes, or none past two dozen entries, where colours tell too little."""
    if not 0 < len(entries) <= _MOST_IN_LEGEND:
        return
    handles = [Patch(color=colour) for colour in entries.values()]
    names = [text(name) for name in entries]
    box = ax.legend(
        handles,
        ["entry"] * len(entries),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize="small",
        ncols=1 + (len(entries) > 12),
    )
    for label, name in zip(box.get_texts(), names, strict=True):
        label.set_text(name)  # set afterwards, since a legend hides "_name"


def label_rows(ax: Any, names: Sequence[Any]) -> None:
    """Name rows 0, 1, ... from the top down, in type that fits; too many, and every so many."""
    points = ax.get_position().height * ax.figure.get_figure(root=True).get_figheight() * 72
    step = max(1, int(np.ceil(len(names) * 5 / points)))
    size = float(np.clip(0.9 * points * step / max(len(names), 1), 5, 10))
    shown = [text(name) for name in names[::step]]
    font = {"fontsize": size, "fontfamily": plt.rcParams["font.family"]}
    ax.set_yticks(range(0, len(names), step), shown, **font)
    ax.set_ylim(max(len(names), 1) - 0.5, -0.5)


def label_periods(ax: Any, labels: Sequence[str]) -> None:
    """Put each period's label under its number, if the horizontal axis counts the periods."""
    if not labels or not hasattr(ax, "get_xlim"):
        return
    left, right = ax.get_xlim()
    if not (0 <= left <= 1 and len(labels) <= right <= 1.1 * len(labels) + 1):
        return
    shown = [text(label) for label in labels]
    points = ax.get_position().width * ax.get_figure(root=True).get_figwidth() * 72
    fitting = max(1, int(points / (_LETTER * (max(map(len, shown)) + 2))))
    periods = range(1, len(labels) + 1, -(-len(labels) // fitting))
    font = {"fontsize": 8, "fontfamily": plt.rcParams["font.family"]}
    ax.set_xticks(periods, [f"{t}\n{shown[t - 1]}" for t in periods], **font)


def stacked(ax: Any, rows: Any, name: str, column: str, colours: Mapping[Any, str]) -> None:
    """A bar for each period of a tidy table: the sums of `column`, stacked by `name`."""
    sums = rows.pivot_table(column, name, "period", aggfunc="sum", fill_value=0, sort=False)
    floors = sums.cumsum() - sums
    for each, heights in sums[sums.any(axis=1)].iterrows():
        ax.bar(sums.columns, heights, bottom=floors.loc[each], color=colours[each])


def bars(
    ax: Any,
    rows: Any,
    starts: Any,
    lengths: Any,
    colours: Any,
    labels: Iterable[Any] | None = None,
    height: Any = 0.8,
    **style: Any,
) -> None:
    """The bars of a Gantt chart. Set the x limits first: a label is drawn only where it fits."""
    row, start, length = np.broadcast_arrays(*(np.array(a, float) for a in (rows, starts, lengths)))
    if not row.size:
        return
    x = np.stack([start, start, start + length, start + length], axis=-1)
    y = row[..., None] + height * np.array([-0.5, 0.5, 0.5, -0.5])
    fills = [colours] * row.size if isinstance(colours, str) else list(colours)
    shapes = list(np.stack([x, y], axis=-1).reshape(-1, 4, 2))
    style.setdefault("linewidths", 0)
    ax.add_collection(PolyCollection(shapes, facecolors=fills, **style))
    ax.autoscale_view()
    if labels is None:
        return
    box, (width, tall) = ax.get_position(), ax.figure.get_figure(root=True).get_size_inches() * 72
    across = box.width * width / abs(np.subtract(*ax.get_xlim()))
    upright = box.height * tall * height / abs(np.subtract(*ax.get_ylim()))
    for at, left, size, fill, name in zip(row, start, length, fills, labels, strict=True):
        needs, room = 4.6 * len(text(name)) + 2, size * across
        lying = room >= needs and upright >= 6
        if lying or (room >= 7 and upright >= needs):
            ink = "black" if np.dot(to_rgb(fill), (0.3, 0.59, 0.11)) > 0.5 else "white"
            place = {"ha": "center", "va": "center", "rotation": 0 if lying else 90}
            ax.text(left + size / 2, at, text(name), color=ink, fontsize=7, clip_on=True, **place)
