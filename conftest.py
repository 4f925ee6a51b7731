"""What tests, doctests and notebook checks share."""

import os
import signal

import pytest

os.environ.update(MPLBACKEND="agg", TQDM_DISABLE="1", LOTSIZING_JOBS="1")
# A shell starts a background job with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True, scope="session")
def _empty_store(tmp_path_factory):
    """Sweeps under test never see the runs that the user has stored."""
    os.environ["LOTSIZING_STORE"] = str(tmp_path_factory.mktemp("store"))


@pytest.fixture(autouse=True)
def _no_refuted_bound(request, monkeypatch):
    """A bound that a valid plan refutes fails whichever test met it, unless that test means it."""
    from lotsizing_lib.core.run import Record

    refuted, refute = [], Record.refute
    monkeypatch.setattr(Record, "refute", lambda *given: (refuted.append(given[1]), refute(*given)))
    yield
    if not request.node.get_closest_marker("refutes_a_bound"):
        assert not refuted, f"a wrong bound: {refuted[0]}"
