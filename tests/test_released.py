"""What earlier releases offered and stored still works."""

import pickle

import pytest

import lotsizing_lib as ls

from .released import released

RELEASES = sorted(path.parent for path in released.HERE.glob("*/release.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
pytestmark = pytest.mark.filterwarnings("ignore::lotsizing_lib.Notice")


@each_release
def test_names_flags_parameters_and_files(release):
    kept = {name: holds() for name, holds in released.promises(release)}
    assert kept and [name for name in kept if not kept[name]] == []


@each_release
@pytest.mark.parametrize("problem", released.PROBLEMS)
def test_a_pickled_result_can_be_shown_written_and_built_on(release, problem, tmp_path):
    result = pickle.loads((release / f"{problem}.pickle").read_bytes())
    assert result.summary()["status"] in repr(result)
    assert result.instance == getattr(ls, problem).generate(seed=3) == ls.read(release / problem)
    ls.write(result.instance, tmp_path / "again.xlsx")
    assert ls.read(tmp_path / "again.xlsx") == result.instance
    assert ls.solve(result.instance, start=result, iterations=100).plan is not None
