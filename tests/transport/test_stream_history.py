"""The stored series of streams, on both engines."""

from contextlib import closing
from functools import partial

import pytest
from readers import START

from twintap.history import stream_seconds
from twintap.history.database import open_database
from twintap.history.registry import STREAM, Entry
from twintap.history.series import series
from twintap.history.store import Store
from twintap.history.times import iso

HOUR = START - START % 3600


@pytest.fixture(params=["sqlite", "postgresql"])
def store(request, tmp_path):
    location = tmp_path / "history.db" if request.param == "sqlite" else request.getfixturevalue("postgres_url")
    with closing(Store(open_database(location))) as store:
        yield store


def test_loss_is_kept_at_every_scale_and_found_from_the_path_that_it_carries(store):
    entries = [Entry("feed", "programme 1", STREAM), Entry("studio", "home"), Entry("studio", "away")]
    programme, carried, other = store.register(entries)
    for second, lost, delay_factor_ms in ((0, 0, None), (1, 10, 40.0), (2, 0, 5.0), (61, 20, None), (3600, 0, 1.0)):
        figures = {"packets": 1000 - lost, "lost_packets": lost, "priority_1": lost // 10, "priority_2": 1}
        figures["delay_factor_ms"] = delay_factor_ms
        store.queue(partial(stream_seconds.add_second, path_id=programme, second=HOUR + second, figures=figures))
    store.queue(partial(stream_seconds.set_carried, path_id=programme, paths=[("studio", "home")]))
    store.flush()

    with store.database.connect() as connection:

        def points(path_id, length_s, count):
            found = stream_seconds.transport_series(connection, path_id, HOUR, HOUR + length_s, count)
            assert found["path_id"] == programme
            assert found["step_s"] == series(connection, path_id, HOUR, HOUR + length_s, count)["step_s"]
            return [tuple(point.values()) for point in found["points"]]

        assert points(programme, 2, 2) == [
            (iso(HOUR), 1, 1000, 0, 0, 0, 1, None),
            (iso(HOUR + 1), 1, 990, 10, 1, 1, 1, 40),
        ]
        by_minute = [(iso(HOUR), 3, 2990, 10, 0.3333, 1, 3, 40), (iso(HOUR + 60), 1, 980, 20, 2, 2, 1, None)]
        assert points(carried, 120, 2) == points(carried, 120, 4) == by_minute
        assert points(carried, 7200, 1) == [(iso(HOUR), 5, 4970, 30, 0.6, 3, 5, 40)]
        assert stream_seconds.transport_series(connection, other, HOUR, HOUR + 60) is None
        assert stream_seconds.last_programmes(connection, "feed", 600) == [(1, programme, None)]
