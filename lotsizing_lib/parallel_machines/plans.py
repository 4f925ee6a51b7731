"""From the values of a model's variables to a plan and back, and what frozen periods leave open."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.evaluation import Violation, exceeds
from ..core.problem import Frozen, Model, Values
from .arrays import Arrays, Schedule, arrays, open_batch, output
from .evaluation import evaluate
from .instance import Instance
from .sales import Book, within_reach

_DECIDED = ("make", "batch_left", "setup", "opens", "within", "change", "stays", "state")


def read_plan(instance: Instance, values: Values) -> dict[str, pd.DataFrame]:
    """The plan, and the model's own sales, which a user's added rows may have constrained."""
    data, book = arrays(instance), instance._derived(Book)
    schedule = read_schedule(data, values)
    if data.must_meet_demand:
        return {"plan": data.to_plan(schedule)}
    sold = np.array([[values["sales"][i, c, t] for t in book.periods] for i, c in book.pairs])
    sales = book.outlet_table(quantity=within_reach(book, output(data, schedule), sold))
    return {"plan": data.to_plan(schedule), "sales": sales}


def read_schedule(data: Arrays, values: Values) -> Schedule:
    """The sequences of either formulation, with their quantities."""

    def chosen(*names: str) -> list[tuple]:
        return [at for name in names for at, value in values.get(name, {}).items() if value > 0.5]

    following = defaultdict(list)
    for i, j, k, t in chosen("within", "change"):
        following[i, k, t].append(j)
    first = {(k, t + 1): j for *_, j, k, t in chosen("between", "state")}
    first |= {(k, 1): j for j, k in chosen("opens")}
    number, stays = {name: i for i, name in enumerate(data.products)}, set(chosen("stays"))

    def lots(k: str, t: int) -> list[tuple[int, float]]:
        """A period may leave its opening state, return and leave again: that is an Euler path."""
        stack, path = [first[k, t]], []
        while stack:
            if onward := following[stack[-1], k, t]:
                stack.append(onward.pop())
            else:
                path.append(stack.pop())
        if "stays" in values and (first[k, t], k, t) not in stays:
            path.pop()  # the opening state has no lot of its own
        return [(number[i], _tidy(values["make"][i, k, t])) for i in reversed(path)]

    return [[lots(k, t + 1) for t in range(data.periods)] for k in data.machines]


def _tidy(quantity: float) -> float:
    """Without the solver's noise around whole numbers, zero among them."""
    return float(round(quantity)) if abs(quantity - round(quantity)) < 1e-8 else max(quantity, 0.0)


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
    from ..core.modelling import drop_decided_rows, drop_until, fix_until  # they load Pyomo

    data, last = arrays(instance), frozen.periods
    values = decisions(instance, frozen.plan)
    values["batch_left"] = {}
    for m, periods in enumerate(data.from_plan(frozen.plan)):
        product = data.products[periods[last - 1][-1][0]]
        values["batch_left"][product, data.machines[m], last] = open_batch(data, m, periods)[0]
    fix_until(model, values, last, *_DECIDED)
    fix_until(model, values, last - 1, "between")  # it is indexed by the period that it leaves
    drop_until(model, last, "capacity")
    for t, unsold in enumerate(_unsold(instance, frozen).tolist(), 1):
        if unsold > data.warehouse_capacity and t in getattr(model, "warehouse_capacity", ()):
            model.warehouse_capacity[t].set_value(model.warehouse_capacity[t].body <= unsold)
    drop_decided_rows(model)


def frozen_faults(instance: Instance, frozen: Frozen) -> list[Violation]:
    """A run that is short of its minimum batch is no fault, if the next period can finish it."""
    data, last = arrays(instance), frozen.periods
    schedule = data.from_plan(frozen.plan)
    for m, periods in enumerate(schedule):
        owed, must_go_on = open_batch(data, m, periods)
        if must_go_on and last < data.periods and periods[last - 1]:
            periods[last].append((periods[last - 1][-1][0], owed))
    violations = evaluate(instance, data.to_plan(schedule)).violations
    return [v for v in violations if v.period is not None and v.period <= last]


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


class Remainder(NamedTuple):
    """The later periods as a mill of their own, which starts where the frozen ones end."""

    whole: Arrays
    past: Schedule  # the frozen periods, of which there may be none
    data: Arrays

    @property
    def frozen(self) -> int:
        return self.whole.periods - self.data.periods

    def joined(self, schedule: Schedule) -> Schedule:
        """A schedule of the whole mill from one of the later periods."""
        return [past + later for past, later in zip(self.past, schedule, strict=True)]

    def cut(self, schedule: Schedule) -> Schedule:
        """The reverse of `joined`."""
        return [periods[self.frozen :] for periods in schedule]


def remainder(instance: Instance, frozen: Frozen | None) -> Remainder:
    """The frozen periods must have no fault that the later ones cannot mend."""
    whole = arrays(instance)
    if frozen is None:
        return Remainder(whole, [[] for _ in whole.machines], whole)
    cut, book = frozen.periods, instance._derived(Book)
    past = [periods[:cut] for periods in whole.from_plan(frozen.plan)]
    stock, waiting = book.left_after(output(whole, past), cut)
    backorder = np.zeros_like(whole.initial_backorder)
    backorder[book.outlets] = waiting
    owed, goes_on = zip(*(open_batch(whole, m, lots) for m, lots in enumerate(past)), strict=True)
    timed = ("target", "capacity", "time_cost", "demand", "price")
    later = whole.replace(
        periods=whole.periods - cut,
        initial_inventory=stock,
        initial_backorder=backorder,
        initial_product=np.array([periods[-1][-1][0] for periods in past]),
        batch_owed=np.array(owed),
        must_go_on=np.array(goes_on),
        **{name: getattr(whole, name)[..., cut:].copy() for name in timed},
    )
    return Remainder(whole, past, later)
