"""How long this process has spent compiling, which can be asked without loading numba."""

import os
import threading
import time

_ended = 0.0
_begun: list[float] = []  # one kernel can set off the compilation of another


def begin() -> None:
    _begun.append(time.monotonic())


def end() -> None:
    global _ended
    if len(_begun) == 1:
        _ended += time.monotonic() - _begun[0]
    _begun.pop()


def seconds() -> float:
    """So far, with the compilation that is under way. Loading from the cache does not count."""
    return _ended + sum(time.monotonic() - start for start in _begun[:1])


def settle() -> None:
    """Wait for what solves that have returned left to the background, such as a compilation."""
    if not threading.current_thread().name.startswith("lotsizing"):
        for thread in threading.enumerate():
            if thread.name == "lotsizing cleanup":
                thread.join()


if hasattr(os, "register_at_fork"):  # a child would inherit locks that no thread of its own frees
    os.register_at_fork(before=settle)
