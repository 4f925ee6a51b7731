"""Relative links in Markdown, which have to follow a page that is moved."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote, unquote

_LINK = re.compile(
    r"^```.*?^```|`[^`\n]*`|\$\$.*?\$\$"  # code and mathematics, which hold no links
    r"|(?:\]\(|^\[[^\]\n]+\]: )(?![a-z]+:|[#/])(?P<target>[^)#\s]+)",
    re.M | re.S,
)
Move = Callable[[Path], Path]


def moved(text: str, old: Path, new: Path, move: Move = lambda target: target) -> str:
    """The text of a page that goes from the folder `old` to `new`, while its targets `move`."""

    def link(found: re.Match[str]) -> str:
        if found["target"] is None:
            return found[0]
        target = move(Path(os.path.normpath(old / unquote(found["target"]))))
        try:
            path = Path(os.path.relpath(target, new)).as_posix()
        except ValueError:  # on another drive
            return found[0]
        return found[0].removesuffix(found["target"]) + quote(path)

    return _LINK.sub(link, text)


def rewrite(notebook: dict, change: Callable[[str], str]) -> None:
    """Change all of a notebook's Markdown, written or computed."""
    for cell in notebook["cells"]:
        if cell["cell_type"] == "markdown":
            cell["source"] = change("".join(cell["source"])).splitlines(keepends=True)
        for data in (output.get("data", {}) for output in cell.get("outputs", ())):
            if "text/markdown" in data:
                text = change("".join(data["text/markdown"]))
                data["text/markdown"] = text.splitlines(keepends=True)
