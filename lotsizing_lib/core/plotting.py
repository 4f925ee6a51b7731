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

from .display import quantity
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
_MOST_LINES = 60  # periods between which a line is drawn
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


def legend(ax: Any, entries: Mapping[Any, str], gap: float = 0) -> None:
    """A legend beside the axes, or none past two dozen entries, where colours tell too little."""
    if not 0 < len(entries) <= _MOST_IN_LEGEND:
        return
    handles = [Patch(color=colour) for colour in entries.values()]
    names = [text(name) for name in entries]
    box = ax.legend(
        handles,
        ["entry"] * len(entries),
        loc="upper left",
        bbox_to_anchor=(1 + gap, 1),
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


def gantt(ax: Any, rows: Sequence[Any], periods: int, title: str, row_height: float = 0.45) -> Any:
    """Axes with named rows, on which period t runs from t - 0.5 to t + 0.5."""
    width = float(np.clip(3 + 0.4 * periods, 9, 13))
    ax = axes(ax, (width, float(np.clip(2 + row_height * len(rows), 3, 12))))
    ax.set(xlim=(0.5, periods + 0.5), xlabel="period", title=title)
    ax.locator_params(axis="x", integer=True, nbins=min(periods + 1, 27), min_n_ticks=1)
    ax.grid(False)
    label_rows(ax, rows)
    if periods <= _MOST_LINES:
        ax.vlines(np.arange(1.5, periods), *ax.get_ylim(), color="0.85", linewidth=0.6, zorder=2)
    return ax


def label_side(ax: Any, side: str, labels: Mapping[Any, str], title: str = "") -> Any:
    """Further labels at these heights, on the left or the right. Returns their axis."""
    axis = ax.secondary_yaxis(side)
    size = min(8, ax.get_yticklabels()[0].get_fontsize())
    axis.set_yticks(list(labels), list(labels.values()), fontsize=size)
    axis.spines[side].set_visible(False)
    axis.set_ylabel(title)
    return axis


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


def lots(ax: Any, table: Any, height: float = 0.7, queue: str = "row", **style: Any) -> None:
    """A bar for each lot, after that of its changeover.

    The columns are row, period, fill, label, and the shares of the period `changing` and `running`.
    Lots follow one another if they agree in the period and in the column `queue`.
    """
    rows, changing, running = (table[name].astype(float) for name in ("row", "changing", "running"))
    queues = (changing + running).groupby([table[queue], table["period"]])
    end = table["period"] - 0.5 + queues.cumsum()
    bars(ax, rows, end - running - changing, changing, SETUP, height=height, **style)
    bars(ax, rows, end - running, running, table["fill"], table.get("label"), height, **style)


def stock_band(ax: Any, net: np.ndarray, colours: Mapping[Any, str]) -> None:
    """Each period's `net` stock by product, under the rows. Draw it before their lots."""
    stock, owed, fills = net.clip(0), (-net).clip(0), list(colours.values())
    if len(fills) > _MOST_IN_LEGEND:
        stock, owed, fills = stock.sum(axis=0)[None], owed.sum(axis=0)[None], ["#999999"]
    most, least = stock.sum(axis=0).max(), owed.sum(axis=0).max()
    top, height = ax.get_ylim()[0] + 0.3, max(1.5, ax.get_ylim()[0] / 5)
    ax.set_ylim(bottom=top + height + 0.2)
    scale = height / (most + least or 1)
    zero = top + scale * most
    for part in (-scale * stock, scale * owed):
        i, t = np.nonzero(part)
        middles = zero + (part.cumsum(axis=0) - part / 2)[i, t]
        bars(ax, middles, t + 0.65, 0.7, np.array(fills)[i], height=part[i, t, None])
    ax.axhline(zero, color="black", linewidth=0.8)
    marks = {top + height: f"short {quantity(least)}" if least > 1e-6 else "0"}
    label_side(ax, "left", marks | ({top: f"stock {quantity(most)}"} if most > 1e-6 else {}))
