"""The periods of a plan in the order of time, from the names that one table gives them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from .labels import quoted
from .stamps import Stamp, follows, steps, views

WAY_OUT = "name the periods alike in all tables, or list them in a table period_labels"
_LONG_WEEKEND = 4 * 1440  # minutes from one working day to the next, at most
_WEEKS = 53  # the most periods without a year that can be the first
_MONTH = 28 * 1440  # minutes; from this length on, periods may differ by a few days


@dataclass
class Timeline:
    """Each period's label, and what that says if it is a known kind of name."""

    labels: list[str]
    stamps: list[Stamp | None]

    @cached_property
    def _places(self) -> tuple[dict[tuple, list[int]], dict[tuple, int]]:
        loosely: dict[tuple, list[int]] = {}
        exactly = {stamp.key: n for n, stamp in enumerate(self.stamps, 1) if stamp}
        for n, stamp in enumerate(self.stamps, 1):
            for key in set(views(stamp)) if stamp else ():
                loosely.setdefault(key, []).append(n)
        return loosely, exactly

    def find(self, stamp: Stamp) -> int | None:
        """The period that `stamp` names, or that it falls in."""
        loosely, exactly = self._places
        if len(found := loosely.get(stamp.key, [])) == 1:
            return found[0]
        return next((exactly[key] for key in views(stamp) if key in exactly), None)

    def __str__(self) -> str:
        return f"{quoted(self.labels[0])} to {quoted(self.labels[-1])}"


def turns(stamps: list[Stamp]) -> bool:
    """Whether periods without a year are listed across its turn, as 51, 52, 1, 2 are."""
    falls = [(a, b) for a, b in pairwise(stamps) if b.number < a.number]
    if len(falls) != 1 or stamps[-1].number >= stamps[0].number or _dated(stamps):
        return False
    return follows(*falls[0]) or stamps[0].unit == "yearday"


def _dated(stamps: list[Stamp]) -> bool:
    return all(stamp.year or stamp.unit == "date" for stamp in stamps)


def in_order(stamps: list[Stamp]) -> list[Stamp]:
    return stamps if turns(stamps) else sorted(stamps, key=lambda s: (s.year, s.number))


def first_gap(stamps: list[Stamp]) -> int | None:
    """The position of the first period that does not follow the one before it."""
    if stamps[0].unit == "yearday":
        return None
    if stamps[0].unit != "date":
        return next((n for n, pair in enumerate(pairwise(stamps), 1) if not follows(*pair)), None)
    apart = [after.number - before.number for before, after in pairwise(stamps)]
    least = min(apart, default=0)
    most = 1.2 * least if least >= _MONTH else max(least, _LONG_WEEKEND)
    return next((n for n, minutes in enumerate(apart, 1) if minutes > most), None)


def completed(stamps: list[Stamp], count: int) -> list[Stamp] | None:
    """`count` periods that start with one of `stamps` and hold them all, if that is one run.

    A run that also ends with one of them goes first, and then one that skips none between them.
    """
    ordered = in_order(stamps)
    if len(stamps) >= count and (_dated(stamps) or first_gap(ordered) is None):
        return ordered[:count]
    keys = {stamp.key for stamp in stamps}
    cyclic = not _dated(stamps) and stamps[0].unit in ("week", "month", "quarter", "weekday")
    firsts = ordered[:_WEEKS] if cyclic else ordered[:1]
    runs = [_run(first, step, count) for first in firsts for step in steps(ordered)]
    runs = [run for run in runs if len(set(run)) == count and keys <= {s.key for s in run}]
    whole = [run for run in runs if run[-1].key in keys]
    dense = [run for run in runs if {stamp.key for stamp in run[: len(keys)]} == keys]
    if whole or dense or len(runs) == 1:
        return (whole or dense or runs)[0]
    return ordered if len(stamps) == count and stamps[0].unit == "yearday" else None


def _run(first: Stamp, step: Callable[[Stamp], Stamp], count: int) -> list[Stamp]:
    run = [first]
    while len(run) < count:
        run.append(step(run[-1]))
    return run
