"""What was told from memory must not stand for ever once the monitor that told it has gone."""

from contextlib import ExitStack

from receivers import Hook
from served import Served
from station import Station, locked

from support.live import wait_for
from twintap.history import alarm_log
from twintap.history.database import reading
from twintap.outputs.settings import Webhook


def test_alarms_that_were_never_stored_are_withdrawn_and_stored_ones_are_not(file):
    with Hook() as hook, ExitStack() as outage, Station(file, [Webhook(url=hook.url)]) as station:
        station.raise_at("stored")
        hook.told(1)
        wait_for(lambda: station.notifier.couriers[0]._clear_through == 1)
        outage.enter_context(locked(file))
        station.clear(station.raise_at("lasting", "over"))
        hook.told(4)
    assert hook.told(5)[1:] == [("lasting", "raised"), ("over", "raised"), ("over", "cleared"), ("lasting", "cleared")]
    assert hook.accepted[-1]["alarm"]["why"].startswith("Withdrawn")


def test_the_database_agrees_if_it_returns_for_the_last_flush(file):
    with Hook() as hook, Station(file, [Webhook(url=hook.url)]) as station, locked(file):
        alarm = station.raise_at("late")
        hook.told(1)
        station.notifier.journal.take_back()
        hook.told(2)
    with reading(file) as connection:
        assert not alarm_log.find(connection, alarm.id).is_active


def test_a_stream_cannot_be_resumed_from_what_is_not_stored(file):
    def news(events):
        return next(event for event in events if event[0] != "heartbeat")

    with Served(file) as served, served.stream() as events:
        assert news(events)[:2] == ("active", "0")
        with locked(file):
            assert news(events)[:2] == ("alarm", "")
            with served.stream() as later:
                assert news(later)[:2] == ("active", "")
