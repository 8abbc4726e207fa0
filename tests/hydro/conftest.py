import pytest


@pytest.fixture(autouse=True)
def _fresh_cache(tmp_path_factory, monkeypatch):
    """Fits are computed, not fetched from an earlier run."""
    monkeypatch.setenv("RTWEC_CACHE", str(tmp_path_factory.getbasetemp() / "hydro-cache"))
