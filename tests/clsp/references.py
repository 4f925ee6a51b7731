"""Optima that owe nothing to the library: SCIP on a model without a big-M, and brute force."""

import itertools
import math
from collections import defaultdict
from types import SimpleNamespace

import pandas as pd
import pyscipopt


def _rows(instance):
    tables = {name: list(table.itertuples()) for name, table in instance.tables.items()}
    wanted = defaultdict(float, {(d.item, d.period): d.quantity for d in tables["demand"]})
    return SimpleNamespace(**tables, wanted=wanted, periods=range(1, instance.horizon + 1))


def _inflow(p, x, item, t):
    """What arrives of an item in a period, less what its parents take."""
    arrived = sum(
        x.get((item.item, r.resource, t - item.lead_time), 0)
        for r in p.routes
        if r.item == item.item
    )
    parents = {link.parent: link.quantity for link in p.bom if link.component == item.item}
    return arrived - sum(parents.get(r.item, 0) * x[r.item, r.resource, t] for r in p.routes)


def scip(instance, change=None, frozen=None):
    """The optimum, or None. `change(model, x, y, stock)` adds rules. `frozen`: plan, periods."""
    p, m = _rows(instance), pyscipopt.Model()
    m.hideOutput()
    x, y, z, stock = {}, {}, {}, {}
    for r, t in itertools.product(p.routes, p.periods):
        key = r.item, r.resource, t
        x[key] = m.addVar(vtype="I" if instance.settings["whole_units"] else "C")
        y[key] = m.addVar(vtype="B", obj=r.setup_cost)
        z[key] = m.addVar(vtype="B", ub=int(instance.settings["carry_over"] and t > 1))
        idle = m.addVar(vtype="B")
        m.addCons(idle + y[key] + z[key] >= 1)
        m.addConsIndicator(x[key] <= 0, idle)
    for (i, r, t), carried in z.items():
        for j in (j for j, *place in y if place == [r, t - 1]):
            m.addCons(
                carried <= y[i, r, t - 1] + (z[i, r, t - 1] if j == i else 1 - y[j, r, t - 1])
            )
    for c in p.capacity:
        here = [(r, (r.item, c.resource, c.period)) for r in p.routes if r.resource == c.resource]
        most = (
            0 if pd.isna(c.overtime_cost) else None if pd.isna(c.max_overtime) else c.max_overtime
        )
        extra = m.addVar(ub=most, obj=0 if most == 0 else c.overtime_cost)
        m.addCons(sum(r.unit_time * x[k] + r.setup_time * y[k] for r, k in here) - extra <= c.time)
        m.addCons(pyscipopt.quicksum(z[k] for _, k in here) <= 1)
    for item in p.items:
        net = item.initial_inventory
        for t in p.periods:
            net = net + _inflow(p, x, item, t) - p.wanted[item.item, t]
            if pd.notna(item.lost_sale_cost):
                net = net + m.addVar(ub=p.wanted[item.item, t], obj=item.lost_sale_cost)
            late = m.addVar(obj=item.backlog_cost) if pd.notna(item.backlog_cost) else 0
            stock[item.item, t] = m.addVar(obj=item.holding_cost)
            m.addCons(stock[item.item, t] - late == net)
    if frozen:
        given = frozen[0].set_index(["item", "resource", "period"]).astype(float)
        for column, variables in {"quantity": x, "setup": y, "carried_in": z}.items():
            for key in (key for key in variables if key[2] <= frozen[1]):
                m.addCons(variables[key] == given[column].get(key, 0))
    if change:
        change(m, x, y, stock)
    m.optimize()
    assert m.getStatus() in ("optimal", "infeasible")
    return m.getObjVal() if m.getStatus() == "optimal" else None


def every_plan(instance):
    """The rows and the cost of every plan of a tiny sample. A plan that breaks a rule costs inf."""
    p = _rows(instance)
    states = [(q, y, z) for q in range(4) for y in (0, 1) for z in (0, 1) if y or z or not q]
    states = [state for state in states if instance.settings["carry_over"] or not state[2]]
    choices = []
    for c in p.capacity:
        choices.append([])
        for lots in itertools.product(states, repeat=len(p.routes)):
            pairs = list(zip(p.routes, lots, strict=True))
            extra = sum(q + r.setup_time * y for r, (q, y, _) in pairs) - c.time
            most = 0 if pd.isna(c.overtime_cost) else c.max_overtime
            if extra <= most and sum(z for *_, z in lots) <= (c.period > 1):
                cost = sum(r.setup_cost * y for r, (_, y, _) in pairs)
                choices[-1].append((lots, cost + (extra * c.overtime_cost if extra > 0 else 0)))
    stock_costs = {}
    for chosen in itertools.product(*choices):
        lots = [lots for lots, _ in chosen]
        rows = [
            (r.item, r.resource, t, *lot)
            for t, period in enumerate(lots, 1)
            for r, lot in zip(p.routes, period, strict=True)
        ]
        if (made := tuple(row[3] for row in rows)) not in stock_costs:
            stock_costs[made] = _stock_cost(p, {row[:3]: row[3] for row in rows})
        carried = all(
            not z or was_set_up or (was_carried and not any(y for _, y, _ in before))
            for before, after in itertools.pairwise(lots)
            for (_, was_set_up, was_carried), (*_, z) in zip(before, after, strict=True)
        )
        yield rows, stock_costs[made] + sum(cost for _, cost in chosen) if carried else math.inf


def _stock_cost(p, x):
    cost = 0
    for item in p.items:
        net = item.initial_inventory
        for t in p.periods:
            net += _inflow(p, x, item, t) - p.wanted[item.item, t]
            if net >= 0:
                cost += item.holding_cost * net
            elif pd.notna(item.backlog_cost):
                cost -= item.backlog_cost * net
            elif pd.notna(item.lost_sale_cost):
                cost, net = cost - item.lost_sale_cost * net, 0
            else:
                return math.inf
    return cost
