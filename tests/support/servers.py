"""Fixtures for a real PostgreSQL and a real Mosquitto."""

import pytest

from twintap.bench.fleet.servers import Mosquitto, PostgreSQL


@pytest.fixture(scope="session")
def postgres_server():
    with PostgreSQL(durable=False) as server:
        yield server


@pytest.fixture
def postgres(postgres_server):
    """The server, which a test may stop, crash and start. It runs again for the next."""
    yield postgres_server
    postgres_server.start()


@pytest.fixture
def postgres_url(postgres):
    """Of an empty database."""
    return postgres.new_database()


@pytest.fixture
def broker():
    """One that lets anyone in."""
    with Mosquitto() as server:
        yield server
