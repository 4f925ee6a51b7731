"""How a search spends its time: cooling, and handing in its best plan."""

import time
from collections.abc import Callable, Iterator

from ..run import Run

_SLICE = 0.03  # seconds between two looks at the clock
_LEAST_PAUSE = 0.25  # seconds between two offers, which is as often as anyone watches
_WORK_PER_OFFER = 15  # times as long as an offer takes, so that offers take a small share
_RESERVE = 3  # times as long as an offer has taken, kept for the last one


def cooling(
    run: Run, hot: float, cold: float, share: float = 1.0, iterations: int | None = None
) -> Iterator[tuple[float, int]]:
    """Temperatures from `hot` to `cold`, each with the number of steps to take at it.

    They fill `share` of the time left. Under an iteration budget they fill that share of it
    instead, or `iterations` steps if given, and do not depend on the clock.
    """
    hot, cold = max(hot, 1e-300), max(cold, 1e-300)
    if iterations is None and run.iterations is not None:
        iterations = max(1, round(share * run.iterations))
    if iterations is not None:
        steps = min(max(1, iterations // 200), 50_000)
        for taken in range(0, iterations, steps):
            if run.done():
                return
            yield hot * (cold / hot) ** (taken / iterations), min(steps, iterations - taken)
        return
    if run.done():
        return
    yield hot, 1  # this step may compile the kernel, so the schedule starts after it
    start, seconds, steps = time.monotonic(), share * run.remaining(), 200
    while not run.done() and (spent := time.monotonic() - start) < seconds:
        yield hot * (cold / hot) ** (spent / seconds), steps
        took = max(time.monotonic() - start - spent, 1e-6)
        steps = max(1, round(steps * min(4.0, max(0.5, min(_SLICE, seconds / 50) / took))))


class Offers:
    """Calls `offer`, which hands in a search's best plan, often enough and with time for the last.

    An offer may be dear, since it evaluates a plan and may solve an LP first.
    """

    def __init__(self, run: Run, offer: Callable[[], object]) -> None:
        self._run, self._offer = run, offer
        self._last, self._took = run.elapsed(), 0.0

    def now(self) -> None:
        begun = self._run.elapsed()
        self._offer()
        self._last = self._run.elapsed()
        self._took = self._last - begun

    def when_due(self) -> None:
        """Never under a budget of iterations, where the clock must not decide the plan."""
        pause = max(_LEAST_PAUSE, _WORK_PER_OFFER * self._took)
        if self._run.iterations is None and self._run.elapsed() - self._last > pause:
            self.now()

    def working_time(self) -> Run:
        """The run, less the time for a last offer."""
        run = self._run
        reserve = min(_RESERVE * self._took + _SLICE, run.remaining() / 2)
        return run if run.iterations is not None else run.part(run.remaining() - reserve)
