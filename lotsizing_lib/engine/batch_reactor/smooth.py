"""A minimum that is rounded off where its arguments are closer than `blur`, and exact at 0."""

import math

import numpy as np

from ...core.compiled.compiling import inlined, inner

_DEPTH = math.log(2)
_REACH = 12 * _DEPTH


@inlined
def least(a: float, b: float, blur: float) -> float:
    near = 1 - abs(a - b) * (1 / (_REACH * blur + 1e-200))
    cube = near * near * near if near > 0 else 0.0
    return (a if a < b else b) - cube * cube * (_DEPTH * blur)


@inner
def lower_to(target: np.ndarray, source: np.ndarray, extra: float, blur: float) -> None:
    """Make each target the minimum of itself and its source plus `extra`."""
    for n in range(min(len(target), len(source))):
        target[n] = least(target[n], source[n] + extra, blur)


@inner
def least_sum(first: np.ndarray, second: np.ndarray, scratch: np.ndarray, blur: float) -> float:
    """The minimum of `first + second`. Halving lets the processor take several at once."""
    size = min(len(first), len(second))
    for n in range(size):
        scratch[n] = first[n] + second[n]
    while size > 1:
        half = (size + 1) // 2
        lower_to(scratch[: size - half], scratch[half:size], 0.0, blur)
        size = half
    return scratch[0]
