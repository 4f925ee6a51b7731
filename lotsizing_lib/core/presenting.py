"""Plans, tables and messages in the planner's terms: with the labels that the periods have."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from .tables.periods import LABEL, labels_in

if TYPE_CHECKING:
    from .instance import Instance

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
