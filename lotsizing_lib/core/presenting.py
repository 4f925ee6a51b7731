"""Plans, tables and messages in the planner's terms: with the labels that the periods have."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from .display import listed
from .errors import InputError, whole
from .tables.periods import LABEL, labels_in
from .tables.timeline import Timeline, readings

if TYPE_CHECKING:
    from .instance import Instance

_UNCHANGED = 0.01  # a start from a file is rounded to the cent
_PERIODS = re.compile(r"\b(?:[Pp]eriods? )(\d+)(?: to (\d+))?\b")


def in_words(instance: "Instance", text: str) -> str:
    """`text` with "period 3 (W16)" for "period 3"."""
    labels = labels_in(instance._frames)

    def labelled(found: re.Match[str]) -> str:
        numbers = [int(number) for number in found.groups() if number]
        if not all(1 <= number <= len(labels) for number in numbers):
            return found[0]
        beside = f" ({' to '.join(labels[number - 1] for number in numbers)})"
        return found[0] if text.startswith(beside, found.end()) else found[0] + beside

    return _PERIODS.sub(labelled, text) if labels else text


def with_labels(
    instance: "Instance", tables: Mapping[str, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    """`tables`, with a column of labels after each column `period`."""
    labels = dict(enumerate(labels_in(instance._frames), 1))
    shown = dict(tables)
    for name, frame in tables.items() if labels else ():
        if "period" in frame and LABEL not in frame:
            shown[name] = frame.copy()
            beside = list(frame).index("period") + 1
            shown[name].insert(beside, LABEL, frame["period"].map(labels).astype("str"))
    return shown


def period_number(instance: "Instance", name: str, given: int | str) -> int:
    """The period that a label or a date names. A plain number counts from 1."""
    if not isinstance(given, str) or given.isdecimal():
        return whole(name, int(given) if isinstance(given, str) else given, low=0)
    labels = labels_in(instance._frames) or [str(n + 1) for n in range(instance.horizon or 0)]
    if given in labels:
        return labels.index(given) + 1
    timeline = Timeline(labels, [next(iter(readings(label)), None) for label in labels])
    ways = readings(given if ":" in given else f"{given} 23:59")  # a date means all of its day
    ways = ways if ways and ways[0].unit == "date" else readings(given)
    found = {timeline.find(period) for period in ways} - {None}
    if len(found) != 1:
        raise InputError(f"{name}: {given!r} is none of the periods, {listed(labels)}")
    return found.pop() or 0


def changes(instance: "Instance", start: pd.DataFrame, plan: pd.DataFrame) -> pd.DataFrame:
    """Each figure of `plan` that differs from `start`. A lot that either lacks has quantity 0."""
    table = instance._schema.plan
    keys = [c.name for c in table.columns if c.name in table.key or c.kind == "name"]
    keys = [name for name in keys if name != "position"]
    amounts = [c.name for c in table.columns if c.kind == "number"]
    figures = [c.name for c in table.columns if c.name not in keys and c.kind != "choice"]
    before, after = (
        frame.melt(keys, figures, "figure").groupby([*keys, "figure"])["value"].sum()
        for frame in (start, plan)
    )
    both = pd.concat({"before": before, "after": after}, axis=1).astype(float).reset_index()
    both = both.mask(both.isna() & both["figure"].isin(amounts).to_numpy()[:, None], 0.0)
    both["change"] = both["after"] - both["before"]
    order = sorted(keys, key=lambda name: name != "period")
    return both[both["change"].abs() > _UNCHANGED].sort_values(order, ignore_index=True)
