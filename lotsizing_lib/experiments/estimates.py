"""Means with their 95 % intervals, and tests, from figures that may be paired or capped."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.errors import InputError, choice

_NORMAL_QUANTILE = 1.959964
_PAIR = ["value", "least", "most"]
_COMPARISONS = {
    "ratio": lambda a, b: a / b,
    "percent": lambda a, b: 100 * a / b,
    "change": lambda a, b: 100 * (a - b) / b.abs(),
    "difference": lambda a, b: a - b,
}


class Estimate(NamedTuple):
    """An end of the interval that the runs leave open is infinite."""

    mean: float
    low: float
    high: float
    usable: int
    runs: int
    may_be_lower: bool = False  # than the mean, because of capped runs
    may_be_higher: bool = False


def interval(values: Any, *, geometric: bool = False) -> pd.Series:
    """The `mean` of one figure for each instance, and its 95 % interval from `low` to `high`.

    >>> interval([1, 2, 3]).round(2).to_dict()
    {'mean': 2.0, 'low': -0.48, 'high': 4.48}
    """
    mean, low, high, *_ = estimate(values, geometric=geometric)
    return pd.Series({"mean": mean, "low": low, "high": high}).replace([np.inf, -np.inf], np.nan)


def paired(
    values: Any,
    against: Any,
    how: str = "ratio",
    *,
    capped: Any = None,
    against_capped: Any = None,
) -> pd.DataFrame:
    """Compare two methods instance by instance, for a claim's `values`.

    `how` is "ratio", "percent" (100 times that), "change" (in percent) or "difference". Series are
    matched by their index. `capped` and `against_capped` mark the runs that a limit cut short,
    so that the true comparison lies between `least` and `most`.

    >>> paired([2, 3], [10, 60], "percent", against_capped=[False, True])
       value  least  most
    0   20.0   20.0  20.0
    1    5.0   -inf   5.0
    """
    a, b = _bounded(values, capped), _bounded(against, against_capped)
    if not (isinstance(values, pd.Series) and isinstance(against, pd.Series)):
        if len(a) != len(b):
            raise InputError(f"cannot pair {len(a)} figures with {len(b)}")
        b.index = a.index
    elif not a.index.equals(b.index):
        if not (a.index.is_unique and b.index.is_unique) or a.index.intersection(b.index).empty:
            raise InputError("to be paired, both series need the instance as their index")
        a, b = a.align(b, axis=0)
    value = _COMPARISONS[choice("comparison", how, _COMPARISONS)](a["value"], b["value"])
    least, most = value.mask(b["most"] == np.inf, -np.inf), value.mask(a["most"] == np.inf, np.inf)
    return pd.DataFrame({"value": value, "least": least, "most": most})


def estimate(values: Any, *, geometric: bool = False, capped: Any = None) -> Estimate:
    """Student's interval. With capped runs, each end comes from the bounds on its side."""
    from scipy.special import stdtrit

    figures = _bounded(values, capped)
    usable = figures[np.isfinite(figures["value"])]
    if usable.empty:
        return Estimate(math.nan, -math.inf, math.inf, 0, len(figures))
    if geometric and (usable["value"] <= 0).any():
        raise InputError(f"a geometric mean needs positive figures, not {usable['value'].min():g}")
    lower, higher = bool(np.isinf(usable["least"]).any()), bool(np.isinf(usable["most"]).any())
    scaled = np.log(usable["value"]) if geometric else usable["value"]
    mean, count = float(scaled.mean()), len(scaled)
    reach = stdtrit(count - 1, 0.975) * scaled.sem() if count > 1 else math.inf
    ends = np.array([mean, mean - reach, mean + reach])
    with np.errstate(over="ignore"):
        mean, low, high = (np.exp(ends) if geometric else ends).tolist()
    low = -math.inf if lower or count == 1 else low
    return Estimate(mean, low, math.inf if higher else high, count, len(figures), lower, higher)


def proportion(values: Any) -> Estimate:
    """Wilson's interval, which stays wide when a few runs all agree."""
    found = estimate(values)
    if not found.usable:
        return found
    if not 0 <= found.mean <= 1:
        raise InputError("a statement needs one truth value for each run")
    share, weight = found.mean, _NORMAL_QUANTILE**2 / found.usable
    centre = (share + weight / 2) / (1 + weight)
    reach = math.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    return found._replace(low=max(0.0, centre - reach), high=min(1.0, centre + reach))


def primal_gap(objective: float, best: float) -> float:
    """Berthold's: from 0 at the best value to 1, which it is without a plan or with another sign.

    >>> primal_gap(125, 100), primal_gap(0, 0), primal_gap(math.nan, 100)
    (0.2, 0.0, 1.0)
    """
    if math.isnan(objective) or objective * best < 0:
        return 1.0
    difference = abs(objective - best)
    return 0.0 if difference < 1e-9 else difference / max(abs(objective), abs(best))


def signed_ranks(ours: pd.Series, theirs: pd.Series, tie: float) -> tuple:
    """Our wins, ties and losses where less is better, and Wilcoxon's statistic with its p-value."""
    from scipy.stats import wilcoxon

    # Rounded, or noise in the last digit would rank one of two equal differences above the other.
    differences = (ours - theirs).mask(ours == theirs, 0.0).dropna().round(9)
    differences = differences.mask(differences.abs() < tie, 0.0)
    beyond = differences[np.isfinite(differences)].abs().sum() + 1  # infinite ones rank last
    test = wilcoxon(differences.clip(-beyond, beyond)) if differences.any() else (0, 1)
    return *(int((np.sign(differences) == sign).sum()) for sign in (-1, 0, 1)), *map(float, test)


def holm(p: pd.Series) -> pd.Series:
    """P-values corrected for their number, by Holm's step-down rule."""
    factors = np.arange(len(p), 0, -1)
    return (p.astype(float).sort_values() * factors).cummax().clip(upper=1).reindex(p.index)


def _bounded(values: Any, capped: Any) -> pd.DataFrame:
    if isinstance(values, pd.DataFrame) and list(values) == _PAIR:
        if capped is not None:
            raise InputError("for a comparison in pairs, give capped= to paired()")
        return values
    value = _series(values)
    if capped is None:
        return pd.DataFrame(dict.fromkeys(_PAIR, value))
    marks = _series(capped)
    labelled = isinstance(values, pd.Series) and isinstance(capped, pd.Series)
    if labelled and not marks.index.equals(value.index):
        marks = marks.reindex(value.index)
    if len(marks) != len(value):
        raise InputError(f"capped has {len(marks)} truth values for {len(value)} figures")
    most = value.mask(marks.to_numpy() > 0, np.inf)
    return pd.DataFrame({"value": value, "least": value, "most": most})


def _series(values: Any) -> pd.Series:
    listed = np.ravel(np.array(values if np.ndim(values) or np.isscalar(values) else [*values]))
    figures = [math.nan if pd.isna(value) else value for value in listed]
    return pd.Series(figures, values.index if isinstance(values, pd.Series) else None, float)
