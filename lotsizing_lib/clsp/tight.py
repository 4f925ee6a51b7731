"""Three ways to strengthen the textbook model: facility location, shortest path and (l,S).

Each adds to that model, so its variables keep their meaning, and none assumes that a plan makes
only what is wanted. They work on net requirements: `required[k]` is the echelon demand that the
lots of periods 1 to k must cover beyond that of period k - 1.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import ScalarBlock

from ..core.errors import InputError
from ..core.modelling import Model, Row, amount, as_row, at_most
from .instance import Instance
from .model import published
from .requirements import lot_limits, plant_of

# An (l,S) inequality seldom binds beyond twice the economic time between two setups. Setup times
# make lots longer than costs alone suggest, hence the least span.
_CYCLES, _LEAST_SPAN, _MOST_SPAN = 2, 4, 16
_MOST_INEQUALITIES = 40_000  # beyond this, spans shrink so that the relaxation stays quick
_PREMISES = (
    "stock_balances",
    "lots_need_a_setup",
    "only_demand_goes_unmet",
    "carrying_needs_a_setup",
)


def build_model(instance: Instance, formulation: str, lean: bool = False) -> Model:
    m = published(instance, *lot_limits(instance, lean))
    m._lean = lean
    if formulation != "published":
        m.implied = Implied(doc="what the rules imply where setups are whole")
        extended = {"facility_location": _facility_location, "shortest_path": _shortest_path}
        extended.get(formulation, _inequalities)(m, _items(instance, m))
        if not lean:
            rules = [m.component(name) for name in _PREMISES]
            m.implied.premises = [(rule, row, row.expr) for rule in rules for row in rule.values()]
    return m


def model_terms(instance: Instance, formulation: str) -> int:
    """About how many coefficients the model has, without building it."""
    p = plant_of(instance)
    routes, states = np.bincount(p.routes["i"], minlength=len(p.items)), 1
    terms = 3 * len(p.items) + 5 * routes.sum() + sum(routes[j] for ps in p.parents for j, _ in ps)
    if instance.settings["carry_over"]:
        terms, states = terms + 10 * routes.sum(), 2
    if formulation == "tight":
        spans = np.array(_spans(instance))
        terms += (spans * (states + (routes + p.waits + p.loses) * (spans + 1) / 2)).sum()
    elif formulation != "published":
        terms += (3 + states) * p.horizon / 2 * (routes * (1 + p.waits)).sum()
    return int(terms * p.horizon)


class Implied(ScalarBlock):
    """Constraints that follow from some rules, and lapse once a user drops or alters one of those.

    `premises` has each of these rules with each of its rows, and the expression that the row had.
    """

    premises: Any = ()

    @property
    def active(self) -> bool:
        return self._active and all(
            rule.parent_block() is not None and row.active and row.expr is expression
            for rule, row, expression in self.premises
        )


class _Item:
    """One item's net requirements, and the model's terms for how far a plan falls behind them.

    `sources` has the items with backlog or lost sales that it goes into, itself included: how many
    of its units one of theirs takes, by their name and the lead time up to their delivery.
    """

    def __init__(self, m: Model, name: str, needed: np.ndarray, sources: dict, span: int) -> None:
        self.m, self.name, self.sources, self.span = m, name, sources, span
        self.resources, self.horizon = list(m.resources_of[name]), len(m.periods)
        self.needed, self.required = needed.tolist(), np.diff(needed, prepend=0).tolist()
        self.may_be_late = any(j in m.may_wait for j, _ in sources)

    def between(self, first: int, last: int) -> float:
        return self.needed[last] - self.needed[first - 1]

    def ready(self, r: str, t: int) -> Any:
        """At least 1 if it can be made on r in t."""
        m, key = self.m, (self.name, r, t)
        return m.setup[key] + m.carried_in[key] if m.carry_periods else m.setup[key]

    def backlog(self, t: int) -> Any:
        """Its units in the demand that waits, of that which the lots up to t are for."""
        return sum(
            units * self.m.backlog[j, min(t + lead, self.horizon)]
            for (j, lead), units in self.sources.items()
            if j in self.m.may_wait and t + lead > 0
        )

    def lost(self, t: int) -> Any:
        """Its units in the lost sales that the lot of t is for, or for t = 0 that none reaches."""
        return sum(
            units * self.m.lost[j, k]
            for (j, lead), units in self.sources.items()
            if j in self.m.may_be_lost
            for k in range(t + lead if t else 1, min(t + lead, self.horizon) + 1)
        )


def _items(instance: Instance, m: Model) -> dict[str, _Item]:
    p, spans = plant_of(instance), _spans(instance)
    needed = p.net_requirements(p.demand)
    sources: dict[int, Counter] = {}
    for i in p.order:
        own = p.waits[i] or p.loses[i]
        sources[i] = Counter({(p.items[i], p.lead_time[i]): 1} if own else {})
        for parent, usage in p.parents[i]:
            for (j, lead), units in sources[parent].items():
                sources[i][j, lead + p.lead_time[i]] += usage * units
    return {name: _Item(m, name, needed[i], sources[i], spans[i]) for i, name in enumerate(p.items)}


def _spans(instance: Instance) -> list[int]:
    """For each item, the most periods that one of its (l,S) inequalities covers."""
    p = plant_of(instance)
    rate = p.net_requirements(p.demand)[:, -1] / p.horizon
    holding = rate * p.echelon_cost
    setup = p.routes.groupby("i")["setup_cost"].max().reindex(range(len(p.items)), fill_value=0)
    cycle = np.sqrt(2 * setup.to_numpy() / np.maximum(holding, 1e-12))
    spans = np.minimum(np.clip(np.ceil(_CYCLES * cycle), _LEAST_SPAN, _MOST_SPAN), p.horizon)
    shrinking = min(1, _MOST_INEQUALITIES / (spans.sum() * p.horizon))
    return np.maximum(np.round(spans * shrinking), 1).astype(int).tolist()


def _facility_location(m: Model, items: dict[str, _Item]) -> None:
    """Krarup and Bilde (1977): split each lot by the period whose requirement it meets."""

    def served(i: str, t: int) -> Iterator[int]:
        first = 0 if items[i].may_be_late else t
        return (k for k in range(first, len(m.periods) + 1) if items[i].required[k] > 0)

    shares = [(i, r, t, k) for i, r in m.routes for t in m.periods for k in served(i, t)]
    flexible = [i for i in m.products if items[i].sources]
    m.share = amount(shares, doc="w: units made in t for period k")
    m.behind = pyo.Var(flexible, m.periods, doc="units required up to t and not made by then")

    def made(i: str, periods: Any, required: Any) -> Any:
        keys = ((i, r, t, k) for r in items[i].resources for t in periods for k in required)
        return sum(m.share[key] for key in keys if key in m.share)

    @m.implied.Constraint(shares)
    def shares_need_a_setup(_: Model, i: str, r: str, t: int, k: int) -> Row:
        """A share is at most its period's requirement, which is a far smaller big-M."""
        return m.share[i, r, t, k] <= items[i].required[k] * items[i].ready(r, t)

    @m.implied.Constraint(m.routes, m.periods)
    def lots_hold_their_shares(_: Model, i: str, r: str, t: int) -> Row:
        """What a lot has beyond its shares is surplus."""
        return sum(m.share[i, r, t, k] for k in served(i, t)) <= m.quantity[i, r, t]

    @m.implied.Constraint(m.products, range(len(m.periods) + 1))
    def shares_meet_the_requirement(_: Model, i: str, k: int) -> Row:
        """All of it, unless demand may wait or be lost."""
        shared, required = made(i, m.periods, [k]), items[i].required[k]
        return as_row(shared <= required if i in flexible else shared == required)

    @m.implied.Constraint(flexible, m.periods)
    def arrears_balance(_: Model, i: str, t: int) -> Row:
        """A requirement counts as behind until its shares are made."""
        before = m.behind[i, t - 1] if t > 1 else items[i].required[0]
        met = made(i, range(1, t + 1), [t]) + made(i, [t], range(t))
        return m.behind[i, t] == before + items[i].required[t] - met

    @m.implied.Constraint(flexible, m.periods)
    def arrears_are_paid(_: Model, i: str, t: int) -> Row:
        """What is behind shows as backlog or as lost sales."""
        return m.behind[i, t] <= items[i].backlog(t) + sum(map(items[i].lost, range(t + 1)))


def _shortest_path(m: Model, items: dict[str, _Item]) -> None:
    """Eppen and Martin (1987): an item's plan is a path, and an arc is a lot for periods t to k."""
    if flexible := [*m.may_wait, *m.may_be_lost]:
        kind = "backlog" if m.may_wait else "lost sales"
        raise InputError(
            f"the formulation shortest_path cannot state {kind}, which item {flexible[0]!r} has: "
            "use facility_location or tight"
        )
    last = len(m.periods)
    arcs = [(i, r, t, k) for i, r in m.routes for t in m.periods for k in range(t, last + 1)]
    m.arc = amount(arcs, doc="u: the lot of t covers t to k")

    @m.implied.Constraint(m.products, m.periods)
    def paths_are_connected(_: Model, i: str, t: int) -> Row:
        """A path starts in period 1, and goes on in the period after the end of each arc."""
        if not (resources := items[i].resources):
            return pyo.Constraint.Skip
        leaving = sum(m.arc[i, r, t, k] for r in resources for k in range(t, last + 1))
        entering = sum(m.arc[i, r, s, t - 1] for r in resources for s in range(1, t))
        return leaving == (entering if t > 1 else 1)

    @m.implied.Constraint(m.routes, m.periods)
    def arcs_need_a_setup(_: Model, i: str, r: str, t: int) -> Row:
        """Only an arc over periods without a requirement is free."""
        lots = (m.arc[i, r, t, k] for k in range(t, last + 1) if items[i].between(t, k) > 0)
        return sum(lots) <= items[i].ready(r, t)

    @m.implied.Constraint(m.routes, m.periods)
    def lots_hold_their_arcs(_: Model, i: str, r: str, t: int) -> Row:
        """What a lot has beyond the requirements that its arcs cover is surplus."""
        covered = sum(items[i].between(t, k) * m.arc[i, r, t, k] for k in range(t, last + 1))
        return covered <= m.quantity[i, r, t]


def _inequalities(m: Model, items: dict[str, _Item]) -> None:
    """The (l,S) inequalities of Barany, Van Roy and Wolsey (1984) whose S is an interval.

    Where making early saves nothing but setups, these are the ones that matter (Pochet and
    Wolsey, 1994).
    """
    components = [i for i in m.products if m.parents_of[i]]
    ends = range(len(m.periods) + 1)
    meaning = "e: units made up to t for later requirements, in whatever item they are by now"
    m.echelon_stock = amount(components, ends, doc=meaning)

    @m.implied.Constraint(components, ends)
    def echelon_stock_balances(_: Model, i: str, t: int) -> Row:
        """It rises by the item's lots, and falls by the requirements that are met."""
        item = items[i]
        change = item.backlog(t) + item.lost(t) - item.required[t]
        if t > 0:
            made = sum(m.quantity[i, r, t] for r in item.resources)
            change += m.echelon_stock[i, t - 1] + made - item.backlog(t - 1)
        return m.echelon_stock[i, t] == change

    def ahead(i: str, t: int) -> Any:
        """The echelon stock. An end item's is its stock, less what is left of the initial one."""
        if m.parents_of[i]:
            return m.echelon_stock[i, t]
        if (arrival := t + m.lead_time[i]) == 0:
            return 0
        unused = m.initial_inventory[i]
        if unused:
            unused = max(unused - sum(m.demand[i, k] for k in range(1, arrival + 1)), 0)
        return m.stock[i, arrival] - unused

    setups = {(i, t): [m.setup[i, r, t] for r in items[i].resources] for i, t in m.stock}
    unmet = {
        (i, t): items[i].lost(t) + (items[i].backlog(t) if items[i].required[t] > 0 else 0)
        for i, t in m.stock
    }
    spans = [(i, t, k) for i, t in m.stock for k in ends[t : t + items[i].span]]

    @m.implied.Constraint([(i, t, k) for i, t, k in spans if items[i].required[k] > 0])
    def stock_lasts_until_a_setup(_: Model, i: str, t: int, last: int) -> Row:
        """The requirements of t to `last` come from stock, up to the first setup among them."""
        item, periods, wanted = items[i], range(t, last + 1), items[i].between(t, last)
        terms = [item.between(k, last) * y for k in periods for y in setups[i, k]]
        terms += [wanted * m.carried_in[i, r, t] for r in item.resources if m.carry_periods]
        terms += [unmet[i, k] for k in periods if item.sources]
        return at_most(wanted, pyo.quicksum([ahead(i, t - 1), *terms]))
