"""From the values of a model's variables to a plan and back, and frozen periods in a model."""

import itertools
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from ..core.evaluation import Violation, exceeds
from ..core.freezing import Frozen
from ..core.problem import Model, Values
from .arrays import Schedule, arrays, open_batch, output
from .evaluation import evaluate
from .instance import Instance
from .sales import order_book, within_reach

# The last index of these variables is the period that they decide.
_BY_PERIOD = ("make", "batch_left", "setup", "within", "change", "stays", "state")


def read_plan(instance: Instance, values: Values) -> dict[str, pd.DataFrame]:
    """The plan, and the model's own sales, which a user's added rows may have constrained."""
    schedule, book = read_schedule(instance, values), instance._derived(order_book)
    data = arrays(instance)
    if data.must_meet_demand:
        return {"plan": data.to_plan(schedule)}
    made, sold = output(data, schedule), np.zeros_like(book.demand)
    for (product, market, t), quantity in values["sales"].items():
        sold[book.outlets[product, market], t - 1] = quantity
    rows = [
        (*outlet, t, quantity)
        for outlet, row in zip(book.outlets, within_reach(book, made, sold).tolist(), strict=True)
        for t, quantity in enumerate(row, 1)
    ]
    sales = pd.DataFrame(rows, columns=["product", "market", "period", "quantity"])
    return {"plan": data.to_plan(schedule), "sales": sales}


def read_schedule(instance: Instance, values: Values) -> Schedule:
    data = arrays(instance)
    number = {name: i for i, name in enumerate(data.products)}
    orders = _tight_orders(values) if "change" in values else _published_orders(values)
    return [
        [
            [(number[i], _tidy(values["make"][i, k, t])) for i in orders[k, t]]
            for t in range(1, data.periods + 1)
        ]
        for k in data.machines
    ]


def _tidy(quantity: float) -> float:
    """Without the solver's noise around whole numbers, zero among them."""
    return float(round(quantity)) if abs(quantity - round(quantity)) < 1e-8 else max(quantity, 0.0)


def _chosen(values: Values, name: str) -> list[tuple]:
    return [index for index, value in values[name].items() if value > 0.5] if name in values else []


def _published_orders(values: Values) -> dict[tuple[str, int], list[str]]:
    following = {(i, k, t): j for i, j, k, t in _chosen(values, "within")}
    orders = {(k, t + 1): [j] for _, j, k, t in _chosen(values, "between")}
    orders |= {(k, 1): [j] for j, k in _chosen(values, "opens")}
    for (k, t), order in orders.items():
        while (order[-1], k, t) in following:
            order.append(following.pop((order[-1], k, t)))
    return orders


def _tight_orders(values: Values) -> dict[tuple[str, int], list[str]]:
    """A period may leave its opening state, come back and leave again: an Euler path finds that."""
    following, stays = defaultdict(list), set(_chosen(values, "stays"))
    for i, j, k, t in _chosen(values, "change"):
        following[i, k, t].append(j)
    orders = {}
    for state, k, before in _chosen(values, "state"):
        t, stack, path = before + 1, [state], []
        while stack:
            if onward := following[stack[-1], k, t]:
                stack.append(onward.pop())
            else:
                path.append(stack.pop())
        orders[k, t] = path[::-1] if (state, k, t) in stays else path[-2::-1]
    return orders


def decisions(instance: Instance, plan: pd.DataFrame) -> dict[str, dict[Any, float]]:
    """A plan's quantities, and the binary variables of both formulations that are 1 in it."""
    data = arrays(instance)
    names = ("setup", "within", "between", "opens", "closes", "change", "state", "stays")
    ones: dict[str, list[tuple]] = {name: [] for name in names}
    for m, periods in enumerate(data.from_plan(plan)):
        k, initial = data.machines[m], data.initial_product[m]
        state = data.products[initial] if initial >= 0 else None
        for t, lots in enumerate(periods, 1):
            for position, (number, _) in enumerate(lots):
                j = data.products[number]
                if state is None:
                    ones["opens"].append((j, k))
                elif position == 0:
                    ones["between"].append((state, j, k, t - 1))
                else:
                    ones["within"].append((state, j, k, t))
                if position == 0 and t == 1:
                    ones["state"].append((state or j, k, 0))
                if state in (None, j):
                    ones["stays"].append((j, k, t))
                else:
                    ones["change"].append((state, j, k, t))
                ones["setup"].append((j, k, t))
                state = j
            if lots:
                ones["state"].append((state, k, t))
        ones["closes"].append((state, k))
    made = plan.groupby(["product", "machine", "period"])["quantity"].sum().to_dict()
    return {name: dict.fromkeys(indices, 1.0) for name, indices in ones.items()} | {"make": made}


def freeze(instance: Instance, model: Model, frozen: Frozen) -> None:
    """Fix the rows and quantities of the frozen periods. Their sales remain to be decided."""
    from ..core.modelling import drop_decided_rows  # the faults are found without Pyomo

    data, last = arrays(instance), frozen.periods
    values = decisions(instance, frozen.plan)
    values["batch_left"] = {}
    for m, periods in enumerate(data.from_plan(frozen.plan)):
        product = data.products[periods[last - 1][-1][0]]
        values["batch_left"][product, data.machines[m], last] = open_batch(data, m, periods)[0]
    # A crossing is indexed by the period that it leaves.
    for name, until in (dict.fromkeys(_BY_PERIOD, last) | {"between": last - 1}).items():
        for index, variable in getattr(model, name, {}).items():
            if index[-1] <= until:
                variable.fix(values[name].get(index, 0.0), skip_validation=True)
    for index, variable in getattr(model, "opens", {}).items():
        variable.fix(values["opens"].get(index, 0.0))
    for at in itertools.product(data.machines, range(1, last + 1)):
        if at in getattr(model, "capacity", ()):
            model.capacity[at].deactivate()  # `evaluate` has judged it
    for t, unsold in enumerate(_unsold(instance, frozen).tolist(), 1):
        if unsold > data.warehouse_capacity and t in getattr(model, "warehouse_capacity", ()):
            model.warehouse_capacity[t].set_value(model.warehouse_capacity[t].body <= unsold)
    drop_decided_rows(model)


def frozen_faults(instance: Instance, frozen: Frozen) -> list[Violation]:
    """A run that is short of its minimum batch is no fault, if the next period can finish it."""
    data, plan = arrays(instance), frozen.plan
    if frozen.periods < data.periods:
        sequel: Schedule = [[[] for _ in range(data.periods)] for _ in data.machines]
        for m, periods in enumerate(data.from_plan(plan)):
            owed, must_go_on = open_batch(data, m, periods)
            if must_go_on and (lots := periods[frozen.periods - 1]):
                sequel[m][frozen.periods].append((lots[-1][0], owed))
        if len(rows := data.to_plan(sequel)):
            plan = pd.concat([plan, rows], ignore_index=True)
    violations = evaluate(instance, plan).violations
    return [v for v in violations if v.period is not None and v.period <= frozen.periods]


def excuses(instance: Instance, frozen: Frozen, violation: Violation) -> bool:
    """Whether the warehouse is overfull only with what was made, for demand that has not come."""
    if violation.rule != "warehouse_capacity" or violation.period is None:
        return False
    stock = instance.settings["warehouse_capacity"] + violation.amount
    return not exceeds(stock, _unsold(instance, frozen)[violation.period - 1])


def _unsold(instance: Instance, frozen: Frozen) -> np.ndarray:
    """[t]: the stock if nothing is made after the frozen periods, and all orders are served."""
    data = arrays(instance)
    made = output(data, data.from_plan(frozen.plan))
    return (made.cumsum(axis=1) - data.required).clip(0).sum(axis=0)
