"""Server-sent events."""

import socket
from contextlib import ExitStack
from urllib.parse import urlsplit

from described import check_shape
from served import Served
from station import Station

from support.live import wait_for
from twintap.outputs import journal
from twintap.web import connection
from twintap.web.routes import stream


def news(events):
    return next(event for event in events if event[0] != "heartbeat")


def test_it_starts_with_what_is_in_force_and_goes_on_where_it_broke_off_even_after_a_restart(file):
    with Served(file) as served:
        first = served.alarm_on("city")
        wait_for(lambda: served.monitor.notifier.journal.end)
        with served.stream() as events:
            name, _, data = news(events)
            assert name == "active" and [alarm["id"] for alarm in data["alarms"]] == [first]
            served.call("POST", f"/api/alarms/{first}/acknowledge", json={"note": "one\n\nevent: forged"})
            name, last_id, data = news(events)
            assert (name, data["action"]) == ("alarm", "acknowledged")
            check_shape(served.client.get("/openapi.json").json(), "Message", data)
        served.pictures.clear()
        wait_for(lambda: not served.monitor.watch.active())
    with Served(file) as served:
        with served.stream(headers={"Last-Event-ID": last_id}) as events:
            assert news(events)[2]["id"] == f"{first}-cleared"
        for unknown in ("999", "nonsense"):
            with served.stream(headers={"Last-Event-ID": unknown}) as events:
                assert news(events)[::2] == ("active", {"format": 1, "alarms": []})


def test_any_worker_tells_every_alarm_and_acknowledges_it(postgres_url):
    with Served(postgres_url, worker="a") as a, Served(postgres_url, worker="b") as b:
        rx = a.monitor.measuring.paths()[0]["rx"]
        with a.stream() as from_a, b.stream() as from_b:
            assert news(from_a)[0] == news(from_b)[0] == "active"
            alarm_id = a.alarm_on(rx)
            raised = news(from_b)
            wait_for(lambda: b.client.post(f"/api/alarms/{alarm_id}/acknowledge").status_code == 200)
            seen = news(from_b)
            assert [news(from_a), news(from_a)] == [raised, seen] and seen[2]["action"] == "acknowledged"
        with a.stream(headers={"Last-Event-ID": raised[1]}) as resumed:
            assert news(resumed) == seen
        # Scraped together, they name each path once.
        lines = [line for served in (a, b) for line in served.client.get("/metrics").text.split("\n")]
        infos = [line for line in lines if line.startswith("twintap_path_info")]
        assert len(infos) == len(set(infos)) == 3


def test_it_has_a_heartbeat_and_paths_a_limit_on_clients_and_an_end(served, monkeypatch):
    monkeypatch.setattr(stream, "HEARTBEAT_S", 0.05)
    monkeypatch.setattr(stream, "MOST_CLIENTS", 1)
    with served.stream(params={"path": served.ids["home"]}) as events:
        assert [path["rx"] for path in next(data for name, _, data in events if name == "paths")["paths"]] == ["home"]
        beats = (data["time"] for name, _, data in events if name == "heartbeat")
        assert next(beats) < next(beats)
        assert "limit" in served.get("/api/stream", 503)["error"]
    with ExitStack() as stack:
        reply = wait_for(
            lambda: (it := stack.enter_context(served.client.stream("GET", "/api/stream"))).is_success and it
        )
        served.server.close()
        assert reply.read().endswith(b"\n\n")  # A stream that was cut would raise.


def test_a_reader_that_falls_too_far_behind_is_told_so(file, monkeypatch):
    monkeypatch.setattr(journal, "RECENT_MESSAGES", 3)
    with Station(file) as station:
        station.raise_at(*"abcde")
        found = station.notifier.journal
        wait_for(lambda: found.end == 5)
    assert found.entries_from(1) is found.place_after(1) is None
    assert [entry.message.alarm["place"] for entry in found.entries_from(found.place_after(2))] == ["c", "d", "e"]
    assert found.entries_from(found.place_after(5)) == []


def test_clients_that_say_nothing_or_stop_reading_are_dropped(file, monkeypatch):
    monkeypatch.setattr(connection, "PATIENCE_S", 0.3)
    monkeypatch.setattr(stream, "MOST_CLIENTS", 1)
    monkeypatch.setattr(stream, "_PATH_INTERVAL_S", 0.0)
    with Served(file, names={"uplink": "x" * 1_000_000}) as served:
        address = urlsplit(served.url).hostname, urlsplit(served.url).port
        with socket.create_connection(address, 60) as silent, socket.create_connection(address, 60) as stalled:
            stalled.sendall(b"GET /api/stream?path=1 HTTP/1.1\r\nHost: localhost\r\n\r\n")
            assert stalled.recv(12) == b"HTTP/1.1 200" and silent.recv(1) == b""

            def has_room():
                with served.client.stream("GET", "/api/stream") as reply:
                    return reply.is_success

            wait_for(has_room)
