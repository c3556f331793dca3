"""The routes, against their own description, and with the database gone."""

import csv
import io
import re
import time
from contextlib import ExitStack

import pytest
from described import check_described
from hypothesis import given
from hypothesis import strategies as st
from served import UNLOCKED, Served

from support.live import wait_for
from twintap.history import recordings
from twintap.history.database import writing
from twintap.measure.results import Event, Findings, Reading, Stream
from twintap.web.routes import common

NAME = '=HYPERLINK("x"),<script>\r\né'


def store_a_minute(served):
    """Of 40 dB, with two freezes. Returns its start."""
    start = int(time.time()) - 70
    readings = [Reading(Stream.VIDEO, start + second, 1.0, 6.5025, 0.08, 0, 0) for second in range(60)]
    events = [Event("freeze", Stream.VIDEO, start + second, 1.0) for second in (10, 20)]
    served.monitor.store.add(served.ids["city"], Findings(readings, events), 0.0, [Stream.VIDEO])
    wait_for(lambda: len(served.get("/api/events")["events"]) == 2)
    return start


def test_every_route_answers_as_it_is_described(location):
    with Served(location) as served:
        api, tried = served.client.get("/openapi.json").json(), set()
        store_a_minute(served)
        names = {"path_id": served.ids["city"], "alarm_id": served.alarm_on("city"), "end": "tx"}
        wait_for(lambda: served.get("/api/alarms/log")["alarms"])
        with writing(served.monitor.store.database) as connection:
            recording = recordings.Recording("tx", "news", names["path_id"], 3)
            recordings.save(connection, names["alarm_id"], round(time.time() * 1000), [(recording, b"tap")])

        def call(method, route, status=200, **options):
            reply = served.client.request(method, route.format(**names), **options)
            assert reply.status_code == status, (route, reply.text)
            check_described(api, method, route, reply)
            tried.add((method.lower(), route))
            return reply

        call("POST", "/api/alarms/{alarm_id}/acknowledge")
        window = call("POST", "/api/maintenance", 201, json={"path_id": 1, "end": int(time.time()) + 600})
        names["window_id"] = window.json()["window"]["id"]
        for route in api["paths"].keys() - {"/api/stream"}:
            if "get" in api["paths"][route]:
                call("GET", route)
        call("DELETE", "/api/maintenance/{window_id}")
        call("DELETE", "/api/maintenance/{window_id}", 404)
        call("GET", "/api/events", 400, params={"limit": 0})
        call("POST", "/api/session", json={"token": "not needed"})
        call("DELETE", "/api/session")
        (recording,) = call("GET", "/api/alarms/{alarm_id}/recordings").json()["recordings"]
        assert served.client.get(recording["url"]).content == b"tap"
    described = {(method, route) for route, methods in api["paths"].items() for method in methods}
    assert described - tried == {("get", "/api/stream")}
    assert api["components"]["securitySchemes"]["token"]["scheme"] == "bearer"
    assert all(api["paths"][route][method].get("security") for method, route in tried if route != "/api/session")


def test_the_reference_page_needs_nothing_else(served):
    page, api = served.client.get("/api/docs").text, served.client.get("/openapi.json").json()
    assert all(route in page for route in api["paths"]) and "<script" not in page and "://" not in page
    assert set(re.findall('href="#(.*?)"', page)) <= set(re.findall('id="(.*?)"', page))


def test_the_wall_is_worst_first_and_only_what_is_measured_is_good(file):
    ends = ["good", "still", "repaired", "poor", "black"]
    with Served(file, [(f"to {rx}", rx) for rx in ends]) as served:
        served.pictures |= {"still": UNLOCKED, "repaired": UNLOCKED}
        served.call("POST", "/api/maintenance", 201, json={"path_id": served.ids["repaired"], "end": "tomorrow"})
        poor, black = served.alarm_on("poor", {"psnr_db": 20.0}), served.alarm_on("black")
        wall = served.get("/api/wall")
        assert [path["rx"] for path in served.get("/api/paths")["paths"]] == ends
    assert [(tile["rx"], tile["condition"], tile["alarms"]) for tile in wall["paths"]] == [
        ("black", "critical", [black]),
        ("poor", "major", [poor]),
        ("still", "unmeasured", []),
        ("repaired", "maintenance", []),
        ("good", "good", []),
    ]
    assert wall["counts"] == {"critical": 1, "major": 1, "minor": 0, "unmeasured": 1, "maintenance": 1, "good": 1}


def test_a_path_comes_with_its_neighbours(served):
    home, uplink = (served.get(f"/api/paths/{served.ids[rx]}") for rx in ("home", "uplink"))
    assert [hop["rx"] for hop in home["chain"]] == ["uplink", "home"] and home["onward"] == []
    assert [hop["rx"] for hop in uplink["chain"] + uplink["onward"]] == ["uplink", "home"]
    assert home["rules"]["picture_quality"]["least_db"] == 30


def test_history_is_filtered_and_paged_and_names_stay_text(file):
    with Served(file, names={"city": NAME}) as served:
        start, city = store_a_minute(served), served.ids["city"]
        minute = {"since": start, "until": start + 60}
        first = served.get("/api/events", limit=1, path=city, kind="freeze")
        second = served.get("/api/events", limit=1, cursor=first["next"])
        assert first["events"][0]["start"] > second["events"][0]["start"] and second["next"] is None
        assert (
            served.get("/api/events", kind="black")["events"] == served.get("/api/events", since="30s")["events"] == []
        )
        points = served.get(f"/api/paths/{city}/series", **minute)["points"]
        assert [point["video"]["psnr_db"] for point in points] == pytest.approx([40] * 60, abs=0.02)
        assert [path["measured_s"] for path in served.get("/api/report", path=city, **minute)["paths"]] == [60]
        table, page = (served.client.get(f"/api/report.{form}", params={"path": city}) for form in ("csv", "html"))
        assert len(served.client.get(f"/api/paths/{city}/readings.csv", params=minute).text.split("city")) == 61
    (row,) = csv.DictReader(io.StringIO(table.text, newline=""))
    assert row["name"].startswith("'=") and "<script>" not in page.text
    assert "script-src" not in page.headers["content-security-policy"]


def test_times_are_taken_as_scripts_write_them(served):
    report = served.call("GET", "/api/report?since=2026-03-01T14:30:00+09:00&until=1772346600.25&_=1")
    assert (report["since"], report["until"]) == ("2026-03-01T05:30:00Z", "2026-03-01T06:30:00Z")
    window = served.call("POST", "/api/maintenance", 201, json={"path_id": None, "end": time.time() + 60})["window"]
    assert window["start"] < window["end"]


def test_bad_requests_get_a_sentence(served):
    window = {"path_id": None, "end": "tomorrow"}
    for method, route, body, status, words in [
        ("GET", "/api/paths/99", None, 404, "no path 99"),
        ("GET", "/api/report?path=99", None, 404, "99"),
        ("GET", f"/api/paths/{2**70}/series", None, 400, "path_id"),
        ("GET", "/api/paths/1/series?points=5001", None, 400, "5000"),
        ("GET", "/api/paths/1/series?since=01/02/2026", None, 400, "as a time"),
        ("GET", "/api/report?since=1h&until=2h", None, 400, "end after it starts"),
        ("GET", "/api/paths/1/readings.csv?since=2d", None, 400, "twintap export"),
        ("GET", "/api/alarms/log?severity=grave", None, 400, "'critical'"),
        ("GET", "/api/alarms/log?since=1h&until=2h", None, 400, "end after it starts"),
        ("GET", "/api/events?since=1h&until=2h", None, 400, "end after it starts"),
        ("GET", "/api/report?from=7d", None, 400, "'from' is not a parameter of this route. It takes path, since"),
        ("GET", "/api/nothing", None, 404, "Not Found"),
        ("POST", "/api/alarms/abc/acknowledge", {}, 404, "No alarm"),
        ("POST", "/api/maintenance", [], 400, "JSON object"),
        ("POST", "/api/maintenance", {"end": "tomorrow"}, 400, "path_id"),
        ("POST", "/api/maintenance", window | {"end": "yesterday"}, 400, "future"),
        ("POST", "/api/maintenance", window | {"note": "\0"}, 400, "not valid text"),
        ("POST", "/api/maintenance", window | {"note": "x" * 300_000}, 413, "limit"),
    ]:
        assert words in served.call(method, route, status, json=body)["error"]
    assert served.get("/api/maintenance")["windows"] == []

    routes = ["/api/events", "/api/alarms/log", "/api/report", "/api/paths/1/series"]
    values = st.text(max_size=20) | st.integers().map(str) | st.from_regex(r"[\d.:_-]{1,30}", fullmatch=True)
    keys = st.sampled_from(["since", "until", "cursor", "path", "kind", "limit", "points"])

    @given(st.sampled_from(routes), st.dictionaries(keys, values, min_size=1, max_size=2))
    def any_query(route, query):
        assert served.client.get(route, params=query).status_code in (200, 400, 404)

    any_query()


def test_history_is_rationed_and_the_present_is_not(served, monkeypatch):
    monkeypatch.setattr(common, "_READER_WAIT_S", 0.05)
    readers = common.Readers(served.monitor.store.database)
    monkeypatch.setattr(common.Readers, "connect", lambda self, connect=readers.connect: connect())
    with ExitStack() as busy:
        for _ in range(common.MOST_READERS):
            busy.enter_context(readers.connect())
        assert "Try again" in served.get("/api/events", 503)["error"] and served.get("/api/wall")["paths"]
    assert served.get("/api/events")["events"] == []


def test_with_the_database_down_history_says_so_and_the_present_still_answers(postgres, postgres_url):
    with Served(postgres_url) as served, served.stream() as events:
        assert next(name for name, _, _ in events if name != "heartbeat") == "active"
        postgres.stop()
        assert next(data for name, _, data in events if name == "alarm")["alarm"]["kind"] == "storage"
        for route in ("/api/events", "/api/report.html", "/api/alarms/log", "/api/paths/1/series", "/api/alarms/abc1"):
            assert "database cannot be read" in served.get(route, 503)["error"]
        alarm_id = served.alarm_on("city")
        served.call("POST", f"/api/alarms/{alarm_id}/acknowledge", json={"by": "Ann", "note": "seen"})
        assert served.get(f"/api/alarms/{alarm_id}")["alarm"]["acknowledgement"]["by"] == "Ann"
        assert served.get("/api/wall")["counts"]["good"] == 2
        assert "\ntwintap_storage_failing 1.0" in served.client.get("/metrics").text
        postgres.start()
        wait_for(lambda: served.client.get("/api/alarms/log?kind=black").json().get("alarms"))
