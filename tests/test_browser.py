"""JupyterLab and the site in a real browser."""

import json
import os
import runpy
import shutil
import subprocess
import sys
import time

import nbformat
import pytest

from .conftest import ROOT

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
needs_browser = pytest.mark.skipif(BROWSER is None, reason="needs Chromium on the PATH")
pytestmark = pytest.mark.filterwarnings("ignore:.*myst_parser.*is deprecated")
OFFLINE = [
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
]


@pytest.fixture
def lab(tmp_path):
    """A server on the tour without its outputs, so that whatever shows was made in the browser."""
    tour = nbformat.read(ROOT / "notebooks" / "tour.ipynb", 4)
    code = [cell for cell in tour.cells if cell.cell_type == "code"]
    figures = sum("image/png" in o.get("data", {}) for cell in code for o in cell.outputs)
    for cell in code:
        cell.outputs, cell.execution_count = [], None
    nbformat.write(tour, tmp_path / "tour.ipynb")
    settings = tmp_path / "config/lab/user-settings/@jupyterlab/notebook-extension"
    settings.mkdir(parents=True)
    (settings / "tracker.jupyterlab-settings").write_text('{"windowingMode": "none"}')
    environment = {k: v for k, v in os.environ.items() if k != "MPLBACKEND"}
    environment |= {f"JUPYTER_{k.upper()}_DIR": str(tmp_path / k) for k in ("config", "runtime")}
    environment["JUPYTER_PREFER_ENV_PATH"] = "1"
    command = [sys.executable, "-m", "jupyterlab", "--ip=127.0.0.1", "--no-browser", "--allow-root"]
    with subprocess.Popen([*command, *OFFLINE], cwd=tmp_path, env=environment) as server:
        try:
            for _ in range(600):
                time.sleep(0.2)
                if list(tmp_path.glob("runtime/jpserver-*-open.html")):
                    break
            facts = json.loads(next(tmp_path.glob("runtime/jpserver-*.json")).read_text())
            yield f"{facts['url']}lab/tree/tour.ipynb?token={facts['token']}", len(code), figures
        finally:
            server.terminate()


def launch(playwright):
    return playwright.chromium.launch(
        executable_path=BROWSER,
        chromium_sandbox=os.geteuid() != 0,
        args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
    )


@needs_browser
def test_the_tour_runs_and_shows_its_figures(lab):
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
        browser.close()


def test_make_lab_keeps_the_token_and_listens_on_loopback():
    line = next(line for line in (ROOT / "Makefile").read_text().split("\n") if "/jupyter" in line)
    assert "--ip=127.0.0.1" in line and "token" not in line


def build_site(root, link):
    """A repository in miniature, whose notebook has also been run into `results/`."""
    pages = {
        "README.md": "# Home\n\n[The model](notebooks/plant/0_model.ipynb)",
        "docs/plant.md": "# The plant\n\n## Tables\n\nA changeover.",
        "results/scoreboard.md": "# Scoreboard\n\n[A claim](notebooks/plant/0_model.ipynb)",
    }
    for folder, up in (("notebooks", "../.."), ("results/notebooks", "../../..")):
        text = f"# In {folder}\n\nStock $I_t$:\n$$I_t = \\sum_s x_s$$\n[Tables]({up}/{link})"
        notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell(text)])
        pages[f"{folder}/plant/0_model.ipynb"] = nbformat.writes(notebook)
    for name, text in pages.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return runpy.run_path(ROOT / "docs" / "site" / "build.py")["build"](root, root / "site")


@pytest.mark.parametrize("link", ["docs/plants.md", "docs/plant.md#tabels"])
def test_a_broken_link_fails_the_site(tmp_path, link, capfd):
    assert build_site(tmp_path, link) != 0
    assert link[-6:] in capfd.readouterr().err


@needs_browser
def test_the_site_typesets_links_and_searches_offline(tmp_path):
    from playwright.sync_api import expect, sync_playwright

    assert build_site(tmp_path, "docs/plant.md#Tables") == 0
    with sync_playwright() as playwright:
        browser = launch(playwright)
        page, requests = browser.new_page(), []
        page.on("request", lambda request: requests.append(request.url))
        page.set_default_timeout(120_000)
        page.goto((tmp_path / "site" / "index.html").as_uri())
        page.get_by_role("link", name="The model").click()
        page.locator("mjx-container[display]").wait_for()
        expect(page.locator("mjx-container")).to_have_count(2)
        expect(page.locator("h1")).to_contain_text("In results/notebooks")
        page.locator("article").get_by_role("link", name="Tables").click()
        page.wait_for_url("**/docs/plant.html#tables")
        page.get_by_placeholder("Search").fill("changeover")
        page.keyboard.press("Enter")
        page.locator("#search-results").get_by_role("link", name="The plant").wait_for()
        browser.close()
    assert [url for url in requests if not url.startswith(("file:", "data:"))] == []
