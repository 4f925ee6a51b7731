"""From executed notebooks to files: their tables, figures and runs, and all claims on one page."""

import base64
import contextlib
import itertools
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from ..core.errors import notice
from . import wording
from .catalogue import under
from .claims import CHECK, COLUMNS, DEPENDS, FINDING, LEVEL, VERDICTS
from .filing import Output, csv, slug
from .wording import markdown

_SUMMARIES = ("claims.csv", "scoreboard.md", "run.json")
_KINDS = ("tables", "*.csv"), ("figures", "*.png"), ("runs", "*.csv"), ("runs", "*.json")
_COLUMN_OF = {"usable runs": "runs", "range": "95 % interval"}
_VERDICTS = """\
Our figure is a mean over instances, with its 95 % interval. The papers' plant data are
confidential, so our instances are generated to their published sizes. "At most" and "at least" mark
a figure that rests on runs which a time limit cut short. Each finding has a rule, which says what
figures would confirm it:

- **holds**: the whole interval meets the rule.
- **direction only**: it does not, but the whole interval is on the paper's side of no effect.
- **does not hold**: no part of the interval meets the rule, and it does not show the effect either.
- **not decided**: the interval is too wide to say, or a time limit left the answer open.
- **depends**: the verdict changes with a parameter that we had to choose, and the note says how."""
_UNCOUNTED = {
    CHECK: ("Checks", "A check is evidence that our code is the paper's, such as a model's size."),
    LEVEL: ("Levels", "A level depends on the plant's own data or habits, so it gets no verdict."),
    None: (
        "Claims of an earlier version",
        "These were judged by their mean alone, and show their range. Run their notebooks again.",
    ),
}


def _outputs(notebook: dict) -> Iterator[tuple[dict, dict]]:
    """The data of each output, and what `experiments` has noted on it."""
    for cell in notebook["cells"]:
        for output in cell.get("outputs", ()):
            yield output.get("data", {}), output.get("metadata", {}).get("lotsizing", {})


def executed(out: Path) -> Iterator[tuple[str, dict]]:
    """The notebooks that have been run into a folder, by name."""
    for path in under(out / "notebooks"):
        try:
            notebook = json.loads(path.read_text(encoding="utf-8"))
        except ValueError:
            notice(f"{path} is damaged and left out: run that notebook again")
            continue
        if "lotsizing" in notebook.get("metadata", ()):
            yield path.relative_to(out / "notebooks").with_suffix("").as_posix(), notebook


def extract(notebook: dict, name: str, runs: Path, output: Output) -> None:
    """Replace a notebook's files in `tables`, `figures` and `runs`."""
    out = output.folder
    files = {out / "runs" / name / path.name: path.read_bytes() for path in runs.glob("*.*")}

    def add(folder: str, stem: str, suffix: str, content: bytes) -> None:
        stems = (f"{stem}_{n}" if n > 1 else stem for n in itertools.count(1))
        paths = (out / folder / name / f"{stem}{suffix}" for stem in stems)
        files[next(path for path in paths if path not in files)] = content

    count = 0
    for data, mark in _outputs(notebook):
        if "table" in mark:
            add("tables", slug(mark["table"]), ".csv", mark["csv"].encode())
        if "image/png" in data:
            count += 1
            untold = f"{count}_{slug(mark.get('figure', 'figure'))}"
            stem = slug(mark["name"]) if mark.get("name") else untold
            add("figures", stem, ".png", base64.b64decode("".join(data["image/png"])))
    for stale in filter(output.wrote, _extracted(out, name) - {*files}):
        with contextlib.suppress(PermissionError):
            stale.unlink()
    for path, content in files.items():
        output.save(path, content)


def _extracted(out: Path, name: str) -> set[Path]:
    return {path for folder, kind in _KINDS for path in (out / folder / name).glob(kind)}


def output_for(out: Path, notebooks: Iterable[Path]) -> Output:
    """The folder into which these executed notebooks are going to be saved."""
    summaries = [out / name for name in _SUMMARIES]

    def earlier() -> Iterator[Path]:
        for name, _ in executed(out):
            yield from (out / "notebooks" / f"{name}.ipynb", *_extracted(out, name), *summaries)

    return Output(out, [*summaries, *notebooks], earlier)


def assemble(output: Output) -> None:
    """Write `claims.csv`, `scoreboard.md` and `run.json` from the notebooks that are there."""
    rows: dict[tuple[str, str], dict] = {}
    runs = {}
    for name, notebook in executed(output.folder):
        runs[name] = notebook["metadata"]["lotsizing"]
        for _, mark in _outputs(notebook):
            for row in mark.get("claims", ()):
                rows[name, row["claim"]] = {"kind": None, **row, "notebook": name}
    claims = list(rows.values())
    table = csv(pd.DataFrame(claims, columns=["paper", "notebook", *COLUMNS]), 6)
    page, facts = "\n\n".join(_page(claims, runs)), json.dumps(runs, indent=1)
    for name, content in zip(_SUMMARIES, (table.decode(), f"{page}\n", f"{facts}\n"), strict=True):
        output.save(output.folder / name, content.encode())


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
        counts = ", ".join(
            f"{verdicts.count(verdict)} *{verdict}*" for verdict in (*VERDICTS, DEPENDS)
        )
        yield f"A finding is a result that a paper was written to show. The verdicts: {counts}."
        yield _claims(findings, "source", "finding", "paper", "ours", "95 % interval", "verdict")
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
    lines = []
    for name, run in runs.items():
        values = [f"{parameter} = {value}" for parameter, value in run["parameters"].items()]
        values += [f"the runs {sweep} are from {at}" for sweep, at in run.get("kept", {}).items()]
        lines.append([_link(name, name), *map(markdown, [*map(run.get, facts), "; ".join(values)])])
    yield _table(["notebook", *facts, "parameters"], lines)


def _link(text: str, notebook: str) -> str:
    return f"[{markdown(text)}](notebooks/{quote(notebook)}.ipynb)"


def _claims(claims: list[dict], *head: str) -> str:
    def cell(claim: dict, name: str) -> str:
        if name in ("claim", "finding"):
            return _link(claim["claim"], claim["notebook"])
        return markdown(claim[_COLUMN_OF.get(name, name)])

    rows = (wording.columns(claim) | {"source": claim["paper"]} for claim in claims)
    return _table(list(head), ([cell(row, name) for name in head] for row in rows))


def _table(head: list[str], rows: Iterable[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(line)} |" for line in [head, ["---"] * len(head), *rows])
