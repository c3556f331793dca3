import pytest
from desk import Desk


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, tmp_path):
    """Of an empty database on each engine."""
    return tmp_path / "history.db" if request.param == "sqlite" else request.getfixturevalue("postgres_url")


@pytest.fixture
def desk(location):
    with Desk(location) as desk:
        yield desk


@pytest.fixture
def file_desk(tmp_path):
    with Desk(tmp_path / "history.db") as desk:
        yield desk
