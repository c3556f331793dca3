"""`twintap alarms`, with no monitor running."""

import pytest

from support.commands import strict_json
from twintap.cli import main
from twintap.history.database import open_database
from twintap.history.registry import Entry
from twintap.history.store import Store
from twintap.history.times import parse_time


@pytest.fixture
def alarms(tmp_path, capsys):
    store = Store(open_database(tmp_path / "twintap.db"))
    store.register([Entry("studio", "home", name="[b]News\x1b"), Entry("studio", "north")])
    store.close()

    def alarms(words, succeeds=True):
        status = main(["alarms", "--db", str(tmp_path / "twintap.db"), *words.split()])
        output = capsys.readouterr()
        assert (status == 0) == succeeds, output.err
        return output.out if succeeds else output.err

    return alarms


def test_maintenance_is_set_listed_and_ended(alarms):
    (window,) = strict_json(alarms("maintenance studio:home --for 1h30m --note =é --json"))["maintenance"]
    assert (window["path_id"], window["note"]) == (1, "=é")
    assert parse_time(window["end"], 0) - parse_time(window["start"], 0) == 5400
    alarms("maintenance all --from 2190-01-01 --until 2190-01-02")
    listed = alarms("")
    assert all(it in listed for it in ("No monitor is running", "No alarm", "[b]News  (studio:home)", "all paths"))
    alarms(f"end-maintenance {window['id']}")
    assert [it["start"] for it in strict_json(alarms("--json list"))["maintenance"]] == ["2190-01-01T00:00:00.000Z"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("maintenance nowhere --for 1h", "no path 'nowhere'"),
        ("maintenance all --for 2026-01-01", "length of time"),
        ("maintenance all --for 400d", "366 days"),
        ("maintenance all --until 2h", "give --for"),
        ("acknowledge abc", "No active alarm"),
        ("save 0000000000000000", "No alarm"),
    ],
)
def test_it_refuses_with_a_cause(alarms, caplog, words, cause):
    assert cause in alarms(words, succeeds=False) + caplog.text


def test_it_makes_no_database(alarms, tmp_path):
    alarms(f"acknowledge all --db {tmp_path / 'typo.db'}", succeeds=False)
    assert not (tmp_path / "typo.db").exists()
