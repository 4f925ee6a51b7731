"""The search of `auto`: first plans in plain Python, then annealing over the sequence of lots."""

from ...core.run import Run
from ..arrays import arrays
from ..support.schedule import to_plan
from .start import construct


def search(run: Run) -> None:
    line = arrays(run.instance)
    starts = [construct(line, cover) for cover in (0, line.horizon // 4, line.horizon)]
    if line.min_production:
        starts.append(construct(line, 0, minimum_first=True))
    for schedule in starts:
        run.offer(to_plan(line, schedule))
    if line.demand.any() and line.capacity.any() and not run.done():
        from .annealer import improve  # loads numba

        improve(run, line, starts[0])
