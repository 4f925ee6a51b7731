"""The local search of `auto`: a greedy plan, then simulated annealing on the sequences.

The annealer moves only the runs: which product each machine changes over to, and in which period.
For each sequence that it tries, a network flow finds the best quantities (`network.py`). The
sequences that it offers get their final quantities from an exact LP (`quantities.py`). Under a
freeze it plans the later periods as a mill of their own.
"""

from ...core.run import Run
from ...parallel_machines.remainder import remainder
from .start import first_schedule


def search(run: Run) -> None:
    """Offer ever better plans until the run is done. Return at once if there is no first plan."""
    rest = remainder(run.instance, run.frozen)
    if rest.data.periods == 0:
        run.offer_bound(run.objective)
        return
    if (greedy := first_schedule(rest.data)) is not None:
        run.offer(rest.whole.to_plan(rest.joined(greedy)))
    if not run.done() and (greedy or run.plan is not None or run.start is not None):
        from .annealer import Annealer  # numba takes a while to load

        Annealer(run, rest, greedy).work()
