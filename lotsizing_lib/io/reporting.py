"""The tables of a result as they are written: a summary first, and figures rounded."""

import math

import pandas as pd

from ..core.evaluation import clean_plan
from ..core.registry import problem_of
from ..core.result import Result

_DECIMALS = (2, 4, 6, 9)  # tried in turn for a plan's figures
_SAME_PRICE = 1e-7  # relative; well within the gap at which a plan counts as optimal
_STATUS = {
    "optimal": "No plan is better.",
    "feasible": "The plan breaks no rule. A better one may exist, by at most the gap.",
}


def report(result: Result) -> dict[str, pd.DataFrame]:
    """The sheets of a result that has a plan."""
    tables = {"plan": result.plan, **result.tables}
    rounded = {name: _rounded(frame) for name, frame in tables.items()}
    return {"summary": _summary(result)} | rounded | _rounded_plan(result, tables)


def _summary(result: Result) -> pd.DataFrame:
    profit = problem_of(result.instance).sense_of(result.instance) == "max"
    rows: list[tuple[str, object, str | None]] = [
        ("problem", result.instance.problem, None),
        ("status", result.status, _STATUS.get(result.status)),
    ]
    rows += [("note", None, note) for note in (result.reason or "").splitlines()]
    aim = "Higher is better, and what lowers it is negative." if profit else "Lower is better."
    rows.append(("objective", _shown(result.objective), f"The sum of the parts below. {aim}"))
    rows += [(name, _shown(cost), None) for name, cost in result.costs.items()]
    gap = None if result.gap is None else f"{100 * result.gap:.2f} %"
    bounded = "No plan can be better than this." if gap else "No bound was found in the time."
    rows += [
        ("bound", _shown(result.bound), bounded),
        ("gap", gap, "The distance to the bound, as a share of the objective."),
        ("method", result.method, "Stopped by Ctrl-C." if result.interrupted else None),
        ("runtime", round(result.runtime, 1), "Seconds."),
    ]
    return pd.DataFrame(rows, columns=["name", "value", "remark"], dtype=object)


def _shown(value: float | None) -> float | None:
    """To the cent, or to four digits if that is finer, and without a solver's dust."""
    if value is None or not math.isfinite(value):
        return value
    return round(value, 2) if abs(value) >= 10 else float(f"{round(value, 7):.4g}") + 0.0


def _rounded(frame: pd.DataFrame, decimals: int | None = None) -> pd.DataFrame:
    for name, moments in frame.select_dtypes(["datetime", "datetimetz"]).items():
        frame = frame.assign(**{str(name): moments.dt.tz_localize(None).dt.round("s")})
    figures = frame.select_dtypes("float")
    figures = figures.map(_shown) if decimals is None else figures.round(decimals) + 0.0
    return frame.assign(**{str(name): column for name, column in figures.items()})


def _rounded_plan(result: Result, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The plan and what is read with it, to the fewest decimals that leave it as good as it is."""
    instance, problem = result.instance, problem_of(result.instance)
    names = ["plan", *(table.name for table in instance._schema.plan_extras)]
    exact = {name: tables[name] for name in names if name in tables}
    for decimals in _DECIMALS:
        rounded = {name: _rounded(frame, decimals) for name, frame in exact.items()}
        whole = clean_plan(instance, **rounded)
        prices = (problem.evaluate(instance, **given) for given in (whole, {"plan": whole["plan"]}))
        if all(
            price.valid
            and math.isclose(price.objective, result.objective or 0, rel_tol=_SAME_PRICE)
            for price in prices
        ):
            return rounded
    return exact
