"""Build the README, the docs, the notebooks and the scoreboard into one static site.

    python docs/site/build.py [OUT]

The pages keep the repository's layout, so that a relative link means the same in both. Each
notebook appears once: as it ran into `results/` with its full values, or else as it is committed.
"""

import functools
import json
import re
import runpy
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from sphinx.cmd.build import build_main

from lotsizing_lib.experiments.catalogue import relinked, rewrite_markdown, under

HERE = Path(__file__).resolve().parent
FIRST = ["notebooks/tour", "results/scoreboard", "docs/findings"]
LAST = ["docs/glossary", "docs/api", "docs/maintaining"]
PAGES = (".md", ".ipynb")


class Sources:
    """A copy of the pages of `root` in `folder`, with the files to which they link."""

    def __init__(self, root: Path, folder: Path) -> None:
        self.root, self.folder = root, folder
        self.pages: list[str] = []
        self.add(root / "README.md")
        manual = [*root.glob("docs/*.md"), *root.glob("docs/[!.]*/*.md")]  # no checkpoints
        for path in [*sorted(manual), *root.glob("results/scoreboard.md")]:
            self.add(path)
        for path in under(root / "notebooks"):
            self.add(path)
        if (root / "lotsizing_lib").is_dir():
            (folder / "reference").mkdir()
            for name, text in runpy.run_path(str(HERE / "reference.py"))["pages"]().items():
                (folder / "reference" / f"{name}.md").write_text(text, encoding="utf-8")
                self.pages.append(f"reference/{name}")
        with (folder / "index.md").open("a", encoding="utf-8") as index:
            for caption, pages in sections(self.pages):
                index.write("\n".join(["\n", "```{toctree}", ":hidden:", f":caption: {caption}"]))
                index.write("\n".join(["\n", *pages, "```\n"]))

    def add(self, path: Path) -> Path:
        """Where a file of the repository is in the copy. One that does not exist stays missing."""
        if not path.is_relative_to(self.root):
            return self.folder / "outside the repository" / path.name
        name = path.relative_to(self.root).as_posix()
        name = "index.md" if name == "README.md" else name
        if (self.root / name.removeprefix("results/")).is_file() and name.endswith(".ipynb"):
            name = name.removeprefix("results/")
        target = self.folder / name / "index.md" if path.is_dir() else self.folder / name
        if target.exists() or not path.exists():
            return target
        target.parent.mkdir(parents=True, exist_ok=True)
        target.touch()  # pages link to each other
        if path.is_dir():
            target.write_text(self.listing(path, target), encoding="utf-8")
            return target
        if path.suffix == ".ipynb":
            target.write_text(json.dumps(self.notebook(name, target)), encoding="utf-8")
        elif path.suffix == ".md":
            text = self.relinked(path, target, path.read_text(encoding="utf-8"))
            target.write_text(text, encoding="utf-8")
        else:
            shutil.copyfile(path, target)
        if path.suffix in PAGES and name != "index.md":
            self.pages.append(name.removesuffix(path.suffix))
        return target

    def relinked(self, path: Path, target: Path, text: str) -> str:
        return anchored(relinked(text, path.parent, target.parent, self.add))

    def listing(self, path: Path, target: Path) -> str:
        names = sorted(p.name for p in path.iterdir() if not p.name.startswith((".", "__")))
        lines = ["---", "orphan: true", "nosearch: true", "---", f"# `{path.name}/`", ""]
        return "\n".join([*lines, *(f"- `{name}`" for name in names), ""])

    def notebook(self, name: str, target: Path) -> dict:
        for path in filter(Path.exists, (self.root / "results" / name, self.root / name)):
            notebook = json.loads(path.read_text(encoding="utf-8"))
            run = notebook["metadata"].get("lotsizing")
            if run and run["parameters"]:  # without any, the original shows as much, and is newer
                break
        rewrite_markdown(notebook, functools.partial(self.relinked, path, target))
        rewrite_markdown(notebook, displayed)
        how = f"the {run['preset']} preset, on {run['date']}" if run else "the parameters below"
        note = f"\n\n*This is `{name}`, run with {how}.*\n"
        for cell in notebook["cells"][:1]:
            if cell["cell_type"] == "markdown":
                cell["source"] = "".join(cell["source"]) + note
        notebook["metadata"] = {
            "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"},
            "language_info": {"name": "python", "pygments_lexer": "ipython3"},
        }
        return notebook


def anchored(text: str) -> str:
    """Jupyter keeps a heading's capitals and punctuation in a link to it, and MyST drops them."""

    def anchor(link: re.Match[str]) -> str:
        return link[1] + re.sub(r"[^\w-]", "", unquote(link[2]).lower())

    return re.sub(r"(\]\((?![a-z]+:)[^)#\s]*#)([^)\s]+)", anchor, text)


def displayed(text: str) -> str:
    """Jupyter sets an equation apart wherever it starts a line, and MyST only after a blank one."""
    return re.sub(r"^\$\$(?:(?!\$\$).)+\$\$[ \t]*$", r"\n\g<0>\n", text, flags=re.M | re.S)


def sections(pages: list[str]) -> Iterator[tuple[str, list[str]]]:
    """The navigation: a section for each folder of notebooks, with the docs of the same name."""
    left = sorted(pages)

    def take(pattern: str) -> list[str]:
        taken = [page for page in left if re.fullmatch(pattern, page)]
        left[:] = [page for page in left if page not in taken]
        return taken

    found = {"Start here": [p for first in [*FIRST, "notebooks/[^/]+"] for p in take(first)]}
    folders = {page.split("/")[1] for page in left if page.startswith("notebooks/")}
    for folder in sorted(folders, key=lambda folder: (folder == "benchmark", folder)):
        caption, name = folder.replace("_", " ").capitalize(), re.escape(folder)
        caption = caption if re.search("[aeiou]", folder) else folder.upper()  # an abbreviation
        found[caption] = take(f"notebooks/{name}/.*") + take(f"docs/{name}.*")
    found["Findings"], reference = take("docs/findings/.*"), take("reference/.*")
    last = [page for name in LAST for page in take(name)]
    found["Manual"], found["API reference"] = left + last, reference
    return ((caption, pages) for caption, pages in found.items() if pages)


def build(root: Path, out: Path) -> int:
    """Returns Sphinx's exit status, which is not 0 after a warning such as a broken link."""
    if out.is_dir() and any(out.iterdir()) and not (out / "searchindex.js").exists():
        sys.exit(f"{out} holds files that are no earlier site: choose an empty folder")
    with tempfile.TemporaryDirectory() as scratch:
        sources, built = Path(scratch) / "sources", Path(scratch) / "built" / "html"
        Sources(root, sources)
        options = ["--quiet", "--fail-on-warning", "--conf-dir", str(HERE)]
        status = build_main(
            [*options, "--doctree-dir", f"{scratch}/trees", str(sources), str(built)]
        )
        if (out / "searchindex.js").exists():
            shutil.rmtree(out)
        if built.exists():
            shutil.copytree(built, out, dirs_exist_ok=True)
    return status


if __name__ == "__main__":
    site = Path(sys.argv[1] if sys.argv[1:] else "build/site")
    if failed := build(HERE.parents[1], site):
        sys.exit(failed)
    print(f"open {site / 'index.html'}")
