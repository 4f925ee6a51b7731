"""The units that headers, corners and titles state. Times are converted, and other clashes refused.

Only seconds, minutes and hours are converted, since a working day has no fixed length.
"""

import datetime as dt
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from .headers import is_aside, meaning
from .sheets import Block, Report, distinct, objects

_SECONDS = {"second": 1, "minute": 60, "hour": 3600}
# For each dimension its units, each followed by its other spellings
_SPELLINGS = {
    "time": "second seconds sec secs s, minute minutes min mins minuten, hour hours h hr hrs std "
    "stunden, shift shifts, day days, week weeks wk, month months, quarter, year years yr annum",
    "quantity": "kg kilograms, tonnes tonne tons ton t, grams g, litres liters litre liter l, hl, "
    "pieces piece pcs, cases case cartons carton boxes box, pallets pallet",
    "money": "€ eur euro euros, $ usd dollars, £ gbp",
    "scale": "thousands thousand k keur, millions million",
}
_UNITS = {
    word: (dimension, line.split()[0])
    for dimension, lines in _SPELLINGS.items()
    for line in lines.split(",")
    for word in line.split()
}
_LENGTHS = ("basic_period", "bucket", "cost_period")  # times that their names do not show as such
_DURATION = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_ON_THE_CLOCK = "h:mm"  # stands for the caption of a column of durations


class _Figure(NamedTuple):
    """A column of figures. Its `power` of time is 1 for a duration, and -1 for a rate."""

    block: Block
    name: str
    power: int
    units: dict[str, str]

    @property
    def time_unit(self) -> str | None:
        return self.units.get("time" if self.power > 0 else "per") if self.power else None

    def __str__(self) -> str:
        return f"{self.name} of table {self.block.table.name}"


@lru_cache(maxsize=1000)
def stated(text: str) -> dict[str, str]:
    """The unit of each dimension that `text` states, and under "per" the time that it divides by.

    >>> stated("Rate in kg/h"), stated("Min batch"), stated("8 hours per day")
    ({'quantity': 'kg', 'per': 'hour'}, {}, {})
    """
    text = re.sub(r"(?<![\d.,])['’x]?1?[.,]?000s?\b", "thousands", text[:200].casefold())
    text = re.sub(r"(?<=[a-z])(?<!time)\(s\)", "s", text)  # "Machine(s)" is not in seconds
    tokens = ["", *re.findall(r"[^\W\d_]+|\d+|[^\w\s.]", text), ""]
    found: dict[str, set[str]] = {}
    for before, word, after in zip(tokens, tokens[1:], tokens[2:], strict=False):
        if word not in _UNITS:
            continue
        dimension, unit = _UNITS[word]
        if before.isdecimal() and len(word) > 1:  # a remark, or a size such as "25 kg bags"
            return {}
        plural = len(word) > 3 and word.endswith("s")
        last = not after and word in ("h", "min", "sec", "hrs", "kg", "pcs")
        marked = before in ("in", "per", "/", "(", "[", "k") or after in ("per", "/", ")", "]")
        if dimension == "time" and before in ("per", "/"):
            dimension = "per"
        elif dimension == "time" and unit not in _SECONDS:  # mostly these words name the periods
            marked, plural = marked and plural and not after.isdecimal(), False
        if plural or last or marked:
            found.setdefault(dimension, set()).add(unit)
    return {dimension: units.pop() for dimension, units in found.items() if len(units) == 1}


def is_unit(cell: Any) -> bool:
    """Whether a cell holds a unit, as "min" and "kg per hour" do, and "Weeks" does not."""
    said = stated(f"({cell})") if isinstance(cell, str) and len(cell.split()) <= 3 else {}
    return bool(said) and said.get("time", "hour") in _SECONDS


def _power(block: Block, name: str) -> int:
    if name in _LENGTHS or (name.endswith("time") and name != "lead_time"):
        return 1
    steady = "demand_mean" in block.cells and name in ("demand_mean", "holding_cost")
    priced = name.endswith("time_cost") and block.table.name != "settings"
    return -1 if name.endswith("rate") or steady or priced else 0


def read_durations(block: Block) -> None:
    """Turn a column of times such as 37:30 into hours, where durations belong."""
    for name in _figures(block):
        if _power(block, name) > 0 and block.cells[name].dtype == object:
            codes, values = distinct(block.cells[name])
            hours = [_hours(value) if value else value for value in values]
            if any(hours) and hours.count(None) == values.count(None):
                block.cells[name], block.captions[name] = objects(hours)[codes], _ON_THE_CLOCK


def _hours(cell: Any) -> float | None:
    if isinstance(cell, dt.timedelta):
        return cell.total_seconds() / 3600
    if not (found := _DURATION.fullmatch(str(cell))):
        return None
    return (3600 * int(found[1]) + 60 * int(found[2]) + float(found[3] or 0)) / 3600


def _figures(block: Block) -> list[str]:
    return [c.name for c in block.table.columns if c.kind == "number" and c.name in block.captions]


def _described(block: Block) -> Iterator[_Figure]:
    """A clause of a title holds for the columns that it names best. A header goes before it."""
    units: dict[str, dict[str, str]] = {name: {} for name in _figures(block)}
    for clause in (c for t in block.sheet.titles for c in re.split(r"[,;] |(?<=[s)]) and ", t)):
        if said := {} if is_aside(clause, of_title=True) else stated(clause):
            named = set(meaning(re.sub(r"[()\[\]]", " ", clause)))
            shared = {name: len(named.intersection(meaning(name))) for name in units}
            for name in (name for name in units if shared[name] == max(shared.values())):
                hourly = said.get("per") in _SECONDS and _power(block, name) >= 0
                units[name] |= {k: unit for k, unit in said.items() if not (hourly and k == "per")}
    for name, own in units.items():
        if (abs(block.cells[name]) > 0).any():
            yield _Figure(block, name, _power(block, name), own | stated(block.captions[name]))


def convert(blocks: list[Block], clock: str | None, span: str | None, report: Report) -> None:
    """Bring the times of typed blocks to the unit `clock`, or else to that of the capacity.

    `span` is the length of a period, if that is known.
    """
    figures = [figure for block in blocks for figure in _described(block)]
    _check_others(figures, span, report)
    timed = sorted((f for f in figures if f.power), key=lambda f: "period" not in f.block.cells)
    lengths = [f for f in timed if f.block.captions[f.name] == _ON_THE_CLOCK]
    told = {str(f): f.time_unit for f in timed if f.time_unit and f not in lengths}
    untold = [f for f in timed if str(f) not in told and f not in lengths]
    unit = clock or next(iter(told.values()), "hour")
    used = {unit, *told.values(), *("hour" for _ in lengths)}
    clash = ", ".join(f"{name} in {own}s" for name, own in told.items())
    if len(used) > 1 and not used <= _SECONDS.keys():
        report.add(f"the units of time differ, with {clash}: give them all in {unit}s", None)
        return
    for figure in untold:
        if figure.power < 0 and "time" in stated(figure.block.captions[figure.name]):
            report.add(f"{figure} is headed as a time: give it per unit of time", None)
        elif not clock and len(set(told.values())) > 1:
            cause = f"states no unit of time, and there are {clash}: put its unit in its header"
            report.add(f"{figure} {cause}", None)
    if untold and (told or lengths):
        assumed = f"{unit}s are assumed for {', '.join(map(str, untold))}"
        report.notices.append(f"unstated units are not converted: {assumed}")
    for figure in timed:
        own = "hour" if figure in lengths else told.get(str(figure), unit)
        if own != unit:
            times, by = (_SECONDS[own], _SECONDS[unit])[:: figure.power]
            figure.block.cells[figure.name] = figure.block.cells[figure.name] * times / by
            report.notices.append(f"{figure} is converted from {own}s to {unit}s")


def _check_others(figures: list[_Figure], span: str | None, report: Report) -> None:
    """Refuse cases beside kilograms, a cost per year in weeks, and one column in thousands."""
    seen = {"per": f"a period is a {span}"} if span else {}
    usual = {"per": span} if span else {}
    for figure in figures:
        units = {name: figure.units.get(name) for name in ("quantity", "money")}
        if figure.power == 0 or (figure.power > 0 and figure.block.table.name != "settings"):
            units["per"] = figure.units.get("time" if figure.name == "lead_time" else "per")
        for dimension, unit in ((name, unit) for name, unit in units.items() if unit):
            said = f"{figure} is {'per' if dimension == 'per' else 'in'} {unit}"
            first = seen.setdefault(dimension, said)
            if usual.setdefault(dimension, unit) != unit:
                report.add(f"{said}, but {first}: convert the figures, and mend the header", None)
            elif dimension == "per" and not span and not figure.power:
                report.notices.append(f"{said}, so that must be the length of a period")
        alike = (f for f in figures if _kind(f) == _kind(figure) and "scale" not in f.units)
        if (scale := figure.units.get("scale")) and (other := next(alike, None)):
            report.add(f"{figure} is in {scale}, and {other} is not: write figures in full", None)


def _kind(figure: _Figure) -> str:
    if re.search("cost|price|penalty", figure.name):
        return "money"
    return "time" if figure.power > 0 else "quantity"
