"""A paper's claims as data, each with a verdict that follows from the figures by a rule."""

import math
from typing import Any

import pandas as pd

from ..core.errors import InputError, choice, unknown
from . import wording
from .estimates import Estimate, estimate, proportion
from .wording import number

VERDICTS = ("holds", "direction only", "does not hold", "not decided")
HOLDS, DIRECTION, FAILS, OPEN = VERDICTS
DEPENDS = "depends"
FINDING, CHECK, LEVEL = KINDS = ("finding", "check", "level")
COLUMNS = ["claim", "reported", "measured", "low", "high", "verdict", "kind"]
_VERBS = {DIRECTION: "holds in direction only", OPEN: "is not decided"}  # the others are verbs


class Claims:
    """The claims of one paper that one notebook tests. Shown, they reach the scoreboard.

    `values` has one figure for each instance, and NaN for a run that cannot be used, or it comes
    from `paired`. `measured` is their mean, and `low` to `high` its 95 % interval. A claim holds if
    the whole interval meets its rule. Tolerances are relative.

    Each rule takes these `options`: a `note`, a `unit`, and the `kind`, which is "finding", "check"
    or "level". Without a kind, one figure alone is a check and several are a finding. `neutral` is
    the figure that would mean no effect. `geometric` takes the geometric mean, as ratios of times
    need. `capped` marks the runs that a limit cut short, whose figures are only lower bounds.

    >>> claims = Claims("Shaikh et al.")
    >>> claims.effect("Table 1: more profit", reported=6.0, values=[2.0, 3.0, 2.5], unit="%")
    >>> claims.ours("Table 1"), claims.verdict("Table 1")
    ('2.5 % (95 % interval 1.26 to 3.74 %, 3 runs)', 'direction only')
    """

    def __init__(self, paper: str) -> None:
        self.paper = paper
        self._rows: dict[str, dict[str, Any]] = {}
        self._rules: dict[str, tuple] = {}  # of the findings, to judge them at other settings

    def effect(
        self,
        claim: str,
        *,
        reported: float,
        values: Any,
        neutral: float = 0,
        tolerance: float = 0.25,
        **options: Any,
    ) -> None:
        """Holds if the figure goes from `neutral` all but `tolerance` of the way to `reported`."""
        enough = neutral + (1 - tolerance) * (reported - neutral)
        wanted = (enough, math.inf) if reported > neutral else (-math.inf, enough)
        self._add(claim, reported, values, wanted, neutral, **options)

    def at_most(
        self, claim: str, *, reported: float, values: Any, tolerance: float = 0, **options: Any
    ) -> None:
        """Holds if the figure is at most `reported`, plus `tolerance`."""
        wanted = -math.inf, reported + tolerance * abs(reported)
        self._add(claim, reported, values, wanted, **options)

    def at_least(
        self, claim: str, *, reported: float, values: Any, tolerance: float = 0, **options: Any
    ) -> None:
        """Holds if the figure is at least `reported`, less `tolerance`."""
        wanted = reported - tolerance * abs(reported), math.inf
        self._add(claim, reported, values, wanted, **options)

    def about(
        self, claim: str, *, reported: float, values: Any, tolerance: float = 0.1, **options: Any
    ) -> None:
        """Holds if the figure is within `tolerance` of `reported`."""
        wanted = reported - tolerance * abs(reported), reported + tolerance * abs(reported)
        self._add(claim, reported, values, wanted, **options)

    def statement(
        self,
        claim: str,
        *,
        values: Any,
        note: str = "",
        kind: str | None = None,
        share: float | None = None,
    ) -> None:
        """A claim that is true or false of each run, and holds if it is true of `share` of them.

        For a finding that is 0.9, and the share's interval must reach it. For a check it is 1.
        """
        kind = _kind(kind, proportion(values))
        share = share if share is not None else 1.0 if kind == CHECK else 0.9
        neutral = 0.5 if share > 0.5 and kind != CHECK else None
        self._add(claim, 1.0, values, (share, math.inf), neutral, True, kind=kind, note=note)

    def level(self, claim: str, *, reported: float | None, values: Any, **options: Any) -> None:
        """A figure that depends on the plant's own data. It stands beside ours, unjudged."""
        options["kind"] = LEVEL
        self._add(claim, reported, values, (-math.inf, math.inf), **options)

    def depends(self, claim: str, runs: pd.DataFrame, column: str, capped: str = "") -> None:
        """Judge a finding again at other settings of our own parameters, by the same rule.

        `runs` comes from `screen`, or has the columns `parameter` and `setting` as that does. Its
        `column` has the figures, and the column `capped` marks the runs that a limit cut short. If
        two settings give different verdicts, neither of them "not decided", the finding "depends".

        >>> claims = Claims("A paper")
        >>> claims.at_most("Near the bound", reported=3, values=[1.0, 1.1, 1.2])
        >>> runs = pd.DataFrame({"parameter": "load", "setting": [0.5, 0.5, 0.9, 0.9]})
        >>> claims.depends("Near", runs.assign(gap=[1.0, 1.1, 8.0, 8.1]), "gap")
        >>> claims.sentence("Near").partition("runs). ")[2]
        'The finding **depends** on load: it holds at 0.5, and does not hold at 0.9.'
        """
        row = self._row(claim)
        if row["claim"] not in self._rules:
            raise InputError(f"only a finding can depend on a parameter, and {claim!r} is none")
        for name in {"parameter", "setting", column, capped or column} - set(runs):
            raise InputError(unknown("column", name, map(str, runs)))
        central, geometric, wanted, reported, neutral = self._rules[row["claim"]]
        changes = []
        for parameter, own in runs.groupby("parameter", sort=False):
            settings: dict[str, list[str]] = {}
            for setting, at in own.groupby("setting", sort=False, dropna=False):
                found = estimate(at[column], geometric=geometric, capped=at.get(capped))
                found = proportion(at[column]) if row["yes_or_no"] else found
                verdict = _verdict(found, wanted, reported, neutral)
                if central == HOLDS and _verdict(found, wanted, reported, None) == OPEN:
                    verdict = OPEN  # a wide interval does not overturn the finding
                shown = number(setting) if isinstance(setting, float) else str(setting)
                settings.setdefault(verdict, []).append(shown)
            if len({central, *settings} - {OPEN}) > 1:
                parts = [f"{_VERBS.get(v, v)} at {_series(at)}" for v, at in settings.items()]
                changes.append(f"on {parameter}: it {', and '.join(parts)}.")
        row["verdict"] = DEPENDS if changes else central
        row["depends"] = " It depends ".join(changes)

    @property
    def table(self) -> pd.DataFrame:
        """One row for each claim, with the rule of its verdict and the number of usable runs."""
        return pd.DataFrame(list(self._rows.values()), columns=[*COLUMNS, "rule", "runs", "note"])

    def verdict(self, claim: str) -> str:
        """The verdict on a claim, given by its name or the start of that."""
        return self._row(claim)["verdict"]

    def ours(self, claim: str) -> str:
        """Our figure with its interval, in words that fit into a sentence."""
        return wording.ours(self._row(claim))

    def sentence(self, claim: str | None = None) -> str:
        """A claim, both figures and the verdict, as Markdown. By default, all the findings."""
        if claim is None:
            findings = [name for name, row in self._rows.items() if row["kind"] == FINDING]
            return "\n".join(f"- {self.sentence(name)}" for name in findings)
        row = self._row(claim)
        figures = wording.ours(row)
        if not row["yes_or_no"]:
            figures = f"the paper has {wording.reported(row)}, and we have {figures}"
        text = wording.markdown(f"{row['claim'].rstrip('.')}: {figures}.")
        if (verdict := row["verdict"]) == DEPENDS:
            return f"{text} The finding **depends** {wording.markdown(row['depends'])}"
        verb = _VERBS.get(verdict, verdict).replace(verdict, f"**{verdict}**")
        reach = " by these runs" if verdict == OPEN else ""
        return f"{text} The {row['kind']} {verb}{reach}." if verdict else text

    def _row(self, claim: str) -> dict[str, Any]:
        names = [claim] if claim in self._rows else [n for n in self._rows if n.startswith(claim)]
        if len(names) > 1:
            raise InputError(f"{len(names)} claims begin with {claim!r}")
        if not names:
            raise InputError(unknown("claim", claim, list(self._rows)))
        return self._rows[names[0]]

    def _add(
        self,
        claim: str,
        reported: float | None,
        values: Any,
        wanted: tuple[float, float],
        neutral: float | None = None,
        yes_or_no: bool = False,
        *,
        note: str = "",
        kind: str | None = None,
        unit: str = "",
        geometric: bool = False,
        capped: Any = None,
    ) -> None:
        found = estimate(values, geometric=geometric, capped=capped)
        found = proportion(values) if yes_or_no else found
        kind, verdict, rule = _kind(kind, found), "", ""
        counted = kind == CHECK and (yes_or_no or found.runs == 1)  # no sample, so no interval
        if kind != LEVEL and reported is not None:
            verdict = _verdict(_exact(found) if counted else found, wanted, reported, neutral)
            rule = f"true in {100 * wanted[0]:g} % of runs" if yes_or_no else _rule(*wanted)
        self._rules.pop(claim, None)
        if kind == FINDING:
            self._rules[claim] = verdict, geometric, wanted, reported, neutral
        bound = {(True, False): "at most", (False, True): "at least", (True, True): "undetermined,"}
        self._rows[claim] = {
            "claim": claim,
            "reported": _finite(reported),
            "measured": _finite(found.mean),
            "low": None if counted else _finite(found.low),
            "high": None if counted else _finite(found.high),
            "verdict": verdict,
            "kind": kind,
            "rule": ", ".join(filter(None, [rule, "geometric mean" * geometric])),
            "runs": f"{found.usable} of {found.runs}",
            "note": note,
            "unit": unit,
            "usable": found.usable,
            "wanted": [_finite(end) for end in wanted],
            "bound": bound.get((found.may_be_lower, found.may_be_higher), ""),
            "yes_or_no": yes_or_no,
            "direction": neutral is not None and bool(neutral == reported),  # and no size
        }

    def _readable(self) -> pd.DataFrame:
        rows = sorted(self._rows.values(), key=lambda row: KINDS.index(row["kind"]))
        columns = ["claim", "kind", "paper", "ours", "95 % interval", "verdict", "rule", "note"]
        return pd.DataFrame(map(wording.columns, rows), columns=columns)

    def __repr__(self) -> str:
        return self._readable().drop(columns=["rule", "note"]).to_string(index=False)

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict, dict]:
        table = self._readable()
        html = table.loc[:, table.ne("").any()].to_html(index=False, classes="mathjax_ignore")
        rows = [{"paper": self.paper, **row} for row in self._rows.values()]
        return {"text/plain": repr(self), "text/html": html}, {"lotsizing": {"claims": rows}}


def _series(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _kind(kind: str | None, found: Estimate) -> str:
    usual = CHECK if found.runs == 1 else FINDING
    return usual if kind is None else choice("kind", kind, KINDS)


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _exact(found: Estimate) -> Estimate:
    low = -math.inf if found.may_be_lower else found.mean
    return found._replace(low=low, high=math.inf if found.may_be_higher else found.mean)


def _rule(least: float, most: float) -> str:
    if math.isinf(least) or math.isinf(most):
        return f"≤ {number(most, 5)}" if math.isinf(least) else f"≥ {number(least, 5)}"
    return f"{number(least, 5)} to {number(most, 5)}" if least < most else f"= {number(most, 6)}"


def _verdict(
    found: Estimate, wanted: tuple[float, float], reported: float, neutral: float | None
) -> str:
    if not found.usable:
        return OPEN
    rounding = 1e-9 * max(1.0, abs(found.mean))
    least, most = wanted[0] - rounding, wanted[1] + rounding
    if least <= found.low and found.high <= most:
        return HOLDS
    refuted = found.high < least or found.low > most
    if not refuted and (found.may_be_lower or found.may_be_higher):
        return OPEN  # a longer limit might have made it hold
    if neutral is not None and all(
        (end - neutral) * (reported - neutral) > 0 for end in (found.low, found.high)
    ):
        return DIRECTION
    return FAILS if refuted else OPEN
