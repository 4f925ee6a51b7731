"""A paper's claims as data, each with a verdict that follows from the figures by a rule."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

HOLDS, DIRECTION, FAILS, OPEN = VERDICTS = (
    "holds",
    "direction only",
    "does not hold",
    "not decided",
)
COLUMNS = ["claim", "reported", "measured", "low", "high", "verdict"]


class Claims:
    """The claims of one paper that one notebook tests. Shown, they reach the scoreboard.

    `values` has one figure for each seed or instance, and NaN for a run that cannot be used.
    `measured` is their mean, `low` and `high` their range. Without any, a claim is not decided.
    `neutral` is the figure that would mean no effect, and tolerances are relative.

    >>> claims = Claims("Shaikh et al.")
    >>> claims.effect("Table 1: profit, %", reported=6.0, values=[2.0, 3.0, 2.5])
    >>> claims.table[["reported", "measured", "verdict"]]
       reported  measured         verdict
    0       6.0       2.5  direction only
    """

    def __init__(self, paper: str) -> None:
        self.paper = paper
        self._rows: dict[str, dict[str, Any]] = {}

    def effect(
        self,
        claim: str,
        *,
        reported: float,
        values: Any,
        neutral: float = 0,
        tolerance: float = 0.25,
        note: str = "",
    ) -> None:
        """Holds if the mean goes from `neutral` all but `tolerance` of the way to `reported`.

        Within two standard errors of `neutral` it is not decided.
        """
        enough = neutral + (1 - tolerance) * (reported - neutral)

        def verdict(mean: float, error: float) -> str:
            if abs(mean - neutral) < 2 * error:
                return OPEN
            holds = (mean - enough) * (reported - neutral) >= 0
            return _verdict(holds, mean, reported, neutral)

        rule = f"{'≥' if reported > neutral else '≤'} {enough:.4g}, and clear of {neutral:g}"
        self._add(claim, reported, values, rule, note, verdict)

    def at_most(
        self,
        claim: str,
        *,
        reported: float,
        values: Any,
        tolerance: float = 0,
        neutral: float | None = None,
        note: str = "",
    ) -> None:
        """Holds if the mean is at most `reported`, plus `tolerance`."""
        high = reported + tolerance * abs(reported)
        self._between(claim, reported, values, -math.inf, high, neutral, f"≤ {high:.5g}", note)

    def at_least(
        self,
        claim: str,
        *,
        reported: float,
        values: Any,
        tolerance: float = 0,
        neutral: float | None = None,
        note: str = "",
    ) -> None:
        """Holds if the mean is at least `reported`, less `tolerance`."""
        low = reported - tolerance * abs(reported)
        self._between(claim, reported, values, low, math.inf, neutral, f"≥ {low:.5g}", note)

    def about(
        self,
        claim: str,
        *,
        reported: float,
        values: Any,
        tolerance: float = 0.1,
        neutral: float | None = None,
        note: str = "",
    ) -> None:
        """Holds if the mean is within `tolerance` of `reported`."""
        low, high = (reported + side * tolerance * abs(reported) for side in (-1, 1))
        rule = f"{low:.5g} to {high:.5g}" if low < high else f"= {reported:g}"
        self._between(claim, reported, values, low, high, neutral, rule, note)

    def statement(self, claim: str, *, values: Any, note: str = "") -> None:
        """A claim without a figure: holds if true in 90 % of cases, in direction in over half."""
        self._between(claim, 1.0, values, 0.9, math.inf, 0.5, "true in a share ≥ 0.9", note)

    @property
    def table(self) -> pd.DataFrame:
        """One row for each claim, with the rule of its verdict and the number of usable runs."""
        return pd.DataFrame(list(self._rows.values()), columns=[*COLUMNS, "rule", "runs", "note"])

    def _between(
        self,
        claim: str,
        reported: float,
        values: Any,
        low: float,
        high: float,
        neutral: float | None,
        rule: str,
        note: str,
    ) -> None:
        def verdict(mean: float, error: float) -> str:
            rounding = 1e-9 * max(1.0, abs(mean))
            return _verdict(low - rounding <= mean <= high + rounding, mean, reported, neutral)

        self._add(claim, reported, values, rule, note, verdict)

    def _add(
        self,
        claim: str,
        reported: float,
        values: Any,
        rule: str,
        note: str,
        verdict: Callable[[float, float], str],
    ) -> None:
        listed = np.ravel(np.array(values if np.ndim(values) or np.isscalar(values) else [*values]))
        figures = np.array([math.nan if pd.isna(value) else value for value in listed], float)
        usable = figures[np.isfinite(figures)]
        row = dict.fromkeys(COLUMNS) | {"claim": claim, "reported": float(reported)}
        row |= {"verdict": OPEN, "rule": rule, "runs": f"{len(usable)} of {len(figures)}"}
        if len(usable):
            mean = float(usable.mean())
            error = usable.std(ddof=1) / math.sqrt(len(usable)) if len(usable) > 1 else 0.0
            row |= {"measured": mean, "low": float(usable.min()), "high": float(usable.max())}
            row["verdict"] = verdict(mean, float(error))
        self._rows[claim] = row | {"note": note}

    def __repr__(self) -> str:
        return self.table[COLUMNS].to_string(index=False, float_format="{:.5g}".format)

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict, dict]:
        html = self.table.to_html(
            index=False, na_rep="", float_format="{:.5g}".format, classes="mathjax_ignore"
        )
        rows = [{"paper": self.paper, **row} for row in self._rows.values()]
        return {"text/plain": repr(self), "text/html": html}, {"lotsizing": {"claims": rows}}


def _verdict(holds: bool, mean: float, reported: float, neutral: float | None) -> str:
    if holds:
        return HOLDS
    same_side = neutral is not None and (mean - neutral) * (reported - neutral) > 0
    return DIRECTION if same_side else FAILS
