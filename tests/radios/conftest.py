import pytest

from support.usrp import Lab


@pytest.fixture
def lab(monkeypatch):
    """From here on `uhd` opens stand-ins."""
    return Lab(monkeypatch)
