"""From a machine's changeovers to the rows of its plan, and from those to bounds on the flow."""

import numpy as np

from ...core.compiled.compiling import entry, inlined, inner
from .network import Network
from .simplex import set_bounds
from .state import PAIR, PERIOD, START, Layout, Sequences, Shop

_ROUNDING = 1 + 1e-9


@entry
def lay_out(shop: Shop, plan: Sequences, m: int, layout: Layout) -> int:
    """Fill in the machine's rows and setup cost. Count the rows, or give 0 if a rule is broken."""
    runs, line = plan.runs[m], plan.lines[m]
    state, k, count, cost = shop.initial_product[m], 0, 0, 0.0
    for t in range(len(layout.setup_time)):
        first, time = k, 0.0
        resumes = state >= 0 and plan.cells[m, t].resumes
        while k < line.count and runs[k].period == t:
            resumes &= runs[k].product != state
            for earlier in range(first, k):
                if runs[earlier].product == runs[k].product:
                    return 0
            k += 1
        if k - first > shop.max_lots or (k == first and state < 0):
            return 0
        if k == first or (resumes and k - first < shop.max_lots):
            row = layout.rows[count]
            row.product, row.period, row.fresh = state, t, False
            count += 1
        for n in range(first, k):
            product = runs[n].product
            if state >= 0:
                if not shop.allowed[m, state, product]:
                    return 0
                time += shop.setup_time[m, state, product]
                cost += shop.setup_cost[m, state, product]
            row = layout.rows[count]
            row.product, row.period, row.fresh = product, t, True
            state, count = product, count + 1
        layout.setup_time[t] = time
        cost += time * shop.time_cost[m, t]
    line.setup_cost = cost
    return count if _place_minimum_batches(shop, plan, m, layout, count) else 0


@inlined
def _place_minimum_batches(shop: Shop, plan: Sequences, m: int, layout: Layout, count: int) -> bool:
    """Give each row its least time. False if that does not fit."""
    if shop.must_go_on[m] and layout.rows[0].fresh:
        return False
    period, room, owed = -1, 0.0, shop.time_owed[m]
    for n in range(count):
        row = layout.rows[n]
        if row.period != period:
            period = row.period
            room = shop.capacity[m, period] - layout.setup_time[period]
        ability = shop.ability[m, row.product]
        row.lower = ability.least if row.fresh or shop.rule == PERIOD else owed
        goes_on = n + 1 < count and not layout.rows[n + 1].fresh
        if goes_on and shop.rule != PERIOD and shop.rule != START:
            batch = ability.least if shop.rule == PAIR else row.lower
            floor = owed if shop.rule == PAIR and not row.fresh else 0.0
            row.lower = max(floor, min(plan.cells[m, period].share * batch, room, ability.most))
            owed = max(batch - row.lower, 0.0)
        room -= row.lower
        if room < (1 - _ROUNDING) * shop.capacity[m, period]:
            return False
        if row.lower > ability.most * _ROUNDING:
            return False
    return True


@inner
def open_rows(shop: Shop, net: Network, m: int, layout: Layout, count: int) -> None:
    """Open the lots of the rows that are laid out, and close the machine's others."""
    products, periods = layout.wanted.shape
    for n in range(count):
        row = layout.rows[n]
        ability = shop.ability[m, row.product]
        arc = net.arcs[ability.arc + row.period]
        upper = max(min(ability.most, shop.capacity[m, row.period]), row.lower)
        if arc.lower != row.lower or arc.upper != upper:
            set_bounds(net, arc, row.lower, upper)
        layout.wanted.flat[arc.head - 1] = True
    for t in range(periods):
        unused = net.arcs[(products + m) * periods + t]
        if unused.lower != layout.setup_time[t]:
            set_bounds(net, unused, layout.setup_time[t], np.inf)
        node = net.nodes[unused.tail]
        for at in range(node.start + 1, node.stop):
            arc = net.arcs[net.incident[at]]
            if arc.upper > 0 and not layout.wanted.flat[arc.head - 1]:
                set_bounds(net, arc, 0.0, 0.0)
    for n in range(count):
        layout.wanted[layout.rows[n].product, layout.rows[n].period] = False
