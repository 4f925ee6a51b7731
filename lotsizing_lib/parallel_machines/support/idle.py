"""The least that a machine can do: stay on one product, and make only what the rule demands."""

import numpy as np

from ..arrays import Arrays


def idle_lots(data: Arrays, machine: int) -> list[list[tuple[int, float]]] | None:
    """One lot for each period, or None if no valid plan keeps the machine on one product."""
    initial = int(data.initial_product[machine])
    choices = [initial] if initial >= 0 else data.products_of(machine)
    for i in sorted(choices, key=lambda i: data.min_batch[i, machine]):
        most = np.minimum(
            data.rate[i, machine] * data.capacity[machine], data.max_batch[i, machine]
        )
        batch = data.min_batch[i, machine]
        owed = data.batch_owed[machine] if initial >= 0 else batch
        lots = _least(data.min_batch_rule, batch, most, owed, initial >= 0)
        if lots is not None and (lots <= most).all():
            return [[(i, quantity)] for quantity in lots.tolist()]
    return None


def _least(
    rule: str, batch: float, most: np.ndarray, owed: float, inherited: bool
) -> np.ndarray | None:
    """`owed` is what the run lacks of its batch as the first period begins."""
    lots = np.zeros(len(most))
    if rule == "period":
        lots[:] = batch
    elif rule == "pair" and len(most) > 1:
        for t in range(len(most)):
            neighbours = [*lots[max(t - 1, 0) : t], *most[t + 1 : t + 2]]
            lots[t] = max(batch - min(neighbours), owed if t == 0 and inherited else 0)
    elif rule == "run":
        if most.sum() < owed:
            return None
        lots = np.minimum(np.diff(most.cumsum().clip(max=owed), prepend=0), most)
    else:
        lots[0] = owed
    return lots
