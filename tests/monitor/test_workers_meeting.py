"""Monitors on one database, as each other and `twintap status` see them."""

import time

import pytest

from support.live import LOOPBACK
from twintap.alarms import Kind
from twintap.monitor.plan import Plan
from twintap.monitor.service import open_monitor
from twintap_probe.links.address import parse_link

PLAN = Plan([parse_link(f"udp://{LOOPBACK}:0")], [("studio", "home")])


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, tmp_path):
    return tmp_path / "monitor.db" if request.param == "sqlite" else request.getfixturevalue("postgres_url")


def report(monitor):
    """Returns the kinds of its troubles with the others."""
    monitor.judge()
    monitor.board.publish()
    time.sleep(0.01)
    return [trouble.kind for trouble in monitor.board.troubles()]


def test_a_successor_takes_the_place_of_the_dead_but_not_of_the_living(location, monkeypatch):
    monkeypatch.setattr("twintap.monitor.service.JUDGE_INTERVAL_S", 1.0)  # So that every call judges.
    with open_monitor(PLAN, location, "desk") as first:
        assert report(first) == []
        with open_monitor(PLAN, location, "desk") as second:
            assert report(second) == [] and len(second.board.workers()) == 1
            assert report(first) == report(second) == report(first) == [Kind.CONFIGURATION]
            assert len(first.board.workers()) == 2
