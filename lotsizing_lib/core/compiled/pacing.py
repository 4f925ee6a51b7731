"""When a search hands in its best plan."""

from collections.abc import Callable

from ..run import Run

_LEAST_PAUSE = 0.25  # seconds between two offers, which is as often as anyone watches
_WORK_PER_OFFER = 15  # times as long as an offer takes, so that offers take a small share


class Offers:
    """Calls `offer`, which hands in a search's best plan, as often as its cost allows.

    An offer may be dear, since it evaluates a plan and may solve an LP first.
    """

    def __init__(self, run: Run, offer: Callable[[], object]) -> None:
        self._run, self._offer = run, offer
        self._last, self.took = run.elapsed(), 0.0

    def now(self) -> None:
        begun = self._run.elapsed()
        self._offer()
        self._last = self._run.elapsed()
        self.took = self._last - begun

    def when_due(self) -> None:
        """Never under a budget of iterations, where the clock must not decide the plan."""
        pause = max(_LEAST_PAUSE, _WORK_PER_OFFER * self.took)
        if self._run.iterations is None and self._run.elapsed() - self._last > pause:
            self.now()
