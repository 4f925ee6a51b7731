"""The driver of every plant's simulated annealing (Kirkpatrick, Gelatt and Vecchi).

The temperature falls geometrically. Compiled code takes the steps in short slices, between which
the driver looks at the clock and hands in the best plan.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..core.compiled.chance import generator
from ..core.compiled.pacing import Offers
from ..core.run import Run
from ..core.tuning import Tuning

_COLDEST = 1e-300  # a geometric schedule cannot reach 0
_SLICE, _LEAST_SLICES = 0.03, 50  # seconds between two looks at the clock, and looks in a round
_SLICES, _MOST_STEPS = 200, 50_000  # of a round of given steps, and the steps in one of them
_RESERVE = 3  # times as long as an offer has taken, kept for the last one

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
        if steps is None and self.run.iterations is not None:
            steps = max(1, round(share * self.run.iterations))
        for left, count in self._by_clock(share) if steps is None else _by_count(steps):
            if self.failed or self.run.done():
                return
            if self.advance(hot**left * cold ** (1 - left), count, left):
                self.offers.when_due()

    def _by_clock(self, share: float) -> Iterator[tuple[float, int]]:
        """Slices that fill a share of the time: how much of the round is left, and their steps."""
        yield 1.0, 1  # this step may compile the kernel, so the round begins after it
        run, steps = self.run, _SLICES
        start, left = run.elapsed(), run.remaining()
        while True:
            seconds = share * max(left - _RESERVE * self.offers.took - _SLICE, left / 2)
            if (spent := run.elapsed() - start) >= seconds:
                return
            yield 1 - spent / seconds, steps
            took = max(run.elapsed() - start - spent, 1e-6)
            wanted = min(_SLICE, seconds / _LEAST_SLICES)
            steps = max(1, round(steps * min(4.0, max(0.5, wanted / took))))


def _by_count(steps: int) -> Iterator[tuple[float, int]]:
    size = min(max(1, steps // _SLICES), _MOST_STEPS)
    return ((1 - taken / steps, min(size, steps - taken)) for taken in range(0, steps, size))
