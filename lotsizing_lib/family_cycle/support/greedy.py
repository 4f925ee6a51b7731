"""A quick plan: the longest work first, each where most time is left."""

import numpy as np

from ..arrays import Arrays, idle_times


def construct(data: Arrays, offsets: np.ndarray | None = None) -> np.ndarray:
    """Fill in the families whose items are at offset -1: by default, all."""
    offsets = np.full(len(data.family), -1) if offsets is None else offsets.copy()
    idle = idle_times(data, offsets)
    offsets[data.item_interval == 1] = 0
    longest_first = np.argsort(-data.item_time, kind="stable")
    waiting = longest_first[offsets[longest_first] < 0]
    family = data.family[waiting]
    work = data.family_time + np.bincount(data.family, data.item_time)
    rare = np.unique(family[data.family_interval[family] > 1])
    for one in rare[np.argsort(-work[rare], kind="stable")]:
        interval = data.family_interval[one]
        first = _place(idle, interval, data.family_time[one])
        own = idle[first::interval]
        for item in waiting[family == one]:
            turn = _place(own, data.item_interval[item] // interval, data.item_time[item])
            offsets[item] = first + interval * turn
    for item in waiting[data.family_interval[family] == 1]:
        offsets[item] = _place(idle, data.item_interval[item], data.item_time[item])
    return offsets


def _roomiest(idle: np.ndarray, interval: int) -> int:
    return int(idle.reshape(-1, interval).min(axis=0).argmax())


def _place(idle: np.ndarray, interval: int, time: float) -> int:
    offset = _roomiest(idle, interval)
    idle[offset::interval] -= time
    return offset
