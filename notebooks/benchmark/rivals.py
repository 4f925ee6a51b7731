"""Rivals of `auto` that the library does not have, written as a user's own methods."""

import numpy as np
import pandas as pd

import lotsizing_lib as ls


def beam_search(run):
    """didppy's complete anytime beam search (CABS), on one thread, for the pigment files.

    It plans from the last period back. A state is the periods left, the item made next, and each
    item's orders still to make. Its bound is the stock that capacity forces, plus the cheapest
    changeover out of each unfinished item. That bound holds only for plans that make one item in a
    period, so it is not offered.
    """
    import didppy

    names = run.instance.products["product"].tolist()
    model = _model(didppy, *_pigment_data(run.instance, names))
    solver = didppy.CABS(model, time_limit=run.remaining(), quiet=True)
    ended = False
    while not (ended or run.done()):
        solution, ended = solver.search_next()
        if solution.cost is not None:
            steps = enumerate((step.name for step in reversed(solution.transitions)), 1)
            first = run.instance.horizon - len(solution.transitions)
            rows = [(first + t, 1, names[int(item)], 1.0) for t, item in steps if item != "idle"]
            run.offer(pd.DataFrame(rows, columns=["period", "position", "product", "quantity"]))


def _pigment_data(line, names):
    """The horizon, the due period of each unit by item, the holding and the changeover costs."""
    settings, demand = line.settings, line.demand
    costs = line.changeovers.pivot(index="from_product", columns="to_product", values="cost")
    costs = costs.reindex(index=names, columns=names).to_numpy() + settings["setup_penalty"]
    np.fill_diagonal(costs, 0)
    holding = line.products["holding_cost"].fillna(settings["holding_cost"]).to_numpy()
    whole = all((part % 1 == 0).all() for part in (costs, holding, demand["quantity"]))
    one_unit = (line.periods["time"] * line.periods["rate"] == 1).all()
    extras = line.changeovers["time"].any() or line.products["initial_inventory"].any()
    free = settings["backlog_cost"] is None and settings["initial_product"] is None
    if extras or not (whole and one_unit and free):
        raise ls.InputError("beam_search takes only lines like those of the pigment files")
    units = demand.loc[demand.index.repeat(demand["quantity"].astype(int))].sort_values("period")
    due = [units.loc[units["product"] == name, "period"].tolist() for name in names]
    return line.horizon, due, holding.astype(int).tolist(), costs.astype(int)


def _waited(dates, horizon):
    """[orders left][periods left]: the periods in stock that an item's first orders are sure of."""
    waiting = np.maximum(np.array([0, *dates])[:, None] - np.arange(horizon + 1), 0)
    return waiting.cumsum(axis=0)


def _queued(due, horizon):
    """[periods left][orders left]: the further periods in stock, as a period makes one unit."""
    dates = np.concatenate(due)
    counts = np.arange(len(dates) + 1)
    table = np.zeros((horizon + 1, len(counts)), int)
    for t in range(1, horizon + 1):
        earlier = (dates < t).sum()
        after = counts - (counts > earlier)
        table[t] = np.maximum(after - earlier, 0) + table[t - 1, after]
    return table


def _model(dp, horizon, due, holding, costs):
    model, none = dp.Model(), len(due)
    number = model.add_object_type(number=max(horizon, none, sum(map(len, due))) + 1)

    def state(value):
        return model.add_element_var(object_type=number, target=value)

    period, following, count = state(horizon), state(none), state(sum(map(len, due)))
    as_number = model.add_int_table(list(range(horizon + 1)))
    model.add_base_case([count == 0])
    rest, back = dp.IntExpr.state_cost(), (period, period - 1)
    bound = model.add_int_table((min(holding) * _queued(due, horizon)).tolist())[period, count]
    for i, dates in enumerate(due):
        left = state(len(dates))
        waiting = model.add_int_table([0, *dates])[left] - as_number[period]
        changeover = model.add_int_table([*costs[i].tolist(), 0])[following]
        make = dp.Transition(
            name=str(i),
            cost=holding[i] * waiting + changeover + rest,
            preconditions=[left > 0, waiting >= 0],
            effects=[back, (count, count - 1), (following, i), (left, left - 1)],
        )
        model.add_transition(make)
        stock = model.add_int_table((holding[i] * _waited(dates, horizon)).tolist())
        leaves = (left > 0) & (following != i) & (following != none)
        cheapest = int(min(np.delete(costs[i], i), default=0))
        bound = bound + stock[left, period] + leaves.if_then_else(cheapest, 0)
    model.add_transition(
        dp.Transition(name="idle", cost=rest, preconditions=[count < period], effects=[back])
    )
    model.add_dual_bound(bound)
    return model
