"""Dated orders and shifts: to an instance of any bucket size, and a plan back to clock times."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ...core.display import listed
from ...core.errors import MOST_PERIODS, Fault, InputError, notice, number, unknown, whole
from ...core.evaluation import Evaluation, Violation, clean_plan
from ...core.tables.sheets import Report
from ...core.tables.validation import Validated
from ..evaluation import changeovers, evaluate
from ..generator import DAY, draw_changeovers, draw_orders, labels
from ..instance import Instance
from .shifts import Stretches, WallClock, date_options, moment_of, read_tables, working_time

MOST_DAYS = 3_660
_R3 = "setup_needs_production"
_DUST = 1e-9
_SHIFTS = [
    ("Mon-Fri", "06:00", "14:00"),
    ("Mon-Fri", "14:00", "22:00"),
    ("Mon-Sat", "22:00", "06:00"),
]
_BREAKS = [("10:00", "10:30"), ("18:00", "18:30"), ("01:00", "01:30")]


class Calendar:
    """A line as planners know it. Tables are DataFrames or files, and times are minutes.

    `orders` has product, due and quantity. `shifts` and `breaks` have day, start and end, and a
    shift may have a `rate` of its own. A bare date in `due` or `end` means the end of that day,
    and `end` is the last due date unless given. `settings` are those of an instance, except that
    `holding_cost` and `postponement_factor` count for each `cost_period` minutes. `products` may
    give each product an initial_inventory, and a holding_cost of its own.

    >>> calendar = Calendar(
    ...     orders=pd.DataFrame({"product": ["A"], "due": ["2026-03-03 12:00"], "quantity": [900]}),
    ...     shifts=pd.DataFrame({"day": ["Mon-Fri"], "start": ["22:00"], "end": ["06:00"]}),
    ...     start="2026-03-02",
    ...     rate=2,
    ... )
    >>> calendar.instance(bucket=720).periods["time"].tolist()
    [0.0, 120.0, 360.0]
    >>> plan = pd.DataFrame({"period": [2, 3], "quantity": [240, 660]})
    >>> plan = plan.assign(position=1, product="A")
    >>> calendar.clock_times(plan, bucket=720)[["start", "end", "quantity"]]
                    start                 end  quantity
    0 2026-03-02 22:00:00 2026-03-03 00:00:00     240.0
    1 2026-03-03 00:00:00 2026-03-03 05:30:00     660.0
    >>> calendar.price(plan, bucket=720).valid
    True
    """

    # For a calendar that was pickled without them
    _listed: pd.DataFrame | None = None
    _read: Validated | None = None
    _r3_is_given = False

    def __init__(
        self,
        *,
        orders: Any,
        shifts: Any,
        start: Any,
        changeovers: Any = None,
        breaks: Any = None,
        products: Any = None,
        end: Any = None,
        rate: float | None = None,
        timezone: str | dt.tzinfo | None = None,
        settings: Mapping[str, Any] | None = None,
        cost_period: float = 1440,
        dayfirst: bool | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> None:
        self._cost_period = number("cost_period", cost_period, positive=True)
        rate = None if rate is None else number("rate", rate, positive=True)
        given = {"orders": orders, "shifts": shifts, "breaks": breaks}
        given |= {"changeovers": changeovers, "products": products}
        dates = date_options(dayfirst, timezone)
        self._read, dates = read_tables(given, [start, end], dates, cost_period, encoding, decimal)
        orders, *_, self._changeovers, self._listed = self._read.frames.values()
        self._clock = WallClock(moment_of("start", start, dates, False), dates.zone, dates.dayfirst)
        due = orders["due"] + pd.to_timedelta((~orders["due_has_time"]).astype(int), unit="D")
        last = due.max().to_pydatetime()
        self._end = last if end is None else moment_of("end", end, dates, False)
        self._products = _products(orders, self._listed, self._changeovers)
        self._check_span(due)
        seconds = [self._clock.seconds(moment, earliest=True) for moment in due.dt.to_pydatetime()]
        self._orders = orders[["product", "quantity"]].assign(due=seconds).reset_index(drop=True)
        self._work = working_time(self._read.frames, rate, self._clock, self._end)
        self._settings = self._checked(settings)
        self._r3_is_given = isinstance(settings, Mapping) and settings.get(_R3) is not None
        if len(overdue := orders.index[np.array(seconds) <= 0]):
            notice(
                f"table orders: what is overdue at the start is due at once (row "
                f"{listed(overdue)}). Without a backlog_cost, it must be made in the first "
                "bucket with working time"
            )

    def _check_span(self, due: pd.Series) -> None:
        start, end = self._clock.origin, self._end
        if end <= start:
            raise InputError(f"the calendar ends at {end}, not after its start: give a later end")
        if (days := (end - start).days) > MOST_DAYS:
            raise InputError(f"from {start} to {end} is {days:,} days; the limit is {MOST_DAYS:,}")
        cause = f"is after the end, {end}: leave the order out, or give a later end"
        if beyond := list(due[due > end].items()):
            raise InputError(Fault(f"{at} {cause}", "orders", row, "due") for row, at in beyond)

    def _checked(self, settings: Mapping[str, Any] | None) -> dict[str, Any]:
        """Every setting, as an instance of one long period reads them."""
        line = Instance(
            products=pd.DataFrame({"product": self._products}),
            periods=pd.DataFrame({"period": [1], "time": MOST_DAYS * 1440, "rate": 1}),
            changeovers=self._changeovers,
            demand=pd.DataFrame({"product": self._products, "period": 1, "quantity": 0}),
            settings=settings,
        )
        return {name: value for name, value in line.settings.items() if value is not None}

    @property
    def orders(self) -> pd.DataFrame:
        """The orders, each with the moment at which it falls due."""
        return self._dated(self._orders[["product", "due", "quantity"]], "due")

    def __repr__(self) -> str:
        sizes = f"{len(self._orders)} orders of {len(self._products)} products"
        return f"<calendar from {self._clock.origin} to {self._end}; {sizes}>"

    def buckets(self, bucket: float) -> pd.DataFrame:
        """The `start`, `end`, working `time` and `rate` of each period of `bucket` minutes.

        Buckets follow the wall clock from the calendar's start. One that spans several rates has
        the lowest. The first ends early if an order falls due within it.
        """
        edges, work = self._edges(bucket), self._work
        rates = [work.within(*span).rate for span in pairwise(edges)]
        table = {
            "period": np.arange(1, len(edges)),
            "start": edges[:-1],
            "end": edges[1:],
            "time": np.diff(work.worked(edges)) / 60,
            "rate": [rate.min(initial=work.rate.max()) for rate in rates],
        }
        return self._dated(pd.DataFrame(table), "start", "end")

    def instance(self, bucket: float) -> Instance:
        """The instance with periods of `bucket` minutes.

        An order is due in the last period whose working time is over by then, so no plan is late
        on the clock without being late in the instance.
        Where R3 and closed buckets could together leave no valid plan, R3 is switched off.
        """
        line, relaxed = self._instance(bucket)
        if relaxed:
            notice(
                f"so that a changeover can end a shift, {_R3} is off: the line may also pass "
                "through a product without making it. Give the setting yourself to decide this"
            )
        return line

    def _instance(self, bucket: float) -> tuple[Instance, bool]:
        """Also whether R3 had to be switched off.

        R3 wants a unit made in the period of a changeover or the next. If the next is a night, the
        changeover cannot end a shift, which matters only if no order may be late.
        """
        periods = self._due_periods(self._edges(bucket))
        demand = self._orders.assign(period=periods).groupby(["product", "period"], sort=False)
        scale = bucket / self._cost_period
        scaled = {k: self._settings[k] * scale for k in ("holding_cost", "postponement_factor")}
        products = self._stock()
        line = Instance(
            products=products.assign(holding_cost=products["holding_cost"] * scale).reset_index(),
            periods=self.buckets(bucket)[["period", "time", "rate"]],
            changeovers=self._changeovers,
            demand=demand["quantity"].sum().reset_index(),
            settings=self._settings | scaled,
        )
        time = line.periods["time"]
        closes = ((time == 0) & (time.shift() > 0)).any() and not line.changeovers.empty
        at_risk = closes and not self._r3_is_given and "backlog_cost" not in self._settings
        if at_risk and not evaluate(line, _earliest_due_first(line)).valid:
            return line.replace(**{_R3: False}), True
        return line, False

    def _stock(self) -> pd.DataFrame:
        """Each product's own holding cost, if it has one, and its stock at the start."""
        stock = pd.DataFrame(self._listed, columns=["product", "holding_cost", "initial_inventory"])
        stock = stock.set_index("product").reindex(self._products).astype(float)
        return stock.fillna({"initial_inventory": 0.0})

    def clock_times(self, plan: pd.DataFrame, bucket: float) -> pd.DataFrame:
        """The jobs of a plan for `instance(bucket)`. A pause cuts a job in two.

        The columns are period, start, end, activity, product and quantity.
        """
        return self._dated(self._jobs(plan, bucket)[0], "start", "end")

    def price(self, plan: pd.DataFrame, bucket: float) -> Evaluation:
        """What a plan for `instance(bucket)` costs on the clock, whatever its bucket size.

        Stock and backlog are charged for as long as they last, from the true due times. The
        tables are `jobs`, and `orders` with the quantity of each that is `late` and `unmade`.
        """
        jobs, in_buckets = self._jobs(plan, bucket)
        due_from_start = self._orders.assign(due=self._due(self._edges(bucket)))
        settings, seconds, own = self._settings, 60 * self._cost_period, self._stock()
        end = self._clock.seconds(self._end)
        orders, stock, backlog = follow_orders(jobs, due_from_start, own["initial_inventory"], end)
        orders = self.orders.assign(late=orders["late"], unmade=orders["unmade"])
        weight = settings.get("backlog_cost", 0.0)
        holding = own["holding_cost"].fillna(settings["holding_cost"])
        costs = in_buckets.costs | {
            "holding": float(holding @ stock) / seconds,
            "postponement": weight * settings["postponement_factor"] * backlog / seconds,
            "backlog": weight * float(orders["unmade"].sum()),
        }
        violations = [broken for broken in in_buckets.violations if broken.rule != "backlog"]
        if "backlog_cost" not in settings:
            for product, due, _, late, _ in orders[orders["late"] > 0].itertuples(index=False):
                violations.append(Violation("backlog", f"product {product}, due {due}", late))
        tables = {"jobs": self._dated(jobs, "start", "end"), "orders": orders}
        return Evaluation(sum(costs.values()), costs, violations, tables)

    def plot(self, plan: pd.DataFrame, bucket: float, ax: Any = None) -> Any:
        """Draw a plan for `instance(bucket)` on the clock, with the shifts and the due times."""
        from ...core import plotting
        from ..plots import draw_jobs, mark_due, product_rows, shade_closed

        jobs, products, clock = self._jobs(plan, bucket)[0], self._products, self._clock
        ax, last = product_rows(products, ax), clock.seconds(self._end)
        ax.set(xlim=(0, 1.01 * last), title="Production on the clock")
        ax.set_xlabel("time" if clock.zone is None else f"time in {plotting.text(clock.zone)}")
        pauses = np.append(0, self._work.end)
        shade_closed(ax, len(products), pauses, np.append(self._work.start, last) - pauses)
        draw_jobs(ax, products, jobs)
        midnight, days = dt.datetime.combine(clock.origin, dt.time()), last / (60 * DAY)
        step = dt.timedelta(days=np.ceil(days / 10) if days > 2 else 0.25)
        ticks = [t for n in range(15) if clock.origin <= (t := midnight + n * step) <= self._end]
        style = "%a\n%d %b" if days > 2 else "%H:%M\n%d %b"
        ax.set_xticks([clock.seconds(t) for t in ticks], [t.strftime(style) for t in ticks])
        rows = pd.Index(products).get_indexer(self._orders["product"])
        mark_due(ax, rows, self._orders["due"].clip(lower=0), {}, closed=True)
        return ax

    def _dated(self, frame: pd.DataFrame, *columns: str) -> pd.DataFrame:
        return frame.assign(**{name: self._clock.moments(frame[name]) for name in columns})

    def _edges(self, bucket: float) -> np.ndarray:
        start, end = self._clock.origin, self._clock.seconds(self._end)
        step = dt.timedelta(minutes=number("bucket", bucket, 0.1, MOST_DAYS * 1440))
        count = -((start - self._end) // step)
        if count >= MOST_PERIODS:
            limit = f"the limit is {MOST_PERIODS:,}: use a larger one"
            raise InputError(f"a bucket of {bucket:g} minutes gives {count:,} periods, and {limit}")
        inner = [self._clock.seconds(start + n * step) for n in range(count)]
        edges = np.unique(np.clip([*inner, end], 0, end))
        too_early = self._due(edges)[self._due_periods(edges) == 0]
        return np.insert(edges, 1, too_early.min()) if len(too_early) else edges

    def _due(self, edges: np.ndarray) -> np.ndarray:
        """An overdue order is late from the start, or if none may be, due after the first work."""
        due = self._orders["due"].to_numpy()
        first = edges[np.argmax(self._work.worked(edges) > 0)]
        return np.where(due > 0, due, 0.0 if "backlog_cost" in self._settings else first)

    def _due_periods(self, edges: np.ndarray) -> np.ndarray:
        """0 for an order that falls due before the first period has done its work."""
        due = self._due(edges)
        worked = self._work.worked(edges[1:])
        over = np.searchsorted(worked, self._work.worked(due) + 1e-6, "right")
        return np.minimum(over, np.searchsorted(edges, due).clip(min=1))

    def _jobs(self, plan: pd.DataFrame, bucket: float) -> tuple[pd.DataFrame, Evaluation]:
        if plan is None:
            raise InputError("there is no plan to put on the clock")
        instance = self._instance(bucket)[0]
        plan = clean_plan(instance, plan)["plan"]
        evaluation = evaluate(instance, plan)
        if broken := next((v for v in evaluation.violations if v.rule == "capacity"), None):
            raise InputError(
                f"the plan does not fit buckets of {bucket:g} minutes: {broken.place} is "
                f"{broken.amount:g} minutes too short. Was it made for another bucket size?"
            )
        return lay_out(instance, plan, self._edges(bucket), self._work), evaluation


def _products(orders: pd.DataFrame, products: pd.DataFrame, changeovers: pd.DataFrame) -> list[str]:
    """Those that the changeovers name. A line with one product needs none."""
    listed = dict.fromkeys(changeovers[["from_product", "to_product"]].to_numpy().ravel())
    if not listed:
        if orders["product"].nunique() > 1:
            raise InputError(Fault("a line with several products needs this table", "changeovers"))
        listed = {orders["product"].iloc[0]: None}
    report = Report()
    for table, rows in (("orders", orders), ("products", products)):
        for row, name in rows["product"][~rows["product"].isin(listed)].items():
            report.add(unknown("product", name, listed), table, row, "product")
    report.close()
    return list(listed)


def _earliest_due_first(line: Instance) -> pd.DataFrame:
    """Orders in the order of their periods, each as early as it can be made."""
    pairs = line.changeovers.set_index(["from_product", "to_product"])["time"].to_dict()
    demand = line.demand[line.demand["quantity"] > 0]
    waiting = demand.sort_values(["period", "product"])[["period", "product", "quantity"]]
    orders, current, rows = waiting.to_numpy().tolist(), line.settings["initial_product"], []
    for period, time, rate in line.periods[["period", "time", "rate"]].itertuples(index=False):
        made: dict[str, float] = {}
        changed = False
        while orders and time > _DUST:
            due = [order for order in orders if order[0] == orders[0][0]]
            order = next((order for order in due if order[1] == current), due[0])
            if current not in (None, order[1]):
                time -= pairs.get((current, order[1]), 0)
                if changed or time * rate < 1:
                    break
                changed = True
            current, lot = order[1], min(order[2], time * rate)
            made[current], time = made.get(current, 0) + lot, time - lot / rate
            order[2] -= lot
            if order[2] <= _DUST:
                orders.remove(order)
        rows += [(period, n, *lot) for n, lot in enumerate(made.items(), 1)]
    return pd.DataFrame(rows, columns=["period", "position", "product", "quantity"])


def generate_calendar(
    *,
    seed: int = 0,
    products: int = 5,
    days: int = 5,
    load: float = 0.75,
    orders_per_product: float = 1.5,
) -> Calendar:
    """A line with dated orders, from Wednesday 25 March 2026 at 06:00 in Amsterdam.

    It works three shifts with a break each from Monday to Friday, and one on Saturday night, in
    which summer time begins. Orders fall due on the hour between 08:00 and 18:00, after the
    first day, and add up to `load` times the capacity. A unit costs 1 for each day that it is
    late, and 2 more if it is never made.

    >>> generate_calendar(seed=1)
    <calendar from 2026-03-25 06:00:00 to 2026-03-30 18:00:00; 8 orders of 5 products>
    """
    rng = np.random.default_rng(whole("seed", seed, 0))
    products, days = whole("products", products, 1, 1000), whole("days", days, 1, 1000)
    midnight = pd.Timestamp("2026-03-25")
    plant: dict[str, Any] = {
        "changeovers": draw_changeovers(rng, products),
        "shifts": pd.DataFrame(_SHIFTS, columns=["day", "start", "end"]),
        "breaks": pd.DataFrame(_BREAKS, columns=["start", "end"]),
        "start": midnight + pd.Timedelta(hours=6),
        "end": midnight + pd.Timedelta(days=days, hours=18),
        "rate": round(rng.uniform(1.7, 2.1), 2),
        "timezone": "Europe/Amsterdam",
        "settings": {"initial_product": labels(products)[0], "backlog_cost": 2},
    }
    nothing = pd.DataFrame({"product": labels(products)[:1], "due": plant["end"], "quantity": 0})
    minutes = Calendar(orders=nothing, **plant).buckets(DAY)["time"].sum()
    volume = number("load", load, 0, 100) * minutes * plant["rate"]
    orders = draw_orders(rng, products, days, volume, orders_per_product)
    hours = 24 * orders.pop("day") + rng.integers(8, 19, len(orders))
    return Calendar(orders=orders.assign(due=midnight + pd.to_timedelta(hours, unit="h")), **plant)


def lay_out(line: Instance, plan: pd.DataFrame, edges: np.ndarray, work: Stretches) -> pd.DataFrame:
    """Each period's changeover and lots, end to end from its start and cut at every pause."""
    changing = {(c.period, c.position): c.time * 60 for c in changeovers(line, plan).itertuples()}
    rates = line.periods.set_index("period")["rate"].to_dict()
    tasks = defaultdict(list)
    rows = plan.sort_values(["period", "position"])[["period", "position", "product", "quantity"]]
    for t, position, product, quantity in rows.to_numpy().tolist():
        if (t, position) in changing:
            tasks[t].append(("changeover", product, 0.0, changing[t, position]))
        if quantity > 0:
            tasks[t].append(("production", product, quantity, quantity / rates[t] * 60))
    jobs = [(t, *job) for t in tasks for job in _fill(tasks[t], work, edges[t - 1], edges[t])]
    columns = ["period", "start", "end", "activity", "product", "quantity"]
    kinds = dict(zip(columns, ("int64", float, float, "str", "str", float), strict=True))
    return pd.DataFrame(jobs, columns=columns).astype(kinds)


def _fill(tasks: list[tuple], work: Stretches, start: float, end: float) -> Iterator[tuple]:
    starts, ends, _ = work.within(start, end)
    if not len(starts):  # only a changeover that takes no time fits here
        return
    goes_on = starts[1:] == ends[:-1]  # one shift hands over to the next
    starts, ends = starts[np.append(True, ~goes_on)], ends[np.append(~goes_on, True)]
    marks = np.append(0, np.cumsum(ends - starts))
    finishes = np.minimum(np.cumsum([task[-1] for task in tasks]), marks[-1])
    spans = pairwise([0, *finishes])
    for (activity, product, quantity, _), (begin, finish) in zip(tasks, spans, strict=True):
        cuts = np.array([begin, *marks[(marks > begin + 1e-3) & (marks < finish - 1e-3)], finish])
        for low, high in pairwise(cuts):
            k = min(np.searchsorted(marks, (low + high) / 2, "right"), len(starts)) - 1
            since, until = (np.array([low, high]) - marks[k] + starts[k]).clip(starts[k], ends[k])
            part = (high - low) / (finish - begin) if finish > begin else 1.0
            yield since, until, activity, product, quantity * part


def follow_orders(
    jobs: pd.DataFrame, orders: pd.DataFrame, initial: pd.Series, end: float
) -> tuple[pd.DataFrame, pd.Series, float]:
    """The orders with what is `late` and `unmade`, and the unit-seconds of stock and of backlog.

    Units come off the line evenly while a job lasts, and go to the earliest order. The `initial`
    stock is by product, and so are the unit-seconds of stock.
    """
    orders = orders.sort_values("due", kind="stable").assign(late=0.0, unmade=0.0)
    making = jobs[jobs["activity"] == "production"]
    stock, backlog = initial * end, 0.0
    for product, own in orders.groupby("product", sort=False):
        runs, due, size = making[making["product"] == product], own["due"], own["quantity"]
        times = np.append(0, runs[["start", "end"]].to_numpy().ravel())
        made = initial[product] + np.append(0, runs["quantity"].cumsum()).repeat(2)[:-1]
        knots = np.unique([*times, *due, end])
        wanted = np.append(0, size.cumsum())[np.searchsorted(due, knots[:-1], "right")]
        level = np.interp(knots, times, made)
        opening, closing = level[:-1] - wanted, level[1:] - wanted
        stock[product] = _mean_above_zero(opening, closing) @ np.diff(knots)
        backlog += _mean_above_zero(-opening, -closing) @ np.diff(knots)
        for column, ready in (("late", np.interp(due, times, made)), ("unmade", made[-1])):
            short = (size.cumsum() - ready).clip(0, size)
            orders.loc[own.index, column] = short.where(short > 1e-5 + 1e-9 * size.cumsum(), 0.0)
    return orders.sort_index(), stock, float(backlog)


def _mean_above_zero(opening: np.ndarray, closing: np.ndarray) -> np.ndarray:
    """The mean of max(x, 0) as x moves evenly from `opening` to `closing`."""
    low, high = np.minimum(opening, closing), np.maximum(opening, closing)
    crossing = np.maximum(high, 0) ** 2 / (2 * np.where(high > low, high - low, 1))
    return np.where(low >= 0, (low + high) / 2, crossing)
