"""The period-by-period heuristic of Dixon and Silver (1981), as section 3.4.2 describes it."""

import numpy as np

from ...core.errors import InputError
from ...core.run import Run
from .weeks import Plant, covering, plain_plan, plant_of, spare_time


def dixon_silver(run: Run) -> None:
    """Dixon and Silver's period-by-period heuristic, for instances without changeover times.

    From lot-for-lot, week by week: reallocate what later weeks cannot make, then combine.
    """
    plant, whole = plant_of(run.instance), run.instance.settings["whole_batches"]
    found = {
        "a changeover_time above 0": plant.changeover_time.any(),
        "operation=continuous": plant.continuous,
        "the limits in table storage": plant.penalty.any(),
    }
    if settings := [name for name, present in found.items() if present]:
        other = "kk-ns1 or auto" if whole else "auto"
        raise InputError(f"dixon-silver cannot honour {' or '.join(settings)}: use {other}")
    batches = plant.due.copy()
    for week in range(batches.shape[1] - 1):
        if run.done():
            break
        _grow_lots(plant, batches, week, whole)
    _push_back(plant, batches, whole)
    run.offer(plain_plan(run.instance, batches))


def _grow_lots(plant: Plant, batches: np.ndarray, week: int, whole: bool) -> None:
    """Bring families' next lots into `week`, the largest u = (AC(T) - AC(T + 1)) / (k d) first.

    AC is a lot's cost for each of the T weeks that it lasts, and k d is the time of the next lot.
    """
    holding = np.zeros(len(batches))  # the cost so far of each family's lot
    while (later := batches[:, week + 1 :] > 0).any():
        i = np.flatnonzero(later.any(axis=1))
        lasts, changeover = later[i].argmax(axis=1) + 1, plant.changeover_cost[i]
        amount, batch_time = batches[i, week + lasts], plant.batch_time[i]
        now = (changeover * (batches[i, week] > 0) + holding[i]) / lasts
        longer = (changeover + (holding[i] + plant.batch_holding[i] * amount * lasts)) / (lasts + 1)
        u = (now - longer) / (amount * batch_time)

        spare = spare_time(plant, batches)
        shortage = -spare[week + 1 :].cumsum()
        if shortage.max() > 0:  # reallocate what the weeks up to some later one have no time for
            lacking = shortage.max() * (1 + 1e-12) + 1e-12 * plant.capacity.max()
            amount = covering(lacking, batch_time, amount, whole)
            helps = lasts <= 1 + (shortage > 0).argmax()
            fits = helps & (amount * batch_time <= spare[week])
            options = fits if fits.any() else helps
        else:  # combine whole lots, while one fits and lowers the average cost
            options = (u > 0) & (amount * batch_time <= spare[week])
        if not options.any():
            return
        best = np.flatnonzero(options)[u[options].argmax()]
        batches[i[best], [week, week + lasts[best]]] += amount[best], -amount[best]
        holding[i[best]] += plant.batch_holding[i[best]] * amount[best] * lasts[best]


def _push_back(plant: Plant, batches: np.ndarray, whole: bool) -> None:
    """Rounding up to whole batches can overfill a week. The quickest go one week back."""
    for week in range(batches.shape[1] - 1, 0, -1):
        for family in plant.quickest_first:
            excess = plant.batch_time @ batches[:, week] - plant.capacity[week]
            if excess > 1e-11 * plant.capacity.max():
                moved = covering(excess, plant.batch_time[family], batches[family, week], whole)
                batches[family, week] -= moved
                batches[family, week - 1] += moved
