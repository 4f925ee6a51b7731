"""Methods run in threads, so that the caller can return on time and on Ctrl-C whatever they do."""

import ctypes
import logging
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from ..core.run import Clock, Run

# An exception raised into an import or a compilation would spoil it for the next call.
_UNINTERRUPTIBLE = ("importlib", "numba", "llvmlite", "threading", "subprocess", "queue")


class _Abandoned(BaseException):
    """Raised inside a method whose caller has gone."""


# Pyomo would report a model that is abandoned half-built as an error.
logging.getLogger("pyomo.core").addFilter(lambda _: not isinstance(sys.exception(), _Abandoned))


def start(run: Run, method: Callable[..., Any], **options: Any) -> threading.Event:
    """Begin `method(run, **options)`, and return the event of its end.

    An error in it stops the call, and reaches the caller.
    """
    finished = threading.Event()

    def lane() -> None:
        try:
            try:
                method(run, **options)
            except Exception as error:
                run.clock.errors.append(error)
                run.clock.stop.set()
        except _Abandoned:
            pass
        finally:
            finished.set()

    thread = threading.Thread(target=lane, name="lotsizing method", daemon=False)
    thread.start()
    run.clock.threads.append(thread)
    return finished


def finish(clock: Clock, patience: float) -> None:
    """Stop all threads of a call. Those that take over `patience` seconds end in the background."""
    clock.stop.set()
    deadline = time.monotonic() + patience
    for thread in clock.threads:
        thread.join(max(0.0, deadline - time.monotonic()))
    if any(thread.is_alive() for thread in clock.threads):
        reaper = threading.Thread(target=_abandon, args=(clock,), name="lotsizing cleanup")
        reaper.start()
        reaper.join(0.1)


def _abandon(clock: Clock) -> None:
    """End code that never looks at the clock, such as the building of a large model."""
    while alive := [thread for thread in clock.threads if thread.is_alive()]:
        for thread in alive:
            if thread.ident and _interruptible(thread.ident):
                raise_in = ctypes.pythonapi.PyThreadState_SetAsyncExc
                raise_in(ctypes.c_ulong(thread.ident), ctypes.py_object(_Abandoned))
                thread.join(1)
        time.sleep(0.02)


def _interruptible(ident: int) -> bool:
    frame = sys._current_frames().get(ident)
    while frame is not None:
        module = frame.f_globals.get("__name__", "")
        if module == __name__:
            return True
        if module.partition(".")[0] in _UNINTERRUPTIBLE:
            return False
        frame = frame.f_back
    return False
