"""What the two beam searches share: choosing the states that go on, and tracing a plan back."""

import math

import numpy as np

from ...core.run import Run

_CAUTION = 0.8  # of the width that would just end in time


class Beam:
    """A search in steps, each of which keeps the `width` most promising of its candidates."""

    def __init__(self, width: int, ceiling: float = math.inf) -> None:
        self.width, self.ceiling = width, ceiling
        self.least_dropped = ceiling  # the lowest estimate among the candidates left behind
        self._done = self._then = 0.0
        self._steps: list[tuple[np.ndarray, np.ndarray]] = []

    def paced(self, run: Run, done: float) -> int:
        """Narrow the beam if, with this share `done`, it would not end in time. Gives the width."""
        now = run.elapsed()
        if run.iterations is None and done > self._done:
            needed = (now - self._then) * (1 - done) / (done - self._done)
            if needed > run.remaining():
                self.width = max(1, int(self.width * _CAUTION * run.remaining() / needed))
        self._done, self._then = done, now
        return self.width

    def best(self, estimates: np.ndarray) -> np.ndarray:
        """The positions of the candidates that go on."""
        chosen = np.flatnonzero(estimates < self.ceiling)
        if len(chosen) > self.width:
            order = np.argpartition(estimates[chosen], self.width)
            self.least_dropped = min(self.least_dropped, estimates[chosen[order[self.width]]])
            chosen = chosen[order[: self.width]]
        return chosen

    def note(self, parents: np.ndarray, choices: np.ndarray) -> None:
        """End a step: each new state has come from a state of the last step, by a choice."""
        self._steps.append((parents.astype(np.int32), choices))

    def trace(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The choices (state x step) that led to `states`, and the states before the first step.

        The steps are then forgotten.
        """
        choices = []
        while self._steps:
            parents, chosen = self._steps.pop()
            choices.append(chosen[states])
            states = parents[states]
        return np.stack(choices[::-1], axis=1), states


def distinct(states: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """The position of the cheapest of each set of equal rows."""
    order = np.argsort(costs, kind="stable")
    rows = np.ascontiguousarray(states[order])
    keys = rows.view(np.dtype((np.void, rows.shape[1] * rows.itemsize))).ravel()
    return order[np.sort(np.unique(keys, return_index=True)[1])]
