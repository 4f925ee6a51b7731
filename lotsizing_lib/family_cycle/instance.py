"""The tables of a family cycle, and the checks that the schema cannot make."""

import math
from collections.abc import Iterator

import pandas as pd

from ..core import instance
from ..core.errors import MOST_CYCLE, Fault
from ..core.schema import Column, Schema, keyed, only, optional

MOST_RUNS = 1_000_000  # in one cycle: the timetable lists each

_FAMILY = Column("family", "name", refers="families.family")
_ITEM = Column("item", "name", refers="items.item")
_MULTIPLIER = optional("multiplier", low=None)
_SETUP = [Column("setup_time"), Column("setup_cost")]
_STOCK = [Column("holding_cost"), Column("demand_mean"), Column("demand_sd")]
_MAKING = [Column("production_rate", positive=True), Column("service_level", low=None), _MULTIPLIER]
_FIRST = Column("first_period", "integer", low=None)

SCHEMA = Schema(
    problem="family_cycle",
    tables=(
        keyed("families", [Column("family", "name")], [*_SETUP, _MULTIPLIER]),
        keyed("items", [_FAMILY, Column("item", "name")], [*_SETUP, *_STOCK, *_MAKING]),
    ),
    settings=(optional("basic_period", positive=True),),
    plan=keyed("plan", [_FAMILY, _ITEM], [_FIRST], may_be_empty=True),
)


class Instance(instance.Instance):
    """Families and their items. The family planning problem supplies what is left blank.

    >>> from lotsizing_lib import family_cycle
    >>> raw = family_cycle.generate(seed=1, planned=False)
    >>> Instance(**raw.tables, settings={"basic_period": 1}).settings["basic_period"]
    1.0
    """

    _schema = SCHEMA

    def _faults(self) -> Iterator[Fault]:
        families, items = self._frames["families"], self._frames["items"]
        for row, name in families["family"][~families["family"].isin(items["family"])].items():
            cause = f"table items gives {name!r} no item: add one, or drop the family"
            yield Fault(cause, "families", row, "family")
        levels = items["service_level"]
        for row, level in levels[(levels <= 0) | (levels >= 1)].items():
            cause = f"a service level must lie strictly between 0 and 1, as 0.95, not {level:g}"
            yield Fault(cause, "items", row, "service_level")
        load = math.fsum(items["demand_mean"] / items["production_rate"])
        if load >= 1 - 1e-12:
            cause = (
                f"the load, the sum of demand_mean / production_rate, is {100 * load:.1f} %: "
                "it must be below 100 % to leave time for setups"
            )
            yield Fault(cause, "items", column="demand_mean")
        wrong = [*_power_faults("families", families), *_power_faults("items", items)]
        yield from wrong or _length_faults(families, items)
        if self._settings["basic_period"] is None:
            yield from _period_faults(families, items)


checked = only(Instance)


def _power_faults(table: str, frame: pd.DataFrame) -> Iterator[Fault]:
    for row, value in frame["multiplier"].dropna().items():
        if value < 1 or math.frexp(value)[0] != 0.5:
            cause = f"a multiplier must be a power of two (1, 2, 4, 8, ...), not {value:.15g}"
            yield Fault(cause, table, row, "multiplier")
        elif value > MOST_CYCLE:
            yield Fault(_too_long(value), table, row, "multiplier")


def _too_long(periods: float) -> str:
    return f"the cycle length would be {periods:,.0f} periods, above the limit of {MOST_CYCLE:,}"


def _length_faults(families: pd.DataFrame, items: pd.DataFrame) -> Iterator[Fault]:
    of_family = items["family"].map(families.set_index("family")["multiplier"])
    intervals = of_family.fillna(1) * items["multiplier"].fillna(1)
    for row, interval in intervals[intervals > MOST_CYCLE].items():
        yield Fault(f"with its family's, {_too_long(interval)}", "items", row, "multiplier")
    runs = (intervals.max() / intervals).sum()
    if intervals.max() <= MOST_CYCLE and runs > MOST_RUNS:
        cause = f"one cycle would have {runs:,.0f} runs, above the limit of {MOST_RUNS:,}"
        yield Fault(f"{cause}: lower the largest multipliers", "items", column="multiplier")


def _period_faults(families: pd.DataFrame, items: pd.DataFrame) -> Iterator[Fault]:
    """The planning problem needs one cost that grows with the basic period, and one that falls."""
    if not (items["holding_cost"] * items["demand_mean"]).any():
        cause = "no item has both demand and a holding cost, so no basic period is too long"
        yield Fault(f"{cause}: give the setting basic_period", "items", column="holding_cost")
    if not any(frame[["setup_time", "setup_cost"]].any(axis=None) for frame in (families, items)):
        cause = "no setup takes time or money, so no basic period is too short"
        yield Fault(f"{cause}: give the setting basic_period", "items", column="setup_cost")
