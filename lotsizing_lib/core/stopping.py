"""Methods run in threads, so that `solve` can return on time and on Ctrl-C whatever they do.

The library's code looks at `run.done()`, or calls `checkpoint()` where it has no run. Code that can
do neither, which is a user's function or Pyomo building a model, is marked as `interruptible`, and
gets an exception raised into it.
"""

import contextlib
import ctypes
import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .run import Clock, Run

# An exception raised into an import or a compilation would spoil it for the next call.
_UNINTERRUPTIBLE = ("importlib", "numba", "llvmlite", "threading", "subprocess", "queue")
_POLL = 0.02  # seconds between two looks at an abandoned thread

# Pyomo would report a model that is abandoned half-built as an error.
logging.getLogger("pyomo.core").addFilter(lambda _: not isinstance(sys.exception(), Abandoned))


class Abandoned(BaseException):
    """Raised in a worker thread whose caller has gone."""


class Worker(threading.Thread):
    """The thread of a method, or of a stage of it."""

    abandoned = False
    interruptible = False


def checkpoint() -> None:
    if getattr(threading.current_thread(), "abandoned", False):
        raise Abandoned


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    thread = threading.current_thread()
    if not isinstance(thread, Worker):
        yield
        return
    before, thread.interruptible = thread.interruptible, True
    try:
        yield
    finally:
        thread.interruptible = before


def start(run: "Run", method: Callable[..., Any], **options: Any) -> threading.Event:
    """Begin `method(run, **options)`, and return the event of its end.

    An error in it stops the call, and reaches the caller. A user's code may block for good, so a
    thread that runs any does not keep Python from exiting.
    """
    finished = threading.Event()

    def work() -> None:
        try:
            try:
                method(run, **options)
            except Exception as error:
                run.clock.errors.append(error)
                run.clock.stop.set()
        except Abandoned:
            pass
        finally:
            finished.set()

    users = run.checks_tables or bool(run.instance._changes)
    thread = Worker(target=work, name="lotsizing method", daemon=users)
    thread.start()
    run.clock.threads.append(thread)
    return finished


def finish(clock: "Clock", patience: float) -> None:
    """Stop all threads of a call. Those that take over `patience` seconds end in the background."""
    clock.stop.set()
    deadline = time.monotonic() + patience
    for thread in clock.threads:
        thread.join(max(0.0, deadline - time.monotonic()))
    for thread in clock.threads:
        if thread.is_alive():
            thread.abandoned = True
            # Whoever times a solve waits for the cleanup, so that must be sure to end.
            name = "lotsizing watch" if thread.daemon else "lotsizing cleanup"
            watch = threading.Thread(target=_end, args=(thread,), name=name, daemon=True)
            watch.start()
            watch.join(0.1)


def _end(thread: Worker) -> None:
    while thread.is_alive():
        if thread.interruptible and thread.ident and _is_safe(thread.ident):
            raise_in = ctypes.pythonapi.PyThreadState_SetAsyncExc
            raise_in(ctypes.c_ulong(thread.ident), ctypes.py_object(Abandoned))
            thread.join(1)
        thread.join(_POLL)


def _is_safe(ident: int) -> bool:
    frame = sys._current_frames().get(ident)
    while frame is not None:
        module = frame.f_globals.get("__name__", "")
        if module == __name__:
            return True
        if module.partition(".")[0] in _UNINTERRUPTIBLE:
            return False
        frame = frame.f_back
    return False
