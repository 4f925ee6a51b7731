"""JupyterLab in a real browser."""

import json
import os
import shutil
import subprocess
import sys
import time

import nbformat
import pytest

from .conftest import ROOT

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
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


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium on the PATH")
def test_the_tour_runs_and_shows_its_figures(lab):
    from playwright.sync_api import expect, sync_playwright

    url, cells, figures = lab
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=BROWSER,
            chromium_sandbox=os.geteuid() != 0,
            args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
        )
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
