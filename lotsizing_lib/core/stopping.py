"""How a worker thread ends once `solve` has returned without it.

The library's code looks at `run.done()`, or calls `checkpoint()` where it has no run. Code that can
do neither, which is a user's function or Pyomo building a model, is marked as `interruptible`, and
gets an exception raised into it.
"""

import contextlib
import threading
from collections.abc import Iterator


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
