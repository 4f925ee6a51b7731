"""The driver of every plant's simulated annealing (Kirkpatrick, Gelatt and Vecchi).

The temperature falls geometrically. Compiled code takes the steps in short slices, between which
the driver looks at the clock and hands in the best plan.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ..core.compiled.chance import generator
from ..core.compiled.pacing import Offers, cooling
from ..core.run import Run
from ..core.tuning import Tuning

_COLDEST = 1e-300  # a geometric schedule cannot reach 0

Record = Any  # one element of an array of records, which compiled code changes in place


def record(**fields: type) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


class Draws(NamedTuple):
    """How compiled code draws its moves, and where it counts them."""

    rng: np.ndarray
    cumulative: np.ndarray  # the moves' weights, summed up to 1
    counts: np.ndarray  # [TRIED or ACCEPTED, move]


def draws_for(tuning: Tuning, seed: int) -> Draws:
    return Draws(generator(seed), tuning.cumulative(), tuning.counts())


class Annealer(ABC):
    """One search. A plant says how to `advance` and how to `offer`, and calls `cool` in rounds."""

    def __init__(self, run: Run) -> None:
        self.run, self.draws = run, draws_for(run.tuning, run.seed)
        self.offers = Offers(run, self.offer)
        self.failed = False  # a search that cannot go on sets this

    @abstractmethod
    def advance(self, temperature: float, steps: int, left: float) -> bool:
        """Take a slice of steps, with this share of the round `left`. True if worth an offer."""

    @abstractmethod
    def offer(self) -> None:
        """Hand in the best plan of the round so far."""

    def cool(self, hot: float, cold: float, share: float = 1.0, steps: int | None = None) -> None:
        """One round, which takes a `share` of the time left or of the iterations, or `steps`."""
        hot, cold = max(hot, _COLDEST), max(cold, _COLDEST)
        for level, count in cooling(self.offers.working_time(), math.e, 1.0, share, steps):
            if self.failed:
                return
            left = math.log(level)  # falls evenly from 1 to 0
            if self.advance(hot**left * cold ** (1 - left), count, left):
                self.offers.when_due()
