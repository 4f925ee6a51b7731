"""The form of the notebooks. nbval runs them."""

import os
import re
import shutil
import subprocess
import sys

import nbformat
import papermill
import pytest

from lotsizing_lib.experiments import catalogue

from .conftest import ROOT


@pytest.mark.parametrize("notebook", catalogue.select([]), ids=lambda notebook: notebook.name)
def test_a_notebook_has_parameters_and_compared_cells(notebook):
    code = [c for c in nbformat.read(notebook.path, 4).cells if c.cell_type == "code"]
    assert sum("parameters" in c.metadata.get("tags", ()) for c in code) == 1
    assert catalogue.parameters(notebook, "full", {}).keys() <= set(catalogue.declared(notebook))
    # papermill overlooks a parameter whose value holds an equals sign
    assert set(papermill.inspect_notebook(notebook.path)) == set(catalogue.declared(notebook))
    assert all(cell.execution_count for cell in code)
    compared = [o for c in code if not c.metadata.get("tags") for o in c.outputs]
    assert any(re.search(r"\d", o.get("text") or o.data["text/plain"]) for o in compared)
    assert not any("lotsizing_lib.core" in cell.source for cell in code)
    assert not any("os.times" in cell.source for cell in code)  # Windows counts no children there


@pytest.mark.parametrize("notebook", catalogue.select([]), ids=lambda notebook: notebook.name)
def test_a_list_parameter_accepts_one_value(notebook):
    code = [c for c in nbformat.read(notebook.path, 4).cells if c.cell_type == "code"]
    [cell] = [c for c in code if "parameters" in c.metadata.get("tags", ())]
    values = {}
    exec(cell.source, values)
    full = catalogue.parameters(notebook, "full", {})
    lists = {n for n in values if isinstance(values[n], list | tuple | range)}
    lists |= {name for name, value in full.items() if isinstance(value, list)}
    later = "\n".join(c.source for c in code if c is not cell)
    assert lists - set(re.findall(r"\blisted\((\w+)\)", later)) == set()


@pytest.mark.parametrize("notebook", catalogue.select([]), ids=lambda notebook: notebook.name)
def test_a_notebooks_links_lead_somewhere(notebook):
    targets, folder = [], notebook.path.parent

    def note(target):
        targets.append(target)
        return target

    content = nbformat.read(notebook.path, 4)
    catalogue.rewrite_markdown(content, lambda t: catalogue.relinked(t, folder, folder, note))
    assert [target for target in targets if not target.exists()] == []


def test_nbval_notices_a_changed_cost(tmp_path):
    copy = shutil.copytree(ROOT / "lotsizing_lib", tmp_path / "lotsizing_lib")
    shutil.copy(ROOT / "notebooks" / "batch_reactor" / "1_models.ipynb", tmp_path)
    file = copy / "batch_reactor" / "evaluation.py"
    source = file.read_text()
    assert source.count('"holding": ') == 1
    file.write_text(source.replace('"holding": ', '"holding": 1.01 * '))
    check = subprocess.run(
        [sys.executable, "-m", "pytest", "-x", "--nbval", "--nbval-current-env", "1_models.ipynb"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert check.returncode == 1 and "Cell outputs differ" in check.stdout, check.stdout
