"""The settings of a search that a researcher may change, and the count of its moves."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .errors import InputError, choice, notice, number

TRIED, ACCEPTED = 0, 1  # the rows of `Tuning.counts`


class Move(NamedTuple):
    """A move is drawn in proportion to its `weight`. `does` says what it changes in a plan."""

    weight: float
    does: str


class Moves(dict[str, Move]):
    """A search's moves by name. A weight for one that is `gone` gives a notice and no error."""

    def __init__(self, gone: tuple[str, ...] = (), **moves: Move) -> None:
        super().__init__(moves)
        self.gone = gone


class Tuning:
    """The weights of a search's moves, and factors on its first and last temperature."""

    def __init__(
        self, moves: Mapping[str, Move], weights: Any = None, hot: float = 1.0, cold: float = 1.0
    ) -> None:
        if not isinstance(weights, Mapping | None):
            raise InputError(f"moves must map names to weights, not be {weights!r}")
        self.moves = moves
        self.weights = {name: float(move.weight) for name, move in moves.items()}
        for name, weight in (weights or {}).items():
            if isinstance(moves, Moves) and name in moves.gone:
                notice(f"this search has no move {name!r} any more, so its weight is ignored")
            else:
                self.weights[choice("move", name, moves)] = number(f"the weight of {name}", weight)
        if weights and not any(self.weights.values()):
            raise InputError("moves leaves no move with a weight above 0")
        self.hot, self.cold = number("hot", hot, positive=True), number("cold", cold, positive=True)
        self._counts: list[np.ndarray] = []

    def temperatures(self, hot: float, cold: float) -> tuple[float, float]:
        """A search's own first and last temperature, times the user's factors."""
        return hot * self.hot, cold * self.cold

    def cumulative(self) -> np.ndarray:
        """The weights summed up to exactly 1, for `chance.pick`."""
        sums = np.cumsum(list(self.weights.values()))
        return sums / sums[-1]

    def counts(self) -> np.ndarray:
        """A new array in which one search counts at [TRIED, move] and [ACCEPTED, move]."""
        self._counts.append(counts := np.zeros((2, len(self.moves)), np.int64))
        return counts

    def details(self) -> dict[str, pd.DataFrame]:
        """What a result says of the moves, summed over all searches of the call."""
        if not self.moves:
            return {}
        tried, accepted = sum(self._counts, np.zeros((2, len(self.moves)), np.int64))
        table = {"move": list(self.moves), "weight": list(self.weights.values())}
        does = [move.does for move in self.moves.values()]
        return {"moves": pd.DataFrame(table).assign(tried=tried, accepted=accepted, does=does)}
