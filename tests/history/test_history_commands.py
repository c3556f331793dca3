"""`twintap report`, `events` and `export`."""

import csv
import io
import json
import sqlite3
from contextlib import closing
from html.parser import HTMLParser

import pytest
from desk import AUDIO, START, VIDEO, Desk, readings
from hypothesis import given
from hypothesis import strategies as st

from support.commands import strict_json
from twintap.alarms import Alarm, Kind, Record, Severity, Subject
from twintap.cli import main
from twintap.history import alarm_records, logbook, spreadsheet
from twintap.history.event_log import Filter
from twintap.history.registry import Entry
from twintap.measure.results import Event

NAME = '=HYPERLINK("x") <script>[red]\x1b[2J Köln'


def raise_alarm(desk, number, at):
    since_ms, subject = (START + at) * 1000, Subject(desk.path, Kind.FREEZE, str(number))
    alarm = Alarm(f"{number:016x}", Kind.FREEZE, Severity.CRITICAL, NAME, (desk.path,), "frozen", since_ms, since_ms)
    desk.store.queue(lambda connection: alarm_records.add(connection, Record(alarm, {subject: since_ms})))


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    """Five minutes, in which the monitor was down for one. The second path never had a reading."""
    with Desk(tmp_path_factory.mktemp("commands") / "db", entry=Entry("tx", "rx", name=NAME)) as desk:
        desk.store.register([Entry("tx", "idle")])
        raise_alarm(desk, 1, 101)
        events = [Event("freeze", VIDEO, 100, 12, "-1+1"), Event("silence", AUDIO, 250, 1)]
        desk.add(readings(0, 100) + readings(112, 140) + readings(200, 203, 27) + readings(203, 300), events=events)
        desk.tidy(300)
        yield desk.location


@pytest.fixture
def run(database, capsys, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *args: None)

    def run(command, *args, status=0):
        assert main([command, "--db", str(database), *map(str, args)]) == status
        out, err = capsys.readouterr()
        assert not (status and out)
        return err if status else out

    return run


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_every_form_of_the_report_has_the_same_seconds(run, tmp_path):
    names = "measured_s", "errored_s", "severely_errored_s", "unavailable_s", "unmeasured_s"
    found = strict_json(run("report", "--json", "--csv", tmp_path / "csv", "--html", tmp_path / "html"))
    for paths in (found["paths"], table((tmp_path / "csv").read_text("utf-8-sig"))):
        counts = {path["rx"]: [int(path[name]) for name in names] for path in paths}
        assert counts == {"rx": [240, 16, 13, 12, 60], "idle": [0, 0, 0, 0, 300]}
    assert (found["alarm_count"], found["alarms"][0]["why"]) == (1, "frozen")
    assert "74.666% 240 16 13 12 60" in " ".join(run("report").split())
    page = Page((tmp_path / "html").read_text())
    assert "74.666% 240 16 13 12 60" in " ".join(" ".join(page.texts).split())
    assert NAME in map(str.strip, page.texts) and "svg" in page.tags and not page.tags & {"script", "link", "img"}


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.append(text)


def test_a_period_is_exact_and_time_before_and_after_the_monitor_is_unmeasured(run):
    def counts(since, until):
        [path] = json.loads(run("report", "--json", "--path=tx:rx", "--since", since, "--until", until))["paths"]
        return path["good_s"], path["unavailable_s"], path["unmeasured_s"]

    assert counts("2026-01-01T01:01:39+01:00", "2026-01-01 00:01:43") == (1, 3, 0)
    assert counts("2025-12-31", "2026-01-02") == (224, 12, 2 * 86_400 - 240)


def test_names_do_not_steer_a_terminal_or_a_spreadsheet(run):
    for command in ("report", "events"):
        shown = run(command)
        assert "[red]" in shown and "\x1b" not in shown
    assert table(run("report", "--csv"))[1]["name"] == f"'{NAME}"
    assert table(run("events", "--csv"))[0]["detail"] == "'-1+1"


@given(st.text('=+-@;\t\r\n" a', max_size=6), st.sampled_from(",;\t"))
def test_no_cell_starts_as_a_formula_whatever_the_separator(text, separator):
    written = "".join(spreadsheet.lines(["number", "text"], [{"number": 1, "text": text}]))
    cells = [cell for row in csv.reader(io.StringIO(written, newline=""), delimiter=separator) for cell in row]
    assert not any(cell.strip().startswith(tuple("=+-@")) for cell in cells)


def test_events_and_alarms_are_listed_in_order_and_filtered(run):
    def listed(*args):
        return [f"{row['type']} {row['kind']}" for row in table(run("events", "--csv", *args))]

    assert listed() == ["event freeze", "alarm freeze", "event silence"]
    assert listed("--kind=Freeze", "--only=events") == ["event freeze"]
    assert listed("--since=2026-01-01T00:01:51", "--until=2026-01-01T00:04:10") == ["event freeze", "alarm freeze"]
    assert (listed("--limit=1"), listed("--path=tx:idle")) == (["event silence"], [])
    found = strict_json(run("events", "--json", "--limit=2"))
    assert (found["events"][0]["start"], len(found["alarms"]), found["more"]) == ("2026-01-01T00:04:10.000Z", 1, True)


@pytest.mark.parametrize("limit", [1, 2, 5])
def test_pages_of_the_log_miss_and_repeat_nothing(desk, limit):
    for number, at in enumerate((0, 3, 3, 9)):
        raise_alarm(desk, number, at)
    desk.add(events=[Event(kind, VIDEO, at, 1) for at in (1, 3, 4, 5) for kind in ("freeze", "black")])
    pages = [desk.ask(logbook.entries, Filter(), limit)]
    while pages[-1]["next"]:
        pages.append(desk.ask(logbook.entries, Filter(), limit, pages[-1]["next"]))
    entries = [entry for page in pages for entry in page["entries"]]
    assert [int(entry["time"][17:19]) for entry in entries] == [9, 5, 5, 4, 4, 3, 3, 3, 3, 1, 1, 0]
    assert len(set(map(str, entries))) == 12


def test_the_export_has_a_row_for_each_second_or_minute_with_anything(run):
    seconds = strict_json(run("export", "--json"))["rows"]
    assert (len(seconds), len(table(run("export")))) == (240, 240)
    assert [(it["grade"], it["video_psnr_db"]) for it in seconds[99:101]] == [("good", 40), ("severely_errored", None)]
    minutes = table(run("export", "--by=minute"))
    assert [(it["measured_s"], it["errored_s"], it["audio_worst_psnr_db"]) for it in minutes[2:4]] == [
        ("20", "0", "40.0"),
        ("40", "3", "27.0"),
    ]


@pytest.mark.parametrize("command", ["report", "events", "export"])
def test_a_mistake_is_named_and_no_file_is_made_or_harmed(run, database, tmp_path, command):
    (tmp_path / "empty").touch()
    for args, words in [
        (["--db", tmp_path / "typo.db"], "no database"),
        (["--db", tmp_path / "empty"], "no history"),
        (["--db", "mysql://user:secret@127.0.0.1/db"], "postgresql://"),
        (["--path", "tx:typo"], "'tx:rx'"),
        (["--since", "01/02/2026"], "2026-03-01"),
        (["--since", "1h", "--until", "2h"], "must end after"),
        (["--csv", database], "another name"),
        (["--csv", f"{database}-wal"], "another name"),
    ]:
        message = run(command, *args, status=1)
        assert words in message and "secret" not in message
    assert {file.name: file.stat().st_size for file in tmp_path.iterdir()} == {"empty": 0}


def test_reading_leaves_a_closed_database_as_it_was(run, tmp_path):
    with Desk(tmp_path / "db") as desk:
        desk.add(readings(0, 3))
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    assert len(table(run("export", "--db", tmp_path / "db"))) == 3
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_reading_does_not_wait_for_a_writer(run, database):
    with closing(sqlite3.connect(database, isolation_level=None)) as writer:
        writer.execute("BEGIN IMMEDIATE")
        writer.execute("DELETE FROM events")
        assert len(table(run("events", "--csv"))) == 3
