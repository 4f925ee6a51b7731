"""A clock that other work on the machine does not move."""

import contextlib
import os
import threading
import time
from typing import Self

import psutil

_COUNTS_ENDED = os.name != "nt"  # whether the system keeps the time of a child that has ended
_LOOK = 0.05  # seconds between two looks at the children, where it does not


class ProcessorTime:
    """Measures the processor `seconds` of a block, with those of the solver's own processes.

    Windows forgets the time of a process that has ended. There the processes are read every 50 ms,
    and the last moments of each are missed.

    >>> with ProcessorTime() as used:
    ...     time.sleep(0.3)
    >>> used.seconds < 0.2
    True
    """

    def __enter__(self) -> Self:
        self._children: dict[psutil.Process, float] = {}
        self._looking = 0.0  # the cost of measuring, which is not the block's
        self._lock, self._ended = threading.Lock(), threading.Event()
        self._start = self._now()
        if not _COUNTS_ENDED:
            threading.Thread(target=self._watch, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._end = self._now()
        self._ended.set()

    @property
    def seconds(self) -> float:
        """Those of the block, or within it, those so far."""
        return max(0.0, (self._end if self._ended.is_set() else self._now()) - self._start)

    def _watch(self) -> None:
        while not self._ended.wait(_LOOK):
            self._now()

    def _now(self) -> float:
        with self._lock:
            before, own, ended = time.thread_time(), time.process_time() - self._looking, 0.0
            if _COUNTS_ENDED:
                self._children, ended = {}, sum(os.times()[2:4])
            for child in psutil.Process().children(recursive=True):
                with contextlib.suppress(psutil.Error):
                    self._children[child] = sum(child.cpu_times()[: 4 if _COUNTS_ENDED else 2])
            self._looking += time.thread_time() - before
            return own + ended + sum(self._children.values())
