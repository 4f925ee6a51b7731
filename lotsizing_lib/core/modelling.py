"""What the Pyomo models share."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pyomo.environ as pyo

from .arguments import choice
from .errors import InputError
from .limits import MOST_TERMS
from .problem import problem_of

Model = Any  # Pyomo adds components at run time, so a type checker can say nothing about them
Row = Any
ByPeriod = Callable[[Any, int], Any]


def check(instance: Any, formulation: str) -> None:
    """Refuse an unknown formulation, or a model too large to build."""
    choice("formulation", formulation, ("published", "tight"))
    terms = problem_of(instance).model_terms(instance, formulation)
    if terms > MOST_TERMS:
        raise InputError(
            f"the {formulation} model would have about {terms:,} terms, above the limit of "
            f"{MOST_TERMS:,} on model size. The method auto needs no model for a plan"
        )


def at_most(left: Any, right: Any) -> Row:
    """`left <= right`, also where neither side has a variable."""
    return _row(left <= right)


def equal(left: Any, right: Any) -> Row:
    """`left == right`, also where neither side has a variable."""
    return _row(left == right)


def _row(relation: Any) -> Row:
    if hasattr(relation, "is_expression_type"):
        return relation
    return pyo.Constraint.Skip if relation else pyo.Constraint.Infeasible


def facility_location(
    model: Model,
    name: str,
    demand: Mapping[Any, Mapping[int, float]],
    sources: Callable[[Any], Iterable[int]],
    made: ByPeriod,
    setup: ByPeriod,
    *,
    window: int | None = None,
    stock: ByPeriod | None = None,
    backlog: ByPeriod | None = None,
) -> None:
    """Add a block that says which period's lot meets which period's demand.

    `share[i, t, u]` is the part of `demand[i][u]`, net of initial stock, that is made in period t
    of `sources(i)`. It is at most `setup(i, t)`, which is far stronger than a big M. With a
    `window`, only periods that near have a share, and the rest is `early` or `late`. Then, or with
    backlog, the shares bite through `stock(i, t)`, the stock beyond what is left of the initial
    one, and `backlog(i, t)`. Without `backlog`, nothing is late.
    """
    need = {(i, u): d for i, row in demand.items() for u, d in row.items() if d > 0}
    periods = {i: sorted(sources(i)) for i in demand}
    last = max([0, *(u for _, u in need), *(t for ts in periods.values() for t in ts)])
    reach = last if window is None else window
    ahead = reach if backlog else 0
    feeds = {(i, u): [t for t in periods[i] if u - reach <= t <= u + ahead] for i, u in need}
    serves: dict[tuple, list[int]] = {}
    for (i, u), ts in feeds.items():
        for t in ts:
            serves.setdefault((i, t), []).append(u)
    b = pyo.Block(concrete=True)
    model.add_component(name, b)
    b.needs = pyo.Set(initialize=list(need), dimen=2)
    b.lots = pyo.Set(initialize=list(serves), dimen=2)
    b.links = pyo.Set(initialize=[(i, t, u) for (i, u), ts in feeds.items() for t in ts], dimen=3)
    b.times = pyo.Set(initialize=[(i, p) for i in demand for p in range(1, last + 1)], dimen=2)
    b.share = pyo.Var(b.links, bounds=(0, 1))
    b.early = pyo.Var(b.needs, bounds=lambda b, i, u: (0, int(u - reach > 1)))
    b.late = pyo.Var(b.needs, bounds=(0, int(backlog is not None)))

    @b.Constraint(b.needs)
    def demand_is_shared_out(b: Model, i: Any, u: int) -> Row:
        return sum(b.share[i, t, u] for t in feeds[i, u]) + b.early[i, u] + b.late[i, u] == 1

    @b.Constraint(b.links)
    def shares_need_a_setup(b: Model, i: Any, t: int, u: int) -> Row:
        return b.share[i, t, u] <= setup(i, t)

    @b.Constraint(b.lots)
    def shares_are_made(b: Model, i: Any, t: int) -> Row:
        return sum(need[i, u] * b.share[i, t, u] for u in serves[i, t]) <= made(i, t)

    def weighted(i: Any, dues: range, part: Callable[[int], Any]) -> Any:
        return sum(need[i, u] * part(u) for u in dues if (i, u) in need)

    if stock is not None:

        @b.Constraint(b.times)
        def early_shares_are_in_stock(b: Model, i: Any, p: int) -> Row:
            def ready(u: int) -> Any:
                return b.early[i, u] + sum(b.share[i, t, u] for t in feeds[i, u] if t <= p)

            waiting = weighted(i, range(p + 1, p + reach + 2), ready)
            return pyo.Constraint.Skip if isinstance(waiting, int) else waiting <= stock(i, p)

    if backlog is not None:

        @b.Constraint(b.times)
        def late_shares_are_in_backlog(b: Model, i: Any, p: int) -> Row:
            def missing(u: int) -> Any:
                return b.late[i, u] + sum(b.share[i, t, u] for t in feeds[i, u] if t > p)

            owed = weighted(i, range(p - reach, p + 1), missing)
            return pyo.Constraint.Skip if isinstance(owed, int) else owed <= backlog(i, p)
