import pytest

from hmmkit.dp.engine import NUMPY


@pytest.fixture(params=["compiled", "plain"])
def either_parser(request, monkeypatch):
    """Runs a test with the parsers' C, and as on a machine without a compiler."""
    if request.param == "plain":
        for module in ("sequences", "hmmer3"):
            monkeypatch.setattr(f"hmmkit.io.{module}.available_engines", lambda: (NUMPY,))
