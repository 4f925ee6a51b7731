"""All findings in one picture. Their units differ, so each line has a scale of its own."""

import io
import itertools
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..core.plotting import PALETTE, SETUP
from . import wording
from .claims import DIRECTION, FAILS, HOLDS, OPEN
from .wording import Claim

_COLOURS = {HOLDS: PALETTE[2], DIRECTION: PALETTE[0], FAILS: PALETTE[5], OPEN: "#777777"}
_RULE = "#E3E9EC"
_LINE_INCHES = 0.5
_LEFT, _RIGHT = 0.44, 0.86  # where the scales begin and end, as shares of the width


def picture(findings: Sequence[Claim]) -> bytes:
    lines: list[Any] = []
    for paper, group in itertools.groupby(findings, key=lambda finding: finding["paper"]):
        lines += [paper, *group]
    figure = Figure(figsize=(10.5, _LINE_INCHES * (len(lines) + 1.5)))
    figure.set_layout_engine("none")
    ax = figure.add_axes((0, 0, 1, 1), xlim=(0, 1), ylim=(len(lines) - 0.3, -1.8))
    ax.set_axis_off()
    for y, line in enumerate(lines):
        if isinstance(line, str):
            _write(ax, 0.01, y + 0.1, line, weight="bold", size=11)
        else:
            _draw(ax, y, line)
    _write(ax, 0.01, -1.3, "The papers' findings beside ours, each on its own scale", size=13)
    keys = {
        "the paper": Line2D([], [], marker="D", color=SETUP, linestyle="", fillstyle="none"),
        "ours, with its 95 % interval": Line2D([], [], marker="o", color=_COLOURS[OPEN]),
        "figures that confirm it": Patch(color=_RULE),
    }
    place: dict[str, Any] = {"bbox_to_anchor": (1, -0.7), "bbox_transform": ax.transData}
    ax.legend(keys.values(), keys, loc="right", ncols=3, frameon=False, fontsize=9, **place)
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=110, metadata={"Software": None})
    return content.getvalue()


def _write(ax: Any, x: float, y: float, text: str, **look: Any) -> None:
    ax.text(x, y, text, va="center", parse_math=False, **look)


def _draw(ax: Any, y: int, claim: Claim) -> None:
    colour = _COLOURS[claim["verdict"]]
    name = textwrap.fill(claim["claim"], 62, max_lines=2, placeholder=" …")
    _write(ax, 0.02, y, name, size=9)
    _write(ax, _RIGHT + 0.02, y, claim["verdict"], color=colour, weight="bold", size=9)
    figures = [claim[key] for key in ("reported", "measured", "low", "high")] + claim["wanted"]
    known = [figure for figure in figures if figure is not None] or [0]
    margin = 0.2 * (max(known) - min(known)) or 1.0
    first, last = min(known) - margin, max(known) + margin

    def at(value: float | None, otherwise: float = _LEFT) -> float:
        if value is None:
            return otherwise
        return _LEFT + (_RIGHT - _LEFT) * (value - first) / (last - first)

    least, most = claim["wanted"]
    ax.plot([_LEFT, _RIGHT], [y, y], color=_RULE, linewidth=1)
    ax.fill_between([at(least), at(most, _RIGHT)], y - 0.14, y + 0.14, color=_RULE, linewidth=0)
    ax.plot(at(claim["reported"]), y, "D", color=SETUP, fillstyle="none", zorder=3)
    label: dict[str, Any] = {"ha": "center", "size": 7.5}
    _write(ax, at(claim["reported"]), y - 0.29, wording.reported(claim), color=SETUP, **label)
    if claim["measured"] is None:
        return
    whole = claim["low"] is not None and claim["high"] is not None
    ends = [at(claim["low"]), at(claim["high"], _RIGHT)]
    ax.plot(ends, [y, y], color=colour, linewidth=2, linestyle="-" if whole else ":")
    ax.plot(at(claim["measured"]), y, "o", color=colour, markersize=5)
    _write(ax, at(claim["measured"]), y + 0.3, wording.measured(claim), color=colour, **label)
