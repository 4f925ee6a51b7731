"""The plan as a picture: the hours of each machine, day by day."""

from typing import Any

import numpy as np
import pandas as pd

from ..core import plotting
from .arrays import arrays
from .instance import Instance


def plot(instance: Instance, plan: pd.DataFrame, ax: Any = None) -> Any:
    """One row for each shift of each machine, with each day as wide as the longest shift."""
    data = arrays(instance)
    lots = data.from_plan(plan)
    used = {(m, s) for _, m, _, s in lots} | {(m, 0) for m in range(len(data.machines))}
    rows = {row: n for n, row in enumerate(sorted(used, key=lambda r: (data.packs[r[0]], r)))}
    width = float(np.clip(3 + 0.5 * data.periods, 9, 15))
    ax = plotting.axes(ax, (width, float(np.clip(1.5 + 0.45 * len(rows), 3, 12))))
    names = [plotting.text(name).replace(r"\$", "$")[:22] for name in data.machines]
    plotting.label_rows(ax, [f"{names[m]} / {s + 1}" for m, s in rows])
    ax.set(xlim=(0.5, data.periods + 0.5), xlabel="day", ylabel="machine / shift")
    ax.set_title("Lots in their shifts (grey: the regular time of an open shift)")
    ax.locator_params(axis="x", integer=True, nbins=25, min_n_ticks=1)

    hour = 0.94 / (data.shift_time + data.max_overtime or 1)
    ends: dict[tuple[int, int], float] = {}
    starts, lengths = [], []
    for (i, m, t, s), quantity in lots.items():
        starts.append(ends.get((rows[m, s], t), t + 0.53) + hour * data.setup_time)
        lengths.append(hour * data.unit_time[i, m] * quantity)
        ends[rows[m, s], t] = starts[-1] + lengths[-1]
    row, day = np.array(list(ends)).reshape(-1, 2).T
    regular = hour * data.shift_time
    overtime = np.maximum(np.array(list(ends.values())) - (day + 0.53 + regular), 0)
    plotting.bars(ax, row, day + 0.53, regular, "#D9D9D9", height=0.92)
    plotting.bars(ax, row, day + 0.53 + regular, overtime, plotting.OVERTIME, height=0.92)

    colour = plotting.colours(data.products)
    at, made = [rows[m, s] for _, m, _, s in lots], [data.products[key[0]] for key in lots]
    setup = hour * data.setup_time
    plotting.bars(ax, at, np.array(starts) - setup, setup, plotting.SETUP, height=0.7)
    plotting.bars(ax, at, starts, lengths, [colour[name] for name in made], made, height=0.7)
    entries = {name: shade for name, shade in colour.items() if name in set(made)}
    marks = {"(setup)": plotting.SETUP, "(overtime)": plotting.OVERTIME}
    plotting.legend(ax, (entries if len(entries) <= 20 else {}) | marks)
    return ax
