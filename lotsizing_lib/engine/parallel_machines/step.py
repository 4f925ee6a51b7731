"""Simulated annealing on the changeovers, with the best quantities for every sequence tried."""

from typing import NamedTuple

import numpy as np

from ...core.compiled.chance import uniform
from ...core.compiled.compiling import entry, inlined, inner
from ...core.tuning import ACCEPTED, TRIED
from .cost import lay_out, open_rows
from .network import Network
from .proposal import propose
from .simplex import end_trial, reoptimize
from .state import Draws, Layout, Limits, Sequences, Shop
from .tuning import MOST_PIVOTS

_NOISE = 10  # times the network's tolerance: a shortage below this is a rounding error


class Plans(NamedTuple):
    """`draft` equals `current` between two moves."""

    draft: Sequences
    current: Sequences
    best: Sequences
    record: np.ndarray  # [1] of BEST


@inlined
def _copy_machine(source: Sequences, target: Sequences, m: int) -> None:
    source.lines[m].edited = False
    target.lines[m] = source.lines[m]
    for k in range(source.lines[m].count):
        target.runs[m, k] = source.runs[m, k]
    for t in range(source.cells.shape[1]):
        target.cells[m, t] = source.cells[m, t]


@inner
def _note_best(net: Network, plans: Plans, limits: Limits) -> None:
    """Keep the current plan if it is the best, judged without the rent and with the fine."""
    cost, periods, record = net.tally[0].cost, len(limits.rent), plans.record[0]
    if limits.warehouse < np.inf:
        for t in range(periods):
            stock = 0.0
            for i in range(len(limits.unit)):
                stock += limits.unit[i] * max(net.arcs[i * periods + t].flow, 0.0)
            excess = max(stock - limits.warehouse * (1 + 1e-9), 0.0)
            cost += limits.fine * excess - limits.rent[t] * stock
            limits.stock[t] = stock
    late = 0.0
    if limits.must_meet_demand:
        for stock_arc in range(len(limits.unit) * periods):
            late += max(-net.arcs[stock_arc].flow - _NOISE * net.tally[0].tolerance, 0.0)
    record.late_now = late
    if late < record.late or (late == record.late and cost < record.cost):
        record.cost, record.late = cost, late
        for m in range(len(plans.best.lines)):
            _copy_machine(plans.current, plans.best, m)


@entry
def load(shop: Shop, net: Network, plans: Plans, layout: Layout, limits: Limits) -> bool:
    """Put the current plan on an idle network. False if that fails."""
    plan = plans.current
    for m in range(len(plan.lines)):
        count = lay_out(shop, plan, m, layout)
        if count == 0:
            return False
        open_rows(shop, net, m, layout, count)
        net.tally[0].rise += plan.lines[m].setup_cost
        if not reoptimize(net, np.inf, MOST_PIVOTS * count):
            return False
        end_trial(net, True)
        _copy_machine(plan, plans.draft, m)
    _note_best(net, plans, limits)
    return True


@inlined
def _passes(shop: Shop, net: Network, plans: Plans, layout: Layout, limit: float) -> bool:
    """Whether the draft is valid, and costs at most `limit` more than the current plan."""
    for m in range(len(plans.draft.lines)):
        if plans.draft.lines[m].edited:
            count = lay_out(shop, plans.draft, m, layout)
            if count == 0:
                return False
            open_rows(shop, net, m, layout, count)
            net.tally[0].rise += plans.draft.lines[m].setup_cost - plans.current.lines[m].setup_cost
    return reoptimize(net, limit, MOST_PIVOTS)


@entry
def anneal(
    shop: Shop,
    net: Network,
    plans: Plans,
    layout: Layout,
    limits: Limits,
    draws: Draws,
    temperature: float,
    steps: int,
) -> None:
    """Take `steps` steps. The rise that one may cause is drawn first, to stop pricing early."""
    draft, current, machines = plans.draft, plans.current, len(plans.draft.lines)
    for _ in range(steps):
        count = propose(shop, draft, draws)
        keep = _passes(shop, net, plans, layout, -temperature * np.log(1 - uniform(draws.rng)))
        end_trial(net, keep)
        for n in range(count):
            draws.counts[TRIED, draws.made[n]] += 1
            draws.counts[ACCEPTED, draws.made[n]] += keep
        for m in range(machines):
            if draft.lines[m].edited:
                _copy_machine(draft if keep else current, current if keep else draft, m)
        if keep:
            _note_best(net, plans, limits)
