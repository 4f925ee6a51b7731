"""The claims of all the notebooks that have been run into one folder, on one page."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from . import wording
from .claims import CHECK, COLUMNS, FINDING, LEVEL, VERDICTS
from .filing import csv, executed, outputs, save
from .wording import Claim, markdown

_VERDICTS = """\
Our figure is a mean over instances, with its 95 % interval. The papers' plant data are
confidential, so our instances are generated to their published sizes. "At most" and "at least" mark
a figure that rests on runs which a time limit cut short. Each finding has a rule, which says what
figures would confirm it:

- **holds**: the whole interval meets the rule.
- **direction only**: it does not, but the whole interval is on the paper's side of no effect.
- **does not hold**: no part of the interval meets the rule, and it does not show the effect either.
- **not decided**: the interval is too wide to say, or a time limit left the answer open."""
_UNCOUNTED = {
    CHECK: ("Checks", "A check is evidence that our code is the paper's, such as a model's size."),
    LEVEL: ("Levels", "A level depends on the plant's own data or habits, so it gets no verdict."),
    None: (
        "Claims of an earlier version",
        "These were judged by their mean alone, and show their range. Run their notebooks again.",
    ),
}


def assemble(out: Path) -> None:
    """Write `claims.csv`, `scoreboard.md`, `findings.png` and `run.json` from what is in `out`."""
    rows: dict[tuple[str, str], dict] = {}
    runs = {}
    for name, notebook in executed(out):
        runs[name] = notebook["metadata"]["lotsizing"]
        for _, mark in outputs(notebook):
            for row in mark.get("claims", ()):
                rows[name, row["claim"]] = {"kind": None, **row, "notebook": name}
    claims = list(rows.values())
    save(out / "claims.csv", csv(pd.DataFrame(claims, columns=["paper", "notebook", *COLUMNS]), 6))
    save(out / "scoreboard.md", "\n\n".join(_page(claims, runs)).encode() + b"\n")
    save(out / "run.json", json.dumps(runs, indent=1).encode() + b"\n")
    if findings := [claim for claim in claims if claim["kind"] == FINDING]:
        from .findings_picture import picture

        save(out / "findings.png", picture(findings))


def _page(claims: list[dict], runs: dict[str, dict]) -> Iterator[str]:
    yield "# Scoreboard"
    if failed := [name for name, run in runs.items() if run["failed"]]:
        names = markdown(", ".join(failed))
        yield f"**These notebooks failed, and claims may be missing:** {names}"
    judging = {claim["notebook"] for claim in claims}
    if quick := sum(runs[name]["preset"] == "quick" for name in judging):
        yield (
            f"{quick} of the {len(judging)} notebooks with claims ran with their quick values:"
            " small instances and few seeds. Only the full preset tests the papers."
        )
    if findings := [claim for claim in claims if claim["kind"] == FINDING]:
        verdicts = [claim["verdict"] for claim in findings]
        counts = ", ".join(f"{verdicts.count(verdict)} *{verdict}*" for verdict in VERDICTS)
        yield f"A finding is a result that a paper was written to show. The verdicts: {counts}."
        yield _claims(findings, "source", "finding", "paper", "ours", "95 % interval", "verdict")
        yield "![Each finding: the paper's figure, and ours with its interval](findings.png)"
        yield "## How the verdicts follow"
        yield _VERDICTS
        yield _claims(findings, "finding", "rule", "usable runs", "note")
    for kind, (title, meaning) in _UNCOUNTED.items():
        if chosen := [claim for claim in claims if claim["kind"] == kind]:
            yield f"## {title}"
            yield f"{meaning} They are not counted." if kind is None else meaning
            spread = "95 % interval" if kind else "range"
            judged = () if kind == LEVEL else ("verdict", "rule")
            yield _claims(chosen, "source", "claim", "paper", "ours", spread, *judged, "note")
    yield "## What produced this"
    yield "Other parameters had their quick values. [run.json](run.json) has versions."
    facts = ["preset", "seconds", "date", "commit", "machine"]
    lines = (
        [_link(name, name), *(markdown(run[fact]) for fact in facts), _parameters(run)]
        for name, run in runs.items()
    )
    yield _table(["notebook", *facts, "parameters"], lines)


def _parameters(run: dict[str, Any]) -> str:
    return markdown("; ".join(f"{name} = {value}" for name, value in run["parameters"].items()))


def _link(text: str, notebook: str) -> str:
    return f"[{markdown(text)}](notebooks/{quote(notebook)}.ipynb)"


def _claims(claims: list[dict], *head: str) -> str:
    return _table(list(head), ([_cells(claim)[name] for name in head] for claim in claims))


def _cells(claim: Claim) -> dict[str, str]:
    texts = {
        "source": claim["paper"],
        "paper": wording.reported(claim),
        "ours": wording.measured(claim),
        "usable runs": claim["runs"],
        **dict.fromkeys(["95 % interval", "range"], wording.spread(claim)),
        **{name: claim[name] for name in ("verdict", "rule", "note")},
    }
    linked = dict.fromkeys(["claim", "finding"], _link(claim["claim"], claim["notebook"]))
    return {name: markdown(text) for name, text in texts.items()} | linked


def _table(head: list[str], rows: Iterable[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(line)} |" for line in [head, ["---"] * len(head), *rows])
