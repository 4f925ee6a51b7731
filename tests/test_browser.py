"""JupyterLab and the site in a real browser."""

import functools
import os
import runpy
import shutil
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import quote, urlparse
from urllib.request import url2pathname

import nbformat
import pytest

from lotsizing_lib.experiments import catalogue

from .conftest import ROOT

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
needs_browser = pytest.mark.skipif(BROWSER is None, reason="needs Chromium on the PATH")
pytestmark = pytest.mark.filterwarnings("ignore:.*myst_parser.*is deprecated")
OFFLINE = [
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
]
# Either side of each width at which the theme changes its layout, and common screens.
WIDTHS = (375, 760, 780, 1000, 1020, 1080, 1300, 1313, 1366, 1440, 1503, 1540, 1560, 1700, 1920)
PHONE_AND_LAPTOP = (375, 1366)


@pytest.fixture
def lab(tmp_path):
    """`make lab` on a tour without its outputs, so that whatever shows was made in the browser."""
    root = tmp_path / "checkout"
    shutil.copytree(ROOT / "notebooks", root / "notebooks")
    for path in ROOT.glob("[!.]*"):
        if path.name != "notebooks":
            (root / path.name).symlink_to(path)
    tour = nbformat.read(ROOT / "notebooks" / "tour.ipynb", 4)
    code = [cell for cell in tour.cells if cell.cell_type == "code"]
    figures = sum("image/png" in o.get("data", {}) for cell in code for o in cell.outputs)
    for cell in code:
        cell.outputs, cell.execution_count = [], None
    nbformat.write(tour, root / "notebooks" / "tour.ipynb")
    settings = tmp_path / "config/lab/user-settings/@jupyterlab/notebook-extension"
    settings.mkdir(parents=True)
    (settings / "tracker.jupyterlab-settings").write_text('{"windowingMode": "none"}')
    environment = {k: v for k, v in os.environ.items() if k != "MPLBACKEND"}
    environment |= {f"JUPYTER_{k.upper()}_DIR": str(tmp_path / k) for k in ("config", "runtime")}
    environment["JUPYTER_PREFER_ENV_PATH"] = "1"
    options = " ".join(["--no-browser", "--allow-root", *OFFLINE])
    arguments = lab_line().replace("$(LAB_OPTIONS)", options).split()[2:]
    assert "--ip=127.0.0.1" in arguments
    command = [sys.executable, "-m", "jupyterlab", *arguments]
    with subprocess.Popen(command, cwd=root, env=environment) as server:
        try:
            for _ in range(600):
                time.sleep(0.2)
                if opening := list(tmp_path.glob("runtime/jpserver-file-to-run-*-open.html")):
                    break
            yield opening[0].as_uri(), len(code), figures
        finally:
            server.terminate()


def lab_line():
    return next(line for line in (ROOT / "Makefile").read_text().split("\n") if "/jupyter" in line)


def linked_files():
    """Whatever any notebook links to, from the root of the checkout."""
    targets = set()

    def note(target):
        targets.add(os.path.relpath(target, ROOT))
        return target

    for path in catalogue.under(ROOT / "notebooks"):
        follow = functools.partial(catalogue.relinked, old=path.parent, new=path.parent, move=note)
        catalogue.rewrite_markdown(nbformat.read(path, 4), follow)
    return sorted(targets)


def launch(playwright):
    return playwright.chromium.launch(
        executable_path=BROWSER,
        chromium_sandbox=os.geteuid() != 0,
        args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
    )


@needs_browser
def test_in_the_lab_the_tour_runs_and_every_link_leads_somewhere(lab):
    from playwright.sync_api import expect, sync_playwright

    url, cells, figures = lab
    with sync_playwright() as playwright:
        browser = launch(playwright)
        page = browser.new_page()
        page.set_default_timeout(120_000)
        page.goto(url)
        page.get_by_text("| Idle").wait_for()
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.locator(".lm-Menu [data-command='runmenu:run-all']").click()
        last = page.locator(".jp-InputPrompt", has_text=f"[{cells}]")
        errors = page.locator("[data-mime-type='application/vnd.jupyter.stderr']")
        last.or_(errors).first.wait_for(state="attached")
        expect(errors).to_have_count(0)
        pictures = page.locator(".jp-RenderedImage img")
        expect(pictures).to_have_count(figures)
        assert figures >= 5 and all(pictures.evaluate_all("all => all.map(i => i.naturalWidth)"))

        # JupyterLab asks its server in this way before it follows a link.
        ask = "path => fetch(`/api/contents/${path}?content=0`).then(answer => answer.ok)"
        files = linked_files()
        assert len(files) > 30 and [file for file in files if not page.evaluate(ask, file)] == []
        page.locator(".jp-MarkdownOutput a[href*='.md']").first.click()
        page.locator(".jp-MarkdownViewer h1").wait_for()
        browser.close()


def test_make_lab_keeps_the_token_and_listens_on_loopback():
    assert "--ip=127.0.0.1" in lab_line() and "token" not in lab_line()


def build(root, out):
    return runpy.run_path(ROOT / "docs" / "site" / "build.py")["build"](root, out)


def test_a_site_takes_each_notebook_once_and_fails_on_a_broken_link(tmp_path, capfd):
    pages = {
        "README.md": "# A\n[a](docs/plants.md)[b](docs/plant.md#tabels)[c](docs/plant.md#Tables)",
        "docs/plant.md": "# The plant\n\n## Tables\n\n[d](../results/notebooks/plant/new.ipynb)",
    }
    run = {"lotsizing": {"parameters": {"seeds": 9}, "preset": "full", "date": "2030-01-01"}}
    for name in ("notebooks/plant/new", "notebooks/plant/old", "results/notebooks/plant/old"):
        cells = [nbformat.v4.new_markdown_cell(f"# From {name}")]
        notebook = nbformat.v4.new_notebook(cells=cells, metadata=run if "results" in name else {})
        pages[f"{name}.ipynb"] = nbformat.writes(notebook)
    for name, text in pages.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert build(tmp_path, tmp_path / "site") != 0
    faults = [line for line in capfd.readouterr().err.splitlines() if "WARNING" in line]
    assert len(faults) == 2 and "plants" in faults[0] and "tabels" in faults[1]
    built = tmp_path / "site" / "notebooks" / "plant"
    assert "<title>From notebooks/plant/new" in (built / "new.html").read_text()
    assert "<title>From results/notebooks/plant/old" in (built / "old.html").read_text()
    with pytest.raises(SystemExit, match="no earlier site"):
        build(tmp_path, tmp_path / "docs")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The whole site. LOTSIZING_SITE names one that is already built."""
    if built := os.environ.get("LOTSIZING_SITE"):
        return Path(built).resolve()
    folder = tmp_path_factory.mktemp("site")
    assert build(ROOT, folder) == 0
    return folder


@pytest.fixture
def page():
    """A page of the browser, which must ask the network for nothing."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = launch(playwright)
        page, requests = browser.new_page(), []
        page.on("request", lambda request: requests.append(request.url))
        page.set_default_timeout(120_000)
        yield page
        browser.close()
    assert [url for url in requests if not url.startswith(("file:", "data:"))] == []


FAULTS = """async () => {
    await window.MathJax?.startup.promise;
    const all = (selector) => [...document.querySelectorAll(selector)];
    const unset = all(".math").filter((node) => !node.querySelector("mjx-container"));
    const wrong = all("mjx-merror, mjx-mtext[style*='red']");
    return {
        equations: [...unset, ...wrong].map((node) => node.title || node.textContent || "a macro"),
        pictures: all("img").filter((image) => !image.naturalWidth).map((image) => image.src),
        links: all("article a[href]").map((link) => link.href),
        text: document.querySelector("article")?.innerText ?? "",
        typeset: all("mjx-container").length,
    };
}"""
OVERFLOW = "document.documentElement.scrollWidth - document.documentElement.clientWidth"


@needs_browser
def test_no_page_has_a_broken_equation_a_dead_link_or_sideways_scrolling(site, page):
    faults, typeset = [], 0
    for path in sorted(site.rglob("*.html")):
        name = path.relative_to(site).as_posix()
        if name.startswith("_"):
            continue
        page.goto(path.as_uri())
        found = page.evaluate(FAULTS)
        typeset += found["typeset"]
        local = {urlparse(link).path for link in found["links"] if link.startswith("file:")}
        dead = [link for link in local if not Path(url2pathname(link)).exists()]
        faults += [(name, fault) for fault in found["equations"] + found["pictures"] + dead]
        if name.startswith("notebooks/") and "quick values" in found["text"]:
            faults.append((name, "speaks of quick values"))
        # The frame is the same on all pages, and laying out a long page anew is slow.
        widths = WIDTHS if name in ("index.html", "results/scoreboard.html") else PHONE_AND_LAPTOP
        for width in sorted(widths, key=lambda width: width != page.viewport_size["width"]):
            page.set_viewport_size({"width": width, "height": 400})
            if page.evaluate(OVERFLOW) > 0:
                faults.append((name, f"scrolls sideways at {width} px"))
    assert faults == [] and typeset > 100


@needs_browser
def test_a_question_finds_the_page_that_answers_it(site, page):
    questions = {
        "How do I give a warm start?": "docs/how_to.html",
        "can I use another solver": "docs/how_to.html",
        "rolling horizon": "docs/how_to.html",
        "export the model to an MPS file": "docs/how_to.html",
        "run on a Dask cluster": "docs/reproducing.html",
        "wagner_whitin": "reference/lotsizing_lib.single_item.html",
    }
    for question, answer in questions.items():
        page.goto(f"{(site / 'search.html').as_uri()}?q={quote(question)}")
        page.get_by_text("Search finished").wait_for()
        links = page.locator("#search-results li > a").evaluate_all("all => all.map(a => a.href)")
        assert any(answer in link for link in links[:3]), (question, links[:5])


@needs_browser
def test_the_reference_has_signatures_and_examples(site, page):
    page.goto((site / "reference" / "lotsizing_lib.html").as_uri())
    entry = page.locator("dl:has(> dt[id='lotsizing_lib.solve'])").inner_text()
    assert "time_limit: float = 60" in entry and ">>> " in entry
