"""Which moves one step makes, and where."""

import numpy as np

from ...core.search.chance import below, pick, uniform
from ...core.search.compiling import inlined, inner
from . import moves, tuning
from .moves import Random, near, one_of
from .runs import first_from, tidy
from .state import START, Sequences, Shop


@inner
def propose(shop: Shop, plan: Sequences, rng: Random, ladder: np.ndarray) -> None:
    """Edit the plan, more often on a machine with many runs. Mark the machines as edited."""
    m, rival = below(rng, len(plan.lines)), below(rng, len(plan.lines))
    if plan.lines[rival].count > plan.lines[m].count and uniform(rng) < tuning.BUSIER_MACHINE:
        m = rival
    if shop.rule != START and uniform(rng) < tuning.REBATCH:
        moves.rebatch(shop, plan, rng, m)
        if uniform(rng) < tuning.REBATCH_ALONE:
            return
    if plan.lines[m].count == 0 or uniform(rng) < tuning.NEW_RUN:
        product, period = one_of(rng, shop.products_of, m), below(rng, plan.cells.shape[1])
        moves.add(shop, plan, rng, m, product, period)
        k = first_from(plan, m, period)
    else:
        k = below(rng, plan.lines[m].count)
        product, period = plan.runs[m, k].product, plan.runs[m, k].period
        _make(shop, plan, rng, pick(rng, ladder), m, k)
    for _ in range(tuning.MOST_MOVES - 1):
        if uniform(rng) > tuning.FOLLOW_UP or plan.lines[m].count == 0:
            break
        if uniform(rng) < tuning.NEXT_DOOR:
            k = near(rng, k, tuning.NEARBY_RUNS, plan.lines[m].count)
        else:
            m, k = _other_run(shop, plan, rng, product, period)
            if k < 0:
                break
        product, period = plan.runs[m, k].product, plan.runs[m, k].period
        _make(shop, plan, rng, pick(rng, ladder), m, k)
    for m in range(len(plan.lines)):
        if plan.lines[m].edited:
            tidy(shop, plan, m)


@inner
def _make(shop: Shop, plan: Sequences, rng: Random, move: int, m: int, k: int) -> None:
    run, plan.lines[m].edited = plan.runs[m, k], True
    if move == tuning.REMOVE:
        moves.remove(plan, rng, m, k)
    elif move == tuning.REPLACE:
        run.product = one_of(rng, shop.products_of, m)
    elif move == tuning.ADD:
        product = one_of(rng, shop.products_of, m)
        moves.add(shop, plan, rng, m, product, near(rng, run.period, 1, plan.cells.shape[1]))
    elif move == tuning.RELOCATE:
        moves.relocate(shop, plan, rng, m, k)
    elif move == tuning.EXCHANGE:
        moves.exchange(shop, plan, rng, m, k)
    elif move == tuning.SHIFT:
        moves.shift(plan, rng, m, k)
    else:
        moves.reorder(plan, rng, m, k)


@inlined
def _other_run(shop: Shop, plan: Sequences, rng: Random, product: int, t: int) -> tuple[int, int]:
    """Machine and position of a run of the product near period `t`. The position is -1 if none."""
    machine, position, nearest = 0, -1, np.inf
    for n in range(shop.machines_of[product, 0]):
        m = shop.machines_of[product, 1 + n]
        for k in range(plan.lines[m].count):
            if plan.runs[m, k].product == product:
                distance = (1 + abs(plan.runs[m, k].period - t)) * uniform(rng)
                if distance < nearest:
                    machine, position, nearest = m, k, distance
    return machine, position
