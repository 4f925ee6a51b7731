"""The search of `auto`: first plans, a beam search if the line is discrete, and annealing."""

from ...core.run import Run
from ...single_line.schedule import to_plan
from . import tuning
from .discrete import as_discrete
from .remainder import open_part
from .start import construct, visits_as_quantities


def search(run: Run) -> None:
    if (line := open_part(run)) is None:
        return
    lots_only = visits_as_quantities(line)
    starts = [construct(lots_only, cover) for cover in (0, line.horizon // 4, line.horizon)]
    if lots_only.minimum.any():
        starts.append(construct(lots_only, 0, minimum_first=True))
    for schedule in starts:
        run.offer(to_plan(line, schedule))
    if not run.done() and (discrete := as_discrete(line)):
        from .beam import widen  # loads numba

        share = 1 if run.iterations else tuning.BEAM_SHARE
        widen(run.part(share * run.remaining()), line, discrete)
    if (line.demand.any() or lots_only.minimum.any()) and line.capacity.any() and not run.done():
        from .annealer import improve  # loads numba

        improve(run, line, starts[0])
