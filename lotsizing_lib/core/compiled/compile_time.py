"""How long this process has spent compiling, which can be asked without loading numba."""

import contextlib
import logging
import os
import threading
import time
from collections.abc import Iterator

_ended = 0.0
_begun: list[float] = []  # one kernel can set off the compilation of another
_untold: set[str] = set()
_LINE = "lotsizing is compiling %s, once. That takes some seconds of the time limit."


@contextlib.contextmanager
def announced(what: str) -> Iterator[None]:
    """If the block compiles anything, log one line that says `what`."""
    _untold.add(what)
    try:
        yield
    finally:
        _untold.discard(what)


@contextlib.contextmanager
def counted() -> Iterator[None]:
    global _ended
    with contextlib.suppress(KeyError):
        logging.getLogger("lotsizing").warning(_LINE, _untold.pop())
    _begun.append(time.monotonic())
    try:
        yield
    finally:
        begun = _begun.pop()
        if not _begun:
            _ended += time.monotonic() - begun


def seconds() -> float:
    """So far, with the compilation that is under way. Loading from the cache does not count."""
    return _ended + sum(time.monotonic() - start for start in _begun[:1])


def under_way() -> bool:
    return bool(_begun)


def settle() -> None:
    """Wait for what solves that have returned left to the background, such as a compilation."""
    if not threading.current_thread().name.startswith("lotsizing"):
        for thread in threading.enumerate():
            if thread.name == "lotsizing cleanup":
                thread.join()


if hasattr(os, "register_at_fork"):  # a child would inherit locks that no thread of its own frees
    os.register_at_fork(before=settle)
