"""The examples in the docs run, their links lead somewhere, and the public surface is listed."""

import re
import shlex
from importlib import import_module

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from click.testing import CliRunner

import lotsizing_lib as ls
from lotsizing_lib._registry import PROBLEMS
from lotsizing_lib.cli import main
from lotsizing_lib.solver import solving

from .conftest import ROOT

PAGES = [ROOT / "README.md", *sorted([*ROOT.glob("docs/*.md"), *ROOT.glob("docs/[!.]*/*.md")])]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.M | re.S)
LINK = re.compile(r"(?:\]\(|^\[.+\]: )(?!https?:|#)([^)#\s]+)", re.M)
COMMAND = re.compile(r"^lotsizing ((?:example|solve|check|notebooks) .*)", re.M)


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


@each([page for page in PAGES if "```python" in page.read_text()])
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, ran, finish = {}, [], solving._result
    monkeypatch.setattr(solving, "_result", lambda *a: ran.append(finish(*a)) or ran[-1])
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        for command in COMMAND.findall(code) if language == "sh" else ():
            outcome = CliRunner().invoke(main, shlex.split(command, comments=True))
            assert outcome.exit_code == 0, outcome.output
    plt.close("all")
    # An example must end with a plan, unless it is there to show an infeasible instance.
    meant = {"optimal", "feasible"} | {"infeasible"} & set(re.findall(r"\w+", page.read_text()))
    assert [result for result in ran if result.status not in meant] == []
    tables = [value for value in names.values() if isinstance(value, pd.DataFrame)]
    assert not any("error" in table for table in tables)  # a sweep reports a failed run there


@each(PAGES)
def test_the_links_lead_somewhere(page):
    targets = LINK.findall(page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("package", [None, *PROBLEMS, "single_item", "experiments", "extend"])
def test_the_public_surface_is_listed(package):
    module = import_module(f"lotsizing_lib.{package}") if package else ls
    listed = (ROOT / "docs" / "api.md").read_text()
    assert [name for name in module.__all__ if not re.search(rf"`{name}\b", listed)] == []
    assert all(getattr(module, name) is not None for name in module.__all__)
