"""The local search of `auto`: a greedy plan, then annealing on the sequences."""

from ...core.run import Run
from ..arrays import arrays
from .start import first_schedule


def search(run: Run) -> None:
    """Offer ever better plans until the run is done. Return at once if there is no first plan."""
    data = arrays(run.instance)
    if run.plan is not None:
        start = data.from_plan(run.plan)
    elif (built := first_schedule(data)) is not None:
        run.offer(data.to_plan(start := built))
    else:
        return
    if not run.done():
        from .annealer import Annealer  # numba takes a while to load

        Annealer(run, data, start).work()
