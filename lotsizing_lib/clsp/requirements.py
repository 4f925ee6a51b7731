"""What the bill of materials and the lead times ask of each item, as in MRP.

From that follow the big-Ms of the models, and a quick proof that an instance has no plan.
"""

import numpy as np
import pandas as pd

from ..core.dense import Tables, positions, totals
from ..core.evaluation import exceeds
from ..core.schema import once
from .instance import Instance, parents_first

# Unlimited overtime or a unit time of 0 allows a lot of any size, which no linear model can tie to
# a setup. The limit is then this many times the item's whole need and a regular period's output.
# Nothing proves that this is enough, and the manual says so.
_UNLIMITED = 100


class Plant:
    """An instance as arrays. Items are numbered as in their table; `order` has parents first."""

    def __init__(self, instance: Instance) -> None:
        table, bom = Tables(instance), instance.bom.query("quantity > 0")
        self.items, self.resources, self.periods = table.over("item", "resource", "period").values()
        self.horizon, self.whole_units = len(self.periods), instance.settings["whole_units"]
        self.order = positions(self.items, parents_first(instance)).tolist()
        self.initial = table("items", "initial_inventory")
        self.holding_cost = table("items", "holding_cost")
        self.lead_time = table("items", "lead_time").clip(max=self.horizon).astype(int).tolist()
        self.waits = table("items", "backlog_cost", -1) >= 0
        self.loses = table("items", "lost_sale_cost", -1) >= 0
        self.demand, self.time = table("demand", "quantity"), table("capacity", "time")
        priced = table("capacity", "overtime_cost", -1) >= 0
        self.most_time = self.time + np.where(priced, table("capacity", "max_overtime", np.inf), 0)
        i, r = table.positions(instance.routes, "item", "resource")
        self.routes = instance.routes.assign(i=i, r=r)

        self.parents: list[list[tuple[int, float]]] = [[] for _ in self.items]  # with the usage
        self.components: list[list[tuple[int, float]]] = [[] for _ in self.items]
        self.echelon_cost = self.holding_cost.copy()  # of holding it, beyond its components
        links = table.positions(bom, "parent", "component")
        for j, i, usage in zip(*links, bom["quantity"], strict=True):
            self.parents[i].append((j, usage))
            self.components[j].append((i, usage))
            self.echelon_cost[j] -= usage * self.holding_cost[i]

    def by_item(self, table: pd.DataFrame) -> np.ndarray:
        """The quantities of a demand table or a plan, by item and period."""
        return totals(table, table["quantity"], {"item": self.items, "period": self.periods})

    def net_requirements(self, demand: np.ndarray, lenient: bool = False) -> np.ndarray:
        """The least of each item that is made by period 0, 1, ..., T if `demand` is met on time.

        It is the cumulative echelon demand, net of stock and moved forward by the lead times.
        `lenient` forgives a shortage as small as `evaluate` forgives.
        """
        due = np.pad(demand.cumsum(axis=1), ((0, 0), (1, 0)))
        needed = np.zeros_like(due)
        for i in self.order:
            gross = due[i] + sum(g * needed[j] for j, g in self.parents[i])
            net = np.maximum(gross - self.initial[i], 0)
            forgiven = 1e-5 + 2e-9 * gross if lenient else 1e-12 * gross * (net < 1e-12 * gross)
            arrival = np.minimum(np.arange(self.horizon + 1) + self.lead_time[i], self.horizon)
            needed[i] = np.maximum(net - forgiven, 0)[arrival]
        return needed


plant_of = once(Plant)


def lot_limits(
    instance: Instance, lean: bool, frozen: pd.DataFrame | None = None
) -> tuple[dict, dict]:
    """The big-Ms after a setup and after a carry-over, by item, resource and period.

    An open model allows what fits the period and the item's whole need on top, so that a user can
    ask for more than the demand, or drop the capacity. A `lean` one allows only what an optimal
    plan may need, given the `frozen` lots.
    """
    p = plant_of(instance)
    i, r = p.routes["i"].to_numpy(), p.routes["r"].to_numpy()
    unit_time, setup_time = (p.routes[[c]].to_numpy(float) for c in ("unit_time", "setup_time"))

    def output(time: np.ndarray) -> np.ndarray:
        units = np.divide(time, unit_time, out=np.full(time.shape, np.inf), where=unit_time > 0)
        return np.where(time < 0, 0, units)

    stock = p.initial + (0 if frozen is None else p.by_item(frozen).sum(axis=1))
    surplus = _made_from(p, stock)
    need = np.zeros(len(p.items))
    for k in p.order:
        for_parents = sum(g * need[j] for j, g in p.parents[k])
        need[k] = np.ceil(p.demand[k].sum() + surplus[k] + for_parents)
    regular = np.nan_to_num(output(p.time[r]), posinf=0).max(axis=1)
    unlimited = _UNLIMITED * np.ceil(need[i] + regular + 1)[:, None]
    useful = _useful(p, surplus, net=frozen is None)[i] if lean else None

    keys = [(*route, t) for route in p.routes[["item", "resource"]].to_numpy() for t in p.periods]
    limits = []
    for fits in (output(p.most_time[r] - setup_time), output(p.most_time[r])):
        if p.whole_units:
            fits = np.floor(fits + 1e-6)
        limit = fits + need[i, None] if useful is None else np.minimum(fits, useful)
        limit = np.where(np.isinf(limit), unlimited, limit)
        limits.append(dict(zip(keys, limit.ravel().tolist(), strict=True)))
    return limits[0], limits[1]


def _made_from(p: Plant, stock: np.ndarray) -> np.ndarray:
    """The most of each item that is made before the `stock` of all that goes into it is gone."""
    most = np.zeros(len(p.items))
    for i in reversed(p.order):
        most[i] = max(((stock[c] + most[c]) / g for c, g in p.components[i]), default=0)
        if p.whole_units:
            most[i] = np.ceil(most[i])
    return most


def _useful(p: Plant, made_from_stock: np.ndarray, net: bool) -> np.ndarray:
    """The most of each item that some optimal plan makes from each period on.

    Take a plan that makes more of an item than is wanted, and shrink its last lot, together with
    the lots of the components that went into it. That costs nothing unless a component came from
    stock and is dearer to keep. So an item is made for the demand that is left, or else only as
    long as such stock lasts. Whole units with a fractional usage leave remainders, which a
    surplus of any size may use up. `net` also counts the initial inventory against the demand.
    """
    fractional = np.zeros(len(p.items), bool)  # somewhere below the item
    for i in reversed(p.order):
        fractional[i] = any(fractional[c] or g % 1 for c, g in p.components[i])
    left = np.pad(p.demand[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
    useful = np.zeros_like(left)
    for i in p.order:
        gross = left[i] + sum(g * useful[j] for j, g in p.parents[i])
        if p.waits[i]:
            gross[:-1] = gross[0]
        arrival = np.minimum(np.arange(p.horizon + 1) + p.lead_time[i], p.horizon)
        useful[i] = np.clip(gross[arrival], 0, max(gross[0] - p.initial[i] * net, 0))
        if p.whole_units:
            useful[i] = np.ceil(useful[i] - 1e-9)
        if p.echelon_cost[i] < 0 or p.lead_time[i]:  # a lot under way is held for free
            surplus = np.inf if p.whole_units and fractional[i] else made_from_stock[i]
            useful[i, :-1] = np.maximum(useful[i, :-1], surplus)
    return useful[:, :-1]


def diagnose(instance: Instance) -> str | None:
    """Why no plan exists, if the demand that may be neither late nor lost shows it."""
    p = plant_of(instance)
    firm = p.demand * ~(p.waits | p.loses)[:, None]
    needed = p.net_requirements(firm, lenient=True)
    routed = set(p.routes["i"])
    for i in p.order:
        if i not in routed and needed[i, -1] > 0:
            first = int(np.argmax(needed[i] > 0)) + p.lead_time[i]
            return f"item {p.items[i]} runs out by period {first}, and no route can make it"
        if needed[i, 0] > 0:
            lacking = p.net_requirements(firm)[i, 0]
            return (
                f"item {p.items[i]} lacks {lacking:,.6g} units by period {p.lead_time[i]}, "
                "and its lead time lets no lot arrive by then"
            )

    # The items that only some group of resources can make must fit into that group's time.
    by_item = p.routes.groupby("i")
    quickest, choices = by_item[["unit_time", "setup_time"]].min(), by_item["r"].agg(frozenset)
    for group in sorted(dict.fromkeys([*choices, frozenset(p.routes["r"])]), key=len):
        times = quickest[[choice <= group for choice in choices]]
        units = needed[times.index, 1:]
        work = times["unit_time"].to_numpy() @ units
        work += times["setup_time"].to_numpy() @ exceeds(units, 1e-6 * p.horizon * len(group))
        time = p.most_time[sorted(group)].sum(axis=0).cumsum()
        if (over := exceeds(work, time + 1e-6 * p.horizon * len(group))).any():
            t, names = int(over.argmax()), ", ".join(p.resources[r] for r in sorted(group))
            return (
                f"by period {t + 1}, the demand takes at least {work[t]:,.6g} of time on {names}, "
                f"and there is only {time[t]:,.6g}"
            )
    return None
