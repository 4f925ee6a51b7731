"""The LP bound in closed form."""

from ..arrays import arrays
from ..instance import Instance, checked


def lp_bound(instance: Instance) -> float:
    """The optimum of the published model's LP relaxation, which is the average idle time.

    No plan's least idle time is above the average, and equal fractions on all offsets reach it.

    >>> import lotsizing_lib as ls
    >>> plant = ls.family_cycle.generate(seed=1)
    >>> bool(abs(lp_bound(plant) - ls.solve(plant, "h2").periods.idle.mean()) < 1e-12)
    True
    """
    data = arrays(checked(instance))
    setups = (data.family_time / data.family_interval).sum()
    return float(data.basic_period - setups - (data.item_time / data.item_interval).sum())
