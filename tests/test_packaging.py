"""The project as others install it."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv

import pytest
import yaml

from .conftest import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
REQUIRED = [*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["test"]]


def name_of(requirement):
    return re.match(r"[\w-]+", requirement)[0].lower().replace("_", "-")


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_conda_environment_is_in_step():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    from_conda = {name.removeprefix("python-") for name in conda}  # as in python-tzdata
    assert from_conda == {*PROJECT["dependencies"], "python=3.11", "pip", "pytest", "nbval"}
    assert pip == {"pip": ["-e .[test]"]}


def test_the_constraints_are_versions_of_all_that_is_required():
    lines = (ROOT / "constraints.txt").read_text().splitlines()[1:]
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", line) for line in lines)
    assert set(map(name_of, REQUIRED)) - {PROJECT["name"]} <= set(map(name_of, lines))


def test_help_imports_nothing_heavy():
    code = "import sys, lotsizing_lib.cli; print(*sys.modules)"
    loaded = set(run(sys.executable, "-c", code).split())
    assert "click" in loaded and not loaded & {"pandas", "numpy", "pyomo", "numba", "matplotlib"}


@pytest.mark.skipif(os.name != "posix", reason="uses the layout of a POSIX virtual environment")
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_works_outside_the_checkout(source, tmp_path):
    """The new environment borrows this one's dependencies, so that nothing is downloaded."""
    copy, home, work = tmp_path / "copy", tmp_path / "venv", tmp_path / "work"
    for folder in ("lotsizing_lib", "notebooks"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, copy)
    venv.create(home)
    packages = next(home.glob("lib/*/site-packages"))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", cwd=copy)
        target = next((copy / "dist").glob("*.whl"))
    else:
        identity = ["-c", "user.name=Test", "-c", "user.email=test@example.org"]
        for step in (["init"], ["add", "."], [*identity, "commit", "-m", "Copy"]):
            run("git", *step, cwd=copy)
        target = f"git+{copy.as_uri()}"
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    run(home / "bin" / "python", "-m", "pip", "install", *offline, target, cwd=tmp_path)
    shutil.rmtree(copy)

    decoy = tmp_path / "jupyter" / "kernels" / "python3"
    decoy.mkdir(parents=True)
    (decoy / "kernel.json").write_text(json.dumps({"argv": ["false"], "display_name": "Other"}))
    work.mkdir()
    environment = {**os.environ, "JUPYTER_DATA_DIR": str(tmp_path / "jupyter"), "PYTHONPATH": ""}

    def lotsizing(*arguments):
        return run(home / "bin" / "lotsizing", *arguments, cwd=work, env=environment)

    lotsizing("example", "batch_reactor", "plant.xlsx")
    assert json.loads(lotsizing("solve", "plant.xlsx", "--json"))["status"] == "optimal"
    lotsizing("notebooks", "mine")
    assert (work / "mine" / "presets.toml").exists()
    lotsizing("reproduce", "batch_reactor/5_single_item_rules")
    assert list((work / "reproduced" / "figures").rglob("*.png"))
    assert (packages / "lotsizing_lib" / "py.typed").exists()
    assert (packages / "lotsizing_lib" / "_notebooks" / "tour.ipynb").exists()
