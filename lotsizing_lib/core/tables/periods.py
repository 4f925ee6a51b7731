"""Turns the periods that tables name into numbers from 1, and keeps the names as labels.

One table leads: the one that sets the horizon, or if that only counts, the one that names most
periods. Its names in the order of time are the `Timeline`, on which every table's are looked up.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..display import listed, quoted
from ..errors import MOST_PERIODS
from ..schema import Column, Table
from . import timeline as times
from .cells import orders_shown
from .headers import mentions_total
from .sheets import Block, Report, Unreadable, blank, mapped, values_in
from .timeline import SPELLINGS, WAY_OUT, Period, Timeline, completed, in_order, readings, turns

_LABELLED = (Column("period", "period"), Column("label", "name"))
LABELS = Table("period_labels", _LABELLED, ("period",), optional=True, may_be_empty=True)
LABEL = "period_label"  # the column beside `period` in a result's tables
# What a plan was made for: these periods, perhaps earlier ones, or ones that were only counted
Origin = Literal["same", "any", "counted"]
_ORDER = "list the periods in the order of time, or add their years, as in 2027-W01"
_UNCLEAR = "the order of the periods is unclear, as"


class Listing:
    """One column of periods: its distinct `cells` as they first appear, and what each `says`."""

    def __init__(self, block: Block, column: str, cells: Iterable[Any] | None = None) -> None:
        self.block, self.table, self.column = block, block.table.name, column
        self.wide = block.spread == column
        if cells is None:
            cells = block.heads if self.wide else values_in(block.cells[column])
        self.cells = list(dict.fromkeys(cells))

    def read(self, says: dict[Any, Period]) -> None:
        """Its `periods` are without repeats, and of the kind that most of them are."""
        kinds = Counter(period.named and period.unit for period in says.values())
        usual = max(kinds, key=kinds.__getitem__, default=None)
        alike = {(p.year, p.number): p for p in says.values() if (p.named and p.unit) == usual}
        self.says, self.periods = says, list(alike.values())

    def counts(self, most: float) -> bool:
        """Whether these can be the numbers from 1 to `most`."""
        return all(not s.named and 1 <= s.number <= most for s in self.says.values())

    def timeline(self, periods: list[Period]) -> Timeline:
        own = {period: _label(cell, period) for cell, period in reversed(self.says.items())}
        labels = [own.get(period) or str(period) for period in periods]
        return Timeline(labels, periods, self.block.captions.get(self.column, ""))


def _label(cell: Any, period: Period) -> str:
    if period.bare or (period.unit == "date" and not isinstance(cell, str)):
        return str(period)
    return " ".join(str(cell).split()).removesuffix(".0")


def as_label(cell: Any) -> Any:
    """A date as text. Any other cell stays as it is."""
    ways = () if isinstance(cell, str) else readings(cell)
    return str(ways[0]) if ways and ways[-1].unit == "date" else cell


def number_periods(
    blocks: list[Block], horizon: tuple[str, str] | int | None, known: list[str], counted: bool
) -> tuple[list[str], str | None]:
    """Put numbers in the blocks' columns of periods. Return their labels, and their length.

    `horizon` is the table and column that list every period, or their number. `known` are labels
    from elsewhere. Where `counted`, plain numbers within the horizon count from 1.
    """
    listings = [Listing(block, name) for block in blocks for name in block.names("period")]
    if not listings:
        return [], None
    given, report = Listing(blocks[0], "", known), blocks[0].report
    _interpret([*listings, given], report)
    full = next((one for one in listings if (one.table, one.column) == horizon), None)
    count = horizon if isinstance(horizon, int) else len(full.periods) if full else 0
    count = min(count, MOST_PERIODS)
    leader, timeline = None, None
    if full and _names_periods(full, counted) and not (known and set(full.cells) <= set(known)):
        leader, timeline = full, _led_by(full, in_order(full.periods))
    elif known:
        timeline = _resized(given, count)
    elif leader := _leader([one for one in listings if one is not full], full, count, counted):
        timeline = _fitted(leader, count)
    for one in listings:
        by_count = timeline and one is not leader and _by_count(one, timeline, one is full, counted)
        _number(one, timeline, bool(by_count or not timeline))
    if timeline and known and leader and timeline.labels[: len(known)] != known[:count]:
        report.tell(f"the periods are now {timeline}; a table that counts them from 1 moves along")
    telling = [leader or (given if known else full), *(one for one in listings if one.wide)]
    spans = (times.span_of(one.periods) for one in telling if one and one.says)
    span = next(filter(None, spans), None)
    if timeline is None:
        return [], span
    for one in listings if leader and timeline.labels[0].isdecimal() else ():
        found = {timeline.find(s): _label(c, s) for c, s in one.says.items() if not s.bare}
        if found.keys() == set(range(1, len(timeline.labels) + 1)):  # W14 says more than 14
            return [found[n] for n in range(1, len(found) + 1)], span
    return timeline.labels, span


def _interpret(listings: list[Listing], report: Report) -> None:
    """Where cells can be read in two ways, all are read in the one that makes sense of them."""
    found = {cell: ways for one in listings for cell in one.cells if (ways := readings(cell))}
    twofold = [cell for cell, ways in found.items() if len(ways) > 1]
    way = _way(listings, found, twofold, report) if twofold else 0
    for one in listings:
        one.read({cell: found[cell][way] for cell in one.cells if cell in found})


def _way(listings: list[Listing], found: dict[Any, tuple], twofold: list, report: Report) -> int:
    """0 for the first of two readings, or -1 for the second."""
    first, second = found[twofold[0]]
    if not second.named:  # one long number alone is a slip, and not a date
        return 0 if len(twofold) > 1 else -1
    if second.unit == "yearday":  # Jan 27 is a month if the next one is Feb 27
        months = in_order(list({found[cell][0] for cell in twofold}))
        days = any(ways[0].unit == "yearday" for ways in found.values())
        return -1 if days or months[-1].year - months[0].year > len(months) // 12 + 1 else 0
    if shown := orders_shown(found):  # 13/02/2027 settles the order for all tables
        if len(shown) > 1:
            report.add(f"{shown[True]} has the day first and {shown[False]} the month: use one way")
        return 0 if True in shown else -1
    distinct_days = {way: len({ways[way] for ways in found.values()}) for way in (0, -1)}
    if distinct_days[0] != distinct_days[-1]:  # other tables spell the same dates otherwise
        return min(distinct_days, key=distinct_days.__getitem__)
    for one in listings:  # or their periods hold more of the dates in one way
        sure = [found[cell][0] for cell in one.cells if cell in found]
        if sure and sure[0].named and set(twofold).isdisjoint(one.cells):
            timeline = Timeline([str(one.cells[0])] * len(sure), in_order(sure))
            inside = [sum(bool(timeline.find(found[c][way])) for c in twofold) for way in (0, -1)]
            if inside[0] != inside[1]:
                return 0 if inside[0] > inside[1] else -1
    longest = max(listings, key=lambda one: sum(cell in found for cell in one.cells))
    listed = [cell for cell in longest.cells if cell in found]
    orders = {way: sorted(listed, key=lambda cell: found[cell][way].number) for way in (0, -1)}
    if orders[0] == orders[-1]:
        return min((0, -1), key=lambda way: _spread([found[cell][way] for cell in listed]))
    if listed not in orders.values():
        doubt = f"{quoted(twofold[0])} can be {first} or {second}"
        report.add(f"{_UNCLEAR} {doubt}: write dates like 2027-01-31", longest.table)
    return -1 if listed == orders[-1] else 0


def _spread(dates: list[Period]) -> int:
    """Firsts of months are likely periods, and after them dates that lie close together."""
    if all(period.unit != "date" or period.moment.day == 1 for period in dates):
        return 0
    return max(period.number for period in dates) - min(period.number for period in dates)


def _names_periods(full: Listing, counted: bool) -> bool:
    """Whether the table that lists every period does more than count them from 1."""
    periods = full.periods
    if not periods or periods[0].named:
        return bool(periods)
    if counted and all(period.bare for period in periods) and full.counts(len(periods)):
        return False
    return full.counts(MOST_PERIODS) and (turns(periods) or min(s.number for s in periods) > 1)


def _led_by(leader: Listing, periods: list[Period], guessed: bool = False) -> Timeline:
    """The timeline of `periods`, with a word on its gaps and on an order that may be wrong.

    A missing week or month is a fault. Dates may skip a holiday, and some calendars week 53.
    A whole year of weeks or months without their year could start anywhere.
    """
    timeline, report = leader.timeline(periods), leader.block.report
    gap, numbered = times.first_gap(periods), periods[0].unit not in ("date", "yearday")
    if at := gap or times.skips_week_53(periods):
        before, after = map(quoted, timeline.labels[at - 1 : at + 1])
        cause = f"there is no period between {before} and {after}"
        if gap and numbered and leader.block.table.adds is None:
            report.add(f"{cause}: leave none out, and {_ORDER}", leader.table, column=leader.column)
        else:
            report.tell(f"table {leader.table} has a gap: {cause}")
    whole_year = not periods[0].year and turns([*periods[1:], periods[0]])
    rotated = turns(periods) and periods[-1].number + 1 == periods[0].number
    reordered = (whole_year or rotated) and periods != leader.periods
    if guessed:
        taken = f"periods 1 to {len(periods)} are taken to be {timeline}, in that order"
        report.tell(f"{taken}. If that is wrong, {WAY_OUT}", leader.table)
    elif reordered or (rotated and not periods[0].named):
        taken = f"the order of the periods is taken to be {timeline}"
        report.tell(f"{taken}. If that is wrong, {_ORDER}", leader.table)
    return timeline


def _leader(listings: list, full: Listing | None, count: int, counted: bool) -> Listing | None:
    """The table that names most periods, where the horizon is only a count."""
    taken = {period.unit for period in full.periods} - {""} if full else set()

    def names(one: Listing) -> bool:
        periods = one.periods
        if periods[0].named or (one.wide and turns(periods) and not (counted and periods[0].bare)):
            return True
        if one.counts(count) or len(periods) < 2 or periods[0].unit in taken:
            return False
        run = completed(periods, count)
        whole = run is not None and run[-1] in periods and set(periods) <= set(run)
        beyond = min(period.number for period in periods) > count
        return whole and beyond if periods[0].bare else whole or beyond

    named = [one for one in listings if count and one.says and names(one)]
    return max(named, key=lambda one: (len(one.periods), one.wide), default=None)


def _fitted(leader: Listing, count: int) -> Timeline:
    if run := completed(leader.periods, count):
        return _led_by(leader, run, run[-1] not in leader.periods or leader.counts(2 * count))
    cause = f"it names {len(leader.periods)} periods and the horizon has {count}"
    cause += f", so their order does not tell which is which: {WAY_OUT}"
    leader.block.report.add(cause, leader.table, column=None if leader.wide else leader.column)
    return leader.timeline(in_order(leader.periods))


def _resized(given: Listing, count: int) -> Timeline | None:
    """Known labels, for a horizon that may have been cut short or made longer."""
    labels = given.cells
    if not count or count <= len(labels):
        labels = labels[: count or None]
        return Timeline(labels, [given.says.get(label) for label in labels])
    periods = completed(given.periods, count) if len(given.periods) == len(labels) else None
    if periods is not None and periods[: len(labels)] == given.periods:
        return given.timeline(periods)
    given.block.report.tell(f"the periods lose their labels, as {len(labels)} of {count} have one")
    return None


def _by_count(one: Listing, timeline: Timeline, full: bool, counted: bool) -> bool:
    """Whether a table's numbers count from 1, though the periods have names."""
    periods, first, report = one.periods, timeline.periods[0], one.block.report
    if not periods or periods[0].named:
        return False
    found, numbers = [timeline.find(s) for s in periods], [period.number for period in periods]
    if not one.counts(len(timeline.labels)):
        return not any(found) and (first is None or first.named or counted)
    if first is None or found == numbers or (counted and periods[0].bare):
        return True
    alike = not first.named and first.unit == periods[0].unit
    if None in found:
        by_count = not alike or full or (first.bare and not any(found))
        if by_count and alike and not full:
            report.tell(f"table {one.table} is taken to count the periods {timeline}")
        return by_count
    everyone = list(range(1, len(timeline.labels) + 1))
    if found == everyone:
        return False
    by_count = numbers == everyone and (one.wide or full)
    doubt = f"its {numbers[0]} can be period {numbers[0]} of {timeline}, or the one of that name"
    if by_count and alike:
        report.add(f"{_UNCLEAR} {doubt}: {WAY_OUT}", one.table)
    elif not alike:
        meant = f"is read as {'a count from 1' if by_count else 'a name'}"
        report.tell(f"{doubt}, and {meant}. If that gives the wrong order, {WAY_OUT}", one.table)
    return by_count


def _number(one: Listing, timeline: Timeline | None, by_count: bool) -> None:
    """A cell that names no period becomes unreadable, and is reported when it is typed."""
    by_label = {label: n for n, label in enumerate(timeline.labels, 1)} if timeline else {}
    overdue: list[Any] = []

    def number(cell: Any) -> Any:
        if (period := one.says.get(cell)) is None:
            is_text = isinstance(cell, str) and any(map(str.isalpha, cell))
            refused = Unreadable(f"{quoted(cell)} is not a period: {SPELLINGS}")
            return by_label.get(cell, refused if is_text and not mentions_total(cell) else cell)
        if by_count and not period.named:
            return period.number
        if timeline is None:
            return Unreadable(f"{quoted(cell)} is among periods that count from 1: {WAY_OUT}")
        if found := timeline.find(period):
            return found
        if one.block.table.adds and not one.wide and timeline.is_overdue(period):
            overdue.append(cell)
            return 1
        cause = f"is outside the horizon, or is none of its periods, {timeline}"
        return Unreadable(f"{quoted(cell)} {cause}")

    block, report = one.block, one.block.report
    if timeline or block.cells[one.column].dtype.kind not in "iuf":
        block.cells[one.column] = mapped(number, block.cells[one.column])
    seen: dict[Any, Period | None] = {}
    for head in block.heads if one.wide else ():
        at, period = number(head), one.says.get(head)
        days_add_up = period and period.unit == "date" and seen.get(at) != period
        if at in seen and not days_add_up:
            cause = f"period {at} has two columns: drop one, or add their years"
            report.add(cause, one.table, block.sheet.header_row, head)
        seen[at] = period
    if overdue:
        report.tell(f"what is overdue is due at once: {listed(overdue)}", one.table)
    if timeline and (heads := [at for at in seen if isinstance(at, int)]):
        between = range(max(min(heads), 1), min(max(heads), len(timeline.labels)))
        if skipped := listed(timeline.labels[at - 1] for at in between if at not in seen):
            report.tell(f"table {one.table} has a gap: there is no column for {skipped}")


def by_label(block: Block, labels: list[str], horizon: int, origin: Origin) -> Block:
    """A plan's rows in the periods that their labels name, without those outside the horizon.

    Rows move together as most of them do, so a row whose `period` was edited keeps that change.
    """
    cells, names, report = block.cells["period"], block.cells.pop(LABEL, None), block.report
    numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    own = Listing(block, "", labels or list(range(1, horizon + 1)))
    first = next(iter(readings(own.cells[0])), None)
    overlaps = first and not first.named and 1 < first.number <= np.nanmax([horizon + 1, *numbers])
    by_name = np.isnan(numbers).all()
    if by_name or (names is None and overlaps and origin == "counted"):
        names = cells
    elif names is None and overlaps and origin == "any":
        report.tell(f"the plan has no {LABEL}, so its period 1 is {quoted(labels[0])}")
    if names is None or not len(names):
        return block
    theirs = Listing(block, "", values_in(names))
    _interpret([own, theirs], Report())
    timeline = Timeline(list(map(str, own.cells)), [own.says.get(cell) for cell in own.cells])
    at = {cell: timeline.find(period) for cell, period in theirs.says.items()}
    at |= {label: n for n, label in enumerate(labels, 1)}
    found = mapped(at.get, names).astype(float)
    past = {cell for cell, period in theirs.says.items() if first and period < first}
    gone = np.isnan(found) & (mapped(past.__contains__, names, bool) if by_name else ~blank(names))
    shifts = Counter((found - numbers)[~np.isnan(found - numbers)]).most_common(1)
    alike = labels and first and {period.unit for period in theirs.says.values()} == {first.unit}
    if not (labels and not gone.all()) and not alike and not (shifts and shifts[0][0] < 0):
        return block  # these labels tell nothing about this horizon
    if origin == "same" and shifts and not gone.any():
        shifts = [(0, len(found))]
    if shifts and 2 * shifts[0][1] > np.sum(~np.isnan(found)):
        moved = numbers + shifts[0][0]
        if (differs := (found != moved) & ~np.isnan(found)).any():
            report.tell(f"period counts, not {LABEL}", block.table.name, block.rows[differs][0])
        found = moved
    if gone.any() or (abs(found - numbers) > 0).any():
        left = f", without {listed(dict.fromkeys(names[gone]))}" if gone.any() else ""
        report.tell(f"the plan is matched to {timeline} by its labels{left}")
    block.cells["period"] = np.where(np.isnan(found), cells.astype(object), found)
    return block.only(~gone)


def labels_in(frames: Mapping[str, pd.DataFrame]) -> list[str]:
    """The labels among an instance's tables, from period 1 on."""
    return frames[LABELS.name]["label"].tolist() if LABELS.name in frames else []


def labels_frame(labels: list[str]) -> pd.DataFrame:
    periods = np.arange(1, len(labels) + 1)
    return pd.DataFrame({"period": periods, "label": pd.array(labels, dtype="str")}, periods + 1)
