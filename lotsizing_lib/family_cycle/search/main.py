"""The local search of `auto`."""

from ...core.run import Run
from ..arrays import arrays, from_plan, to_plan
from ..model.bound import quick_bound
from ..support.greedy import construct


def search(run: Run) -> None:
    if run.plan is None:
        run.offer(to_plan(run.instance, construct(arrays(run.instance))))
    run.offer_bound(quick_bound(run.instance))
    if run.done() or run.iterations == 0 or arrays(run.instance).periods == 1:
        return
    from .annealer import Annealer  # numba takes a moment to load, and there is a plan by now

    Annealer(run, from_plan(run.instance, run.plan)).work()
