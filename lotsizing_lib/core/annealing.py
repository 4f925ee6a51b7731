"""What the compiled searches share: random numbers, the acceptance rule, and cooling."""

import contextlib
import functools
import hashlib
import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np

from .run import Run

_SLICE = 0.03  # seconds between two looks at the clock


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first use, keep the result on disk, and let other threads run meanwhile."""
    try:
        compiled = numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # there is no folder in which numba may write
        return numba.njit(nogil=True, **options)(function)
    with contextlib.suppress(AttributeError):  # numba has no public way to set this
        compiled._cache._cache_file._source_stamp = _stamp(
            Path(function.__code__.co_filename).parent
        )
    return compiled


@functools.cache
def _stamp(package: Path) -> str:
    """numba watches only a kernel's own file, and would keep stale copies of what that calls."""
    files = (
        [Path(__file__), *sorted(package.glob("*.py"))]
        if package.name != "core"
        else [Path(__file__)]
    )
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def lean_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that allocates nothing, and so can be inlined without counting references."""
    return kernel(function, _nrt=False, error_model="numpy", forceinline=True)


def generator(seed: int) -> np.ndarray:
    """The state of a random stream, which each search keeps to itself."""
    return np.random.SeedSequence(seed).generate_state(1, np.uint64)


@lean_kernel
def uniform(rng: np.ndarray) -> float:
    """A number in [0, 1), by the SplitMix64 generator."""
    z = rng[0] + np.uint64(0x9E3779B97F4A7C15)
    rng[0] = z
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@lean_kernel
def below(rng: np.ndarray, n: int) -> int:
    """A whole number from 0 to n - 1."""
    return int(uniform(rng) * n)


@lean_kernel
def accepts(rng: np.ndarray, rise: float, temperature: float) -> bool:
    """The Metropolis rule, for a move that raises the cost by `rise`."""
    return rise <= 0 or (rise < 20 * temperature and uniform(rng) < math.exp(-rise / temperature))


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


class Pace:
    """Says yes at most once in so many seconds."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._last = seconds, time.monotonic()

    def due(self) -> bool:
        if time.monotonic() - self._last < self._seconds:
            return False
        self._last = time.monotonic()
        return True
