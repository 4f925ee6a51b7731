"""The sequences that the search changes, and the machines' data in the form that it reads."""

from typing import NamedTuple

import numpy as np

from ...parallel_machines.arrays import Arrays, Schedule
from ...parallel_machines.instance import RULES

RUN, PERIOD, PAIR, START = (RULES.index(rule) for rule in ("run", "period", "pair", "start"))
SPARE_RUNS = 16  # what the edits of one move can add to a machine

# A changeover to `product` in `period`. The run lasts until the next one.
CHANGE = np.dtype([("product", "i8"), ("period", "i8")])
# `share` is the part of a minimum batch that the period's last row makes if its run goes on.
# `resumes` says whether the product left on the machine gets a row ahead of the changeovers.
CELL = np.dtype([("share", "f8"), ("resumes", "?")], align=True)
LINE = np.dtype([("setup_cost", "f8"), ("count", "i8"), ("edited", "?")], align=True)
# A row of the plan, with the least time that it must take. `fresh` if it starts a run.
ROW = np.dtype([("lower", "f8"), ("product", "i4"), ("period", "i4"), ("fresh", "?")], align=True)
# A product on a machine: its lot in the first period as an arc, and its batch limits as times.
ABILITY = np.dtype([("least", "f8"), ("most", "f8"), ("arc", "i8")])
# The cost of the best plan, and the time that it would take to make what it and the current plan
# deliver late. Where demand must be met, the less late of two plans is the better.
BEST = np.dtype([("cost", "f8"), ("late", "f8"), ("late_now", "f8")])


class Sequences(NamedTuple):
    """For each machine, its changeovers in order. Quantities are left to the network."""

    runs: np.ndarray  # [m, :count] of CHANGE
    cells: np.ndarray  # [m, t] of CELL
    lines: np.ndarray  # [m] of LINE

    def copy(self) -> "Sequences":
        return Sequences(*(array.copy() for array in self))


class Shop(NamedTuple):
    """Axes and names are those of `Arrays`."""

    ability: np.ndarray  # [m, i] of ABILITY, with arc -1 where not capable
    allowed: np.ndarray
    setup_time: np.ndarray
    setup_cost: np.ndarray
    capacity: np.ndarray
    time_cost: np.ndarray
    initial_product: np.ndarray
    time_owed: np.ndarray  # [m]: `batch_owed` as a time
    must_go_on: np.ndarray
    products_of: np.ndarray  # [m, :]: how many, then which
    machines_of: np.ndarray  # [i, :]: how many, then which
    rule: int
    max_lots: int


class Layout(NamedTuple):
    """Work space for the rows of one machine."""

    rows: np.ndarray  # of ROW
    setup_time: np.ndarray  # [t]
    wanted: np.ndarray  # [i, t], all false between two uses


class Limits(NamedTuple):
    """The rules that are not part of the network, which pays `prices.Prices` in their place."""

    warehouse: float
    fine: float  # for each unit that does not fit in it, when the best plan is chosen
    unit: np.ndarray  # [i], the quantity in one unit of flow
    rent: np.ndarray  # [t]
    stock: np.ndarray  # [t], of the current plan
    must_meet_demand: bool


class Draws(NamedTuple):
    """How moves are drawn and counted."""

    rng: np.ndarray
    ladder: np.ndarray
    counts: np.ndarray
    made: np.ndarray  # the moves of the present step


def shop_of(data: Arrays) -> Shop:
    ability = np.zeros(data.capable.T.shape, ABILITY)
    able, rate = data.capable.T, data.rate.T[data.capable.T]
    ability["arc"] = -1
    ability["arc"][able] = (sum(able.shape) + np.arange(len(rate))) * data.periods
    ability["least"][able] = data.min_batch.T[able] / rate
    ability["most"][able] = data.largest_lot.max(axis=2).T[able] / rate
    initial_rate = data.rate[data.initial_product, np.arange(len(data.machines))]
    return Shop(
        ability,
        data.allowed,
        data.setup_time,
        data.setup_cost,
        data.capacity,
        data.time_cost,
        data.initial_product.astype(np.int64),
        data.batch_owed / np.where(data.batch_owed > 0, initial_rate, 1),
        data.must_go_on,
        _counted_lists(able),
        _counted_lists(data.capable),
        RULES.index(data.min_batch_rule),
        int(data.max_lots),
    )


def _counted_lists(members: np.ndarray) -> np.ndarray:
    listed = np.column_stack([members.sum(axis=1), (~members).argsort(axis=1, kind="stable")])
    return np.ascontiguousarray(listed, np.int64)


def _most_rows(data: Arrays) -> int:
    return data.periods * min(data.max_lots, int(data.capable.sum(axis=0).max()))


def layout_for(data: Arrays) -> Layout:
    rows = np.zeros(_most_rows(data) + data.periods + SPARE_RUNS, ROW)
    return Layout(rows, np.zeros(data.periods), np.zeros(data.target.shape, bool))


def sequences_of(data: Arrays, schedule: Schedule) -> Sequences:
    """The changeovers of a schedule, less its rows that the machine cannot have."""
    runs = np.zeros((len(schedule), _most_rows(data) + SPARE_RUNS), CHANGE)
    cells, lines = np.ones(data.capacity.shape, CELL), np.zeros(len(schedule), LINE)
    for m, periods in enumerate(schedule):
        state, changes = data.initial_product[m], []
        for t, lots in enumerate(periods):
            order = list(dict.fromkeys(i for i, _ in lots if data.capable[i, m]))[: data.max_lots]
            if data.min_batch_rule in ("period", "pair"):
                cells["resumes"][m, t] = order[:1] == [state]
            for product in order:
                if product != state:
                    changes.append((product, t))
                state = product
        runs[m, : len(changes)], lines["count"][m] = np.array(changes, CHANGE), len(changes)
    return Sequences(runs, cells, lines)
