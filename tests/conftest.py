from pathlib import Path

import pytest

import lotsizing_lib as ls

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
BENCH = ROOT / "notebooks" / "benchmark" / "instances"


@pytest.fixture(scope="session")
def small():
    return ls.read(CASES / "batch_reactor" / "discrete")


@pytest.fixture
def public():
    folder = ROOT.parent / "shared" / "public"
    if not folder.is_dir():
        pytest.skip("the public benchmark files are other people's, and are not on this machine")
    return folder
