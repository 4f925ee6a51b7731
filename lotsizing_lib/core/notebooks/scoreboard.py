"""From executed notebooks to files: their tables, their figures, and the claims of them all."""

import base64
import html
import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from .catalogue import under
from .claims import COLUMNS, VERDICTS

_PREFACE = """\
`reported` is the paper's figure and `measured` the mean of ours over seeds or instances, which
range from `low` to `high`. The papers' plant data are confidential, so our instances are generated
to their published sizes. A verdict follows from the figures:

- **holds**: the mean meets the rule beside it.
- **direction only**: it does not, but it lies on the paper's side of no effect.
- **does not hold**: neither.
- **not decided**: no run could be used, or the mean of an effect is within two standard errors of
  no effect."""


def save(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.part")
    draft.write_bytes(content)
    draft.replace(path)


def _outputs(notebook: dict) -> Iterator[tuple[dict, dict]]:
    for cell in notebook["cells"]:
        for output in cell.get("outputs", ()):
            yield output.get("data", {}), output.get("metadata", {}).get("lotsizing", {})


def extract(notebook: dict, name: str, out: Path) -> None:
    """Replace a notebook's files in `tables` and `figures`."""
    tables, figures = out / "tables" / name, out / "figures" / name
    for stale in (*tables.glob("*.csv"), *figures.glob("*.png")):
        stale.unlink()
    count = 0
    for data, mark in _outputs(notebook):
        if "table" in mark:
            save(tables / f"{_slug(mark['table'])}.csv", mark["csv"].encode())
        if "image/png" in data:
            count += 1
            picture = base64.b64decode("".join(data["image/png"]))
            save(figures / f"{count}_{_slug(mark.get('figure', 'figure'))}.png", picture)


def _slug(title: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", title.lower())[:7])[:60] or "untitled"


def assemble(out: Path) -> None:
    """Write `claims.csv`, `scoreboard.md` and `run.json` from all notebooks in `out`."""
    rows: dict[tuple[str, str], dict] = {}
    runs = {}
    for path in under(out / "notebooks"):
        notebook = json.loads(path.read_text(encoding="utf-8"))
        if "lotsizing" not in notebook["metadata"]:
            continue
        name = path.relative_to(out / "notebooks").with_suffix("").as_posix()
        runs[name] = notebook["metadata"]["lotsizing"]
        for _, mark in _outputs(notebook):
            rows |= {(name, r["claim"]): r | {"notebook": name} for r in mark.get("claims", ())}
    columns = ["paper", "notebook", *COLUMNS]
    claims = pd.DataFrame(list(rows.values()), columns=[*columns, "rule", "runs", "note"])
    save(out / "claims.csv", _csv(claims[columns]))
    save(out / "scoreboard.md", "\n\n".join(_page(claims, runs)).encode() + b"\n")
    save(out / "run.json", json.dumps(runs, indent=1).encode() + b"\n")


def _csv(claims: pd.DataFrame) -> bytes:
    guarded = claims.map(lambda v: re.sub(r"^(?=[=+\-@])", "'", v) if isinstance(v, str) else v)
    return guarded.to_csv(index=False, float_format="%.6g", lineterminator="\n").encode()


def _page(claims: pd.DataFrame, runs: dict[str, dict]) -> Iterator[str]:
    yield "# Scoreboard"
    if failed := [name for name, run in runs.items() if run["failed"]]:
        yield f"**These notebooks failed, and claims may be missing:** {_cell(', '.join(failed))}"
    if quick := sum(run["preset"] == "quick" for run in runs.values()):
        yield (
            f"{quick} of {len(runs)} notebooks ran with their quick values: small instances and few"
            " seeds. Only the full preset tests the papers."
        )
    papers = claims.groupby("paper", sort=False)
    counts = [[p, *(int((g["verdict"] == v).sum()) for v in VERDICTS)] for p, g in papers]
    yield _table(["paper", *VERDICTS], counts)
    yield _PREFACE
    for paper, group in papers:
        yield f"## {_cell(paper)}"
        for name, rows in group.groupby("notebook", sort=False):
            yield f"### [{_cell(name)}](notebooks/{quote(str(name))}.ipynb)"
            shown = ["claim", "verdict", *COLUMNS[1:-1], "rule", "runs", "note"]
            yield _table(shown, rows[shown].to_numpy().tolist())
    yield "## What produced this"
    yield "[run.json](run.json) also has each notebook's parameters and the versions."
    facts = ["preset", "seconds", "date", "commit", "machine"]
    yield _table(["notebook", *facts], [[n, *(run[f] for f in facts)] for n, run in runs.items()])


def _table(head: list[str], rows: Iterable[list]) -> str:
    lines = [head, ["---"] * len(head), *([_cell(value) for value in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _cell(value: Any) -> str:
    """Text that stays text in Markdown."""
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    plain = html.escape(" ".join(str(value).split()), quote=False)
    return re.sub(r"([\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", plain)
