"""Random numbers and the acceptance rule, for compiled code."""

import math

import numpy as np

from .compiling import inlined

_HOPELESS = 20  # temperatures: a rise of more passes once in 500 million, so no number is drawn


def generator(seed: int) -> np.ndarray:
    """The state of a random stream, which each search keeps to itself."""
    return np.random.SeedSequence(seed).generate_state(1, np.uint64)


@inlined
def uniform(rng: np.ndarray) -> float:
    """A number in [0, 1), by the SplitMix64 generator."""
    z = rng[0] + np.uint64(0x9E3779B97F4A7C15)
    rng[0] = z
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inlined
def below(rng: np.ndarray, n: int) -> int:
    """A whole number from 0 to n - 1."""
    return int(uniform(rng) * n)


@inlined
def accepts(rng: np.ndarray, rise: float, temperature: float) -> bool:
    """The Metropolis rule, for a move that raises the cost by `rise`."""
    return rise <= 0 or (
        rise < _HOPELESS * temperature and uniform(rng) < math.exp(-rise / temperature)
    )


@inlined
def pick(rng: np.ndarray, cumulative: np.ndarray) -> int:
    """The number of a move, drawn by the weights that `Tuning.cumulative` has summed up."""
    chance, move = uniform(rng), 0
    while chance >= cumulative[move]:
        move += 1
    return move
