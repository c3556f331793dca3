import pytest

from twintap.outputs import courier, notifier


@pytest.fixture(autouse=True)
def in_a_hurry(monkeypatch):
    monkeypatch.setattr(courier, "FIRST_RETRY_S", 0.02)
    monkeypatch.setattr(notifier, "_POLL_S", 0.02)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "monitor.db"


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, file):
    return file if request.param == "sqlite" else request.getfixturevalue("postgres_url")
