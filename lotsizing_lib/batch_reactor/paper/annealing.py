"""The six heuristics of van den Hoogen's section 4.2: a start, then simulated annealing."""

import math
from collections.abc import Iterator

import numpy as np

from ...core.arguments import number, whole
from ...core.errors import InputError
from ...core.run import Run
from .starts import STARTS
from .weeks import plain_plan, plant_of

_SLICE = 2_000  # iterations between two looks at the clock


def anneal(
    run: Run,
    *,
    start: str,
    neighbourhood: str,
    acceptance: float = 0.5,
    cooling: float = 0.75,
    per_temperature: int | None = None,
    stop: float = 0.1,
    fill_time: bool = False,
) -> None:
    """Cool from where a share `acceptance` of the uphill moves pass, down to `stop`.

    The temperature is multiplied by `cooling` after every `per_temperature` iterations. Without
    that option they are 100, or as many as spend `run.iterations` or, with `fill_time`, the time.
    """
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
            f"{start}-{neighbourhood} moves whole batches, and cannot honour whole_batches=false: "
            "use auto or mip"
        )

    plant = plant_of(run.instance)
    batches = STARTS[start](plant)
    run.details["start_objective"] = run.offer(plain_plan(run.instance, batches)).objective

    from .annealing_chain import Chain  # imports numba, so only once there is a plan

    trial, chain = (Chain(plant, batches, run.seed, neighbourhood == "ns1") for _ in range(2))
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
    total = budget if budget and not per_temperature else levels * (per_temperature or 100)
    done, last = 0, total if budget is None else min(total, budget)
    while done < last:
        level = done * levels // total
        level_end = -(-(level + 1) * total // levels)
        steps = min(level_end, last, done + _SLICE) - done
        yield level, steps
        done += steps


def _by_clock(run: Run, levels: int) -> Iterator[tuple[int, int]]:
    """Each temperature gets an equal share of the time, less a little to report the plan."""
    begin, span = run.elapsed(), 0.97 * run.remaining()
    if not math.isfinite(span):
        raise InputError("fill_time needs a time_limit")
    while (spent := run.elapsed() - begin) < span:
        yield int(levels * spent / span), _SLICE // 4


def _share(name: str, value: float) -> float:
    if number(name, value, high=1, positive=True) == 1:
        raise InputError(f"{name} must be below 1, not {value}")
    return float(value)
