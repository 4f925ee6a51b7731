"""How `auto` shares out its time. A model's size is counted in terms, its nonzero entries."""

from dataclasses import dataclass

from ..solver.auto import TINY as TINY

SMALL = 30_000  # terms of a model whose proof is worth time after fix-and-optimize
LAST_RESORT = 3_000_000  # terms of a model that is built only if the search cannot do without
LOADING = 0.6  # seconds: numba takes half a second to load a compiled search
COMPILING = 1.0  # seconds to wait for a first search beyond its time, before going on without it

_SHORT_RUN = 6.0  # seconds: a long run begins as a short one, so that it can be stopped early
_LONG_RUN = 20.0  # seconds from which that costs less than it gives
_TINY_SECONDS, _TINY_SHARE = 1.0, 0.25  # the most for the first attempt at a tiny model
_TINY_IN_LONG_RUN = 3.0  # seconds, after which the first pass still ends within ten
_OPENING_SHARE, _OPENING_MOST = 0.05, 5.0  # the solver only needs a fair plan to start from
_OPENING_BASE, _OPENING_RATE = 0.3, 40_000  # seconds, and terms for each further second
_PROVING_ALONE = 0.25  # of the time, when the search has to wait meanwhile
_PROVING_BESIDE = 0.35  # when other threads search meanwhile
_RELAXING = 0.5  # of the time for proving, where the solver is to have the rest
_BUILDING_RATE = 100_000  # terms that Pyomo builds and compiles in a second
_WORTH_A_RESTART = 2.5  # seconds; in fewer, a tiny model only repeats its first attempt
_WORTH_A_MODEL = 0.1  # of the time: with less left, a search that ends early has the last word
_FIXING_SMALL = 0.4  # of the time left, for fix-and-optimize on a small model
_BASE_SHARE = 0.15  # of the time, for the search on a variant's base


def passes(seconds: float) -> list[float]:
    """The lengths of the passes, each of which takes all stages."""
    return [_SHORT_RUN, seconds - _SHORT_RUN] if seconds >= _LONG_RUN else [seconds]


def for_base(seconds: float) -> float:
    """The time in which the search plans a variant's base."""
    return min(max(_BASE_SHARE * seconds, LOADING + _OPENING_BASE), seconds / 2)


def tiny_attempt(seconds: float) -> float:
    """The time in which the solver may settle a tiny model before anything else begins."""
    return _TINY_IN_LONG_RUN if seconds >= _LONG_RUN else min(_TINY_SECONDS, _TINY_SHARE * seconds)


@dataclass(frozen=True)
class Budget:
    """The stages of one pass of `seconds`, for a model of so many `terms`."""

    seconds: float
    terms: int
    threads: int

    @property
    def opening_search(self) -> float:
        by_size = _OPENING_BASE + self.terms / _OPENING_RATE
        return min(_OPENING_SHARE * self.seconds, by_size, _OPENING_MOST)

    @property
    def proving(self) -> float:
        return (_PROVING_ALONE if self.threads == 1 else _PROVING_BESIDE) * self.seconds

    @property
    def relaxing(self) -> float:
        return _RELAXING * self.proving

    @property
    def pays_for_solver(self) -> bool:
        """Whether building the model leaves the solver time for something new."""
        if self.terms <= TINY:
            return self.proving >= _WORTH_A_RESTART
        return self.terms / _BUILDING_RATE < self.proving

    def pays_for_fallback(self, left: float) -> bool:
        return self.terms <= LAST_RESORT and left > _WORTH_A_MODEL * self.seconds

    def fixing(self, left: float) -> float:
        return left * (_FIXING_SMALL if self.terms <= SMALL else 1)
