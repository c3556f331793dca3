import pytest
from served import Served

from twintap.monitor import service
from twintap.outputs import courier, notifier
from twintap.web.routes.common import Shared


@pytest.fixture(autouse=True)
def in_a_hurry(monkeypatch):
    monkeypatch.setattr(courier, "FIRST_RETRY_S", 0.02)
    monkeypatch.setattr(notifier, "_POLL_S", 0.02)
    monkeypatch.setattr(service, "JUDGE_INTERVAL_S", 0.05)
    monkeypatch.setattr(service, "KEEP_INTERVAL_S", 0.05)
    monkeypatch.setattr(Shared, "HOLDS_S", 0.0)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "monitor.db"


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, file):
    return file if request.param == "sqlite" else request.getfixturevalue("postgres_url")


@pytest.fixture
def served(file):
    with Served(file) as served:
        yield served
