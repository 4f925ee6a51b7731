"""What the compiled search works on.

Each product has a list of lots for each stage, in the order of their days. Stage 0 fills the stock,
and stage 1, if there is one, feeds stage 0. Lots load *bins*. A bin is one shift of a machine or,
while shifts are *pooled*, all of its shifts on one day.
"""

from typing import NamedTuple

import numpy as np

from ...two_stage_shifts.arrays import Arrays, Lots

LOT = np.dtype(
    [
        ("machine", np.int32),
        ("day", np.int32),
        ("shift", np.int32),
        ("bin", np.int32),
        ("quantity", float),
        ("total", float),  # the stage's output up to and with this lot
        ("hours", float),
    ],
    align=True,
)
BIN = np.dtype(
    [
        ("load", float),
        ("change", float),  # what the move on trial adds to the load
        ("regular", float),  # hours that are free
        ("overtime", float),  # hours that may be bought
        ("wage", float),
        ("price", float),  # the Lagrange multiplier of an hour
    ],
    align=True,
)
_MOST_GRAINS = 2000  # of the workforce, which keeps the knapsack of a day small


class Plant(NamedTuple):
    """What stays the same during a search."""

    needed: np.ndarray  # [i, t]: the output that the days before t require, for t up to the end
    needed_sums: np.ndarray  # [i, t]: the running sum of `needed`
    waiting: np.ndarray  # [i]: the work in process at the start
    holding_cost: np.ndarray  # [i]
    backorder_cost: np.ndarray  # [i]
    machines: np.ndarray  # [i, stage, n]
    choices: np.ndarray  # [i, stage]: how many machines there are
    unit_time: np.ndarray  # [i, m]
    largest_lot: np.ndarray  # [i, m]
    makes: np.ndarray  # [m, n]: the products of a machine
    variety: np.ndarray  # [m]: how many they are
    draws: np.ndarray  # products to draw from, those with more lots more often
    crew: np.ndarray  # [m], in whole grains
    workers: int  # in the same grains
    periods: int
    shifts: int
    shift_time: float
    max_overtime: float
    setup_time: float
    min_lot: float


class State(NamedTuple):
    """A plan that may overload its bins. The last two "products" are copies to undo a move with."""

    lots: np.ndarray  # [i, stage, n] of LOT
    held: np.ndarray  # [i, stage]: the number of lots
    cost: np.ndarray  # [i]: holding and backorders, without the holding of initial stock
    bins: np.ndarray  # of BIN, by day, machine and, unless pooled, shift
    staffed: np.ndarray  # [t, m]: the number of open shifts
    pooled: bool


def plant_of(data: Arrays, lot_size: np.ndarray) -> Plant:
    """`lot_size` is a rough guess for each product."""
    needed = np.pad(np.maximum(data.required, 0), ((0, 0), (1, 0)))
    usable = data.largest_lot > 0
    machines = np.zeros((len(needed), 2, usable.sum(axis=1).max()), np.int64)
    choices = np.zeros((len(needed), 2), np.int64)
    for i, stages in enumerate(data.stages):
        for stage, capable in enumerate(stages):
            machines[i, stage, : len(capable)], choices[i, stage] = capable, len(capable)
    lots = np.minimum(needed[:, -1] / np.maximum(lot_size, 1e-300), data.periods * data.shifts)
    crew, workers = _grains(data.crew, data.workers, data.shifts)
    return Plant(
        needed=np.ascontiguousarray(needed),
        needed_sums=np.ascontiguousarray(needed.cumsum(axis=1)),
        waiting=data.initial_work_in_process.copy(),
        holding_cost=data.holding_cost.copy(),
        backorder_cost=data.backorder_cost.copy(),
        machines=machines,
        choices=choices,
        unit_time=np.ascontiguousarray(data.unit_time),
        largest_lot=np.ascontiguousarray(data.largest_lot),
        makes=np.ascontiguousarray(np.argsort(~usable.T, axis=1, kind="stable")),
        variety=usable.sum(axis=0),
        draws=np.arange(len(needed)).repeat((2 + lots.astype(int)) * (choices > 0).sum(axis=1)),
        crew=crew,
        workers=workers,
        periods=data.periods,
        shifts=data.shifts,
        shift_time=data.shift_time,
        max_overtime=data.max_overtime,
        setup_time=data.setup_time,
        min_lot=data.min_lot,
    )


def _grains(crew: np.ndarray, workers: float, shifts: int) -> tuple[np.ndarray, int]:
    """Crews and workforce as small whole numbers, for a knapsack. Rounding never adds a worker."""
    crew = np.minimum(crew, workers + 1)
    if crew.sum() * shifts <= workers:
        return np.zeros(len(crew), np.int64), 0
    grain = np.gcd.reduce(np.ceil(np.minimum(crew, 1e12) * 100 - 1e-9).astype(np.int64)) / 100
    grain = max(grain, workers / _MOST_GRAINS, 1e-9)
    return np.ceil(crew / grain - 1e-9).astype(np.int64), int(workers / grain + 1e-9)


def state_of(data: Arrays, plant: Plant, lots: Lots, pooled: bool) -> State:
    """A state with these lots, still to be booked into its bins."""
    products, machines = data.routed.shape
    places = data.periods * data.shifts * plant.choices.max()
    if data.min_lot:
        places = int(min(places, plant.needed.max() / data.min_lot + 4))
    state = State(
        lots=np.zeros((products + 2, 2, places + 1), LOT),
        held=np.zeros((products + 2, 2), np.int64),
        cost=np.zeros(products + 2),
        bins=np.zeros(data.periods * machines * (1 if pooled else data.shifts), BIN),
        staffed=np.zeros((data.periods, machines), np.int64),
        pooled=pooled,
    )
    state.bins["wage"].reshape(data.periods, machines, -1)[:] = data.overtime_cost[:, None]
    for (i, m, t, s), quantity in sorted(lots.items(), key=lambda lot: lot[0][2]):
        stage = int(not data.finishes[i, m])
        state.lots[i, stage, state.held[i, stage]] = (m, t, s, 0, quantity, 0, 0)
        state.held[i, stage] += 1
    return state


def lots_of(state: State) -> Lots:
    present = np.arange(state.lots.shape[2]) < state.held[:-2, :, None]
    found = state.lots[:-2][present]
    keys = [present.nonzero()[0], found["machine"], found["day"], found["shift"]]
    places = zip(*(key.tolist() for key in keys), strict=True)
    return dict(zip(places, found["quantity"].tolist(), strict=True))
