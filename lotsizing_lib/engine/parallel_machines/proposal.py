"""Which moves one step makes, and where."""

import numpy as np

from ...core.compiled.chance import below, pick, uniform
from ...core.compiled.compiling import inlined
from . import moves, tuning
from .moves import Random, near, one_of
from .runs import first_from, tidy
from .state import Draws, Sequences, Shop


@inlined
def propose(shop: Shop, plan: Sequences, draws: Draws) -> int:
    """Make a few moves, mark their machines as edited, and count what is listed in `draws.made`.

    The first move is more often on a machine with many runs. The others go on from there, at a
    neighbouring run or at another run of the same product.
    """
    rng, count = draws.rng, 0
    m, rival = below(rng, len(plan.lines)), below(rng, len(plan.lines))
    if plan.lines[rival].count > plan.lines[m].count and uniform(rng) < tuning.BUSIER_MACHINE:
        m = rival
    k = below(rng, plan.lines[m].count)
    while k >= 0:
        move, idle = pick(rng, draws.ladder), plan.lines[m].count == 0
        if idle and move != tuning.REBATCH:  # every other move needs a run
            if draws.ladder[tuning.ADD] == 0:
                break
            move = tuning.ADD
        product, period = plan.runs[m, k].product, plan.runs[m, k].period
        if move == tuning.ADD:
            product = one_of(rng, shop.products_of, m)
            anywhere = idle or (count == 0 and uniform(rng) < tuning.ANY_PERIOD)
            periods = plan.cells.shape[1]
            period = below(rng, periods) if anywhere else near(rng, period, 1, periods)
            moves.add(shop, plan, rng, m, product, period)
            k = first_from(plan, m, period)
        else:
            _change(shop, plan, rng, move, m, k)
        draws.made[count] = move
        count += 1
        if count == len(draws.made) or uniform(rng) > tuning.FOLLOW_UP or plan.lines[m].count == 0:
            break
        if uniform(rng) < tuning.NEXT_DOOR:
            k = near(rng, k, tuning.NEARBY_RUNS, plan.lines[m].count)
        else:
            m, k = _other_run(shop, plan, rng, product, period)
    for m in range(len(plan.lines)):
        if plan.lines[m].edited:
            tidy(shop, plan, m)
    return count


@inlined
def _change(shop: Shop, plan: Sequences, rng: Random, move: int, m: int, k: int) -> None:
    plan.lines[m].edited = True
    if move == tuning.REMOVE:
        moves.remove(plan, rng, m, k)
    elif move == tuning.REPLACE:
        plan.runs[m, k].product = one_of(rng, shop.products_of, m)
    elif move == tuning.RELOCATE:
        moves.relocate(shop, plan, rng, m, k)
    elif move == tuning.EXCHANGE:
        moves.exchange(shop, plan, rng, m, k)
    elif move == tuning.SHIFT:
        moves.shift(plan, rng, m, k)
    elif move == tuning.REBATCH:
        moves.rebatch(shop, plan, rng, m)
    else:
        moves.reorder(plan, rng, move, m, k)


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
