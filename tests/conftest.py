from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture
def public():
    folder = ROOT.parent / "shared" / "public"
    if not folder.is_dir():
        pytest.skip("the public benchmark files are other people's, and are not on this machine")
    return folder
