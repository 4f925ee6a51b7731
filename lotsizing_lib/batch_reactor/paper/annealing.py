"""The six heuristics of van den Hoogen's section 4.2: a start, then simulated annealing."""

import math
from collections.abc import Iterator

import numpy as np

from ...core.errors import InputError, choice, number, whole
from ...core.run import Run
from ..arrays import arrays
from .constructions import STARTS, from_user, plain_plan

_SLICE = 2_000  # iterations between two looks at the clock
_PER_TEMPERATURE = 100  # iterations, as section 5.1.3 advises
_WORKING_SHARE = 0.97  # of the time under `fill_time`; the rest is for reporting the plan


def anneal(
    run: Run,
    *,
    construction: str,
    neighbourhood: str,
    neighbours: str = "weeks",
    acceptance: float = 0.5,
    cooling: float = 0.75,
    per_temperature: int | None = None,
    stop: float = 0.1,
    fill_time: bool = False,
) -> None:
    """The thesis's annealing from the start kk, gm or half, with near (ns1) or any (ns2) moves.

    NS1 moves batches between two succeeding "weeks", or with `neighbours="runs"` between two
    succeeding runs of a family. NS2 takes any two weeks under either reading. The user's `start`
    takes the place of the construction.

    It cools from where a share `acceptance` of the uphill moves pass, down to `stop`. The
    temperature is multiplied by `cooling` after every `per_temperature` iterations. Without that
    option they are 100, or as many as spend `run.iterations` or, with `fill_time`, the time.
    """
    neighbours = choice("neighbours", neighbours, ("weeks", "runs"))
    acceptance, cooling = _share("acceptance", acceptance), _share("cooling", cooling)
    stop = number("stop", stop, positive=True)
    if per_temperature is not None:
        per_temperature = whole("per_temperature", per_temperature)
    if not isinstance(fill_time, bool | np.bool_):
        raise InputError(f"fill_time must be true or false, not {fill_time!r}")
    if fill_time and (per_temperature is not None or run.iterations is not None):
        raise InputError("fill_time sets the iterations: leave out iterations and per_temperature")
    if not run.instance.settings["whole_batches"]:
        raise InputError(
            f"{construction}-{neighbourhood} moves whole batches, and cannot honour "
            "whole_batches=false: use auto or mip"
        )

    a = arrays(run.instance)
    batches = STARTS[construction](a) if run.start is None else from_user(a, run.start)
    first = run.offer(plain_plan(a, batches))
    run.details["start_objective"] = first.objective if run.plan is None else run.objective

    from . import annealing_loop as loop  # imports numba, so only once there is a plan

    near = loop.SUCCEEDING_RUNS if neighbours == "runs" else loop.SUCCEEDING_WEEKS
    pairing = near if neighbourhood == "ns1" else loop.ANY_WEEKS
    trial, chain = (loop.Chain(a, batches, run.seed, pairing) for _ in range(2))
    hot = max(starting_temperature(trial.uphill_moves(), acceptance), stop)
    levels = max(math.ceil((math.log(stop) - math.log(hot)) / math.log(cooling)), 1)
    run.details |= {"starting_temperature": hot, "temperatures": levels}
    if fill_time:
        schedule = _by_clock(run, levels)
    else:
        schedule = _by_count(levels, per_temperature, run.iterations)
    chain.follow(run, ((hot * cooling**level, steps) for level, steps in schedule))


def starting_temperature(rises: np.ndarray, acceptance: float) -> float:
    """The temperature at which exp(-rise / temperature) averages `acceptance`, by bisection."""
    if len(rises) == 0:
        return 0.0
    low, high = rises.min() / -math.log(acceptance), rises.max() / -math.log(acceptance)
    for _ in range(40):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if np.exp(-rises / middle).mean() < acceptance else (low, middle)
    return float(high)


def _by_count(
    levels: int, per_temperature: int | None, budget: int | None
) -> Iterator[tuple[int, int]]:
    """Pairs of a temperature's number and iterations. A budget cuts a schedule that is given."""
    total = levels * per_temperature if per_temperature else budget or levels * _PER_TEMPERATURE
    done, last = 0, total if budget is None else min(total, budget)
    while done < last:
        level = done * levels // total
        level_end = -(-(level + 1) * total // levels)
        steps = min(level_end, last, done + _SLICE) - done
        yield level, steps
        done += steps


def _by_clock(run: Run, levels: int) -> Iterator[tuple[int, int]]:
    """Each temperature gets an equal share of the time, less a little to report the plan."""
    begin, span = run.elapsed(), _WORKING_SHARE * run.remaining()
    if not math.isfinite(span):
        raise InputError("fill_time needs a time_limit")
    while (spent := run.elapsed() - begin) < span:
        yield int(levels * spent / span), _SLICE // 4


def _share(name: str, value: float) -> float:
    if number(name, value, high=1, positive=True) == 1:
        raise InputError(f"{name} must be below 1, not {value}")
    return float(value)
