"""The streams that this monitor follows."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from typing import Any

from twintap.history import stream_seconds
from twintap.history.database import FAILURES
from twintap.history.store import Store
from twintap.measure.results import Stream
from twintap.measure.settings import LEAST_PSNR_DB
from twintap.monitor.streams.child import Child
from twintap.monitor.streams.followed import Followed, Thresholds
from twintap.stream.follower import LINGER_S
from twintap.stream.process import Order
from twintap.stream.settings import StreamSettings
from twintap.stream.state import programme_of
from twintap_probe.errors import UserError

_ATTEND_S, _REGISTER_S = 0.05, 0.1
_DEFAULT_THRESHOLDS = dict.fromkeys(Stream, LEAST_PSNR_DB)


class Streams:
    """Child processes read them, one for each core at most. No call here waits for one, or for the disk."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._lock = threading.Lock()
        self._followed: dict[int, Followed] = {}  # A stream whose settings change gets a new number.
        self._numbers = count()
        self._orders: dict[int, Order] = {}
        self._sources: dict[int, str] = {}
        self._children: list[Child] = []
        self._failure: Exception | None = None

    def configure(self, streams: Sequence[StreamSettings], thresholds: Mapping[str, Thresholds] | None = None) -> None:
        """`thresholds` has the least PSNR for each stream, by name. Changing that alone disturbs nothing."""
        with self._lock:
            known, self._followed = {it.settings.name: (number, it) for number, it in self._followed.items()}, {}
            for stream in streams:
                settings = StreamSettings(**stream.model_dump(include=set(StreamSettings.model_fields)))
                least_db = (thresholds or {}).get(stream.name, _DEFAULT_THRESHOLDS)
                number, followed = known.get(stream.name, (0, None))
                if followed is None or followed.settings != settings:
                    number, followed = next(self._numbers), Followed(settings, least_db)
                self._followed[number], followed.thresholds = followed, least_db

    def paths(self) -> list[dict[str, Any]]:
        """Raises whatever has stopped its threads: a monitor must not live on with stale figures."""
        if self._failure is not None:
            raise self._failure
        with self._lock:
            return [path for followed in self._followed.values() for path in followed.paths(time.monotonic())]

    def sources(self) -> Mapping[int, str]:
        """For each path that it has ever had, the name of its source. It is a new object whenever it changes."""
        return self._sources

    def troubles(self) -> dict[str, str]:
        """This host's own, by the stream's name."""
        with self._lock:
            return {it.settings.name: why for it in self._followed.values() if (why := it.trouble(time.monotonic()))}

    @contextmanager
    def running(self) -> Iterator[None]:
        stopping = threading.Event()
        jobs = ((self._attend, _ATTEND_S), (self._register, _REGISTER_S))
        threads = [threading.Thread(target=self._repeat, args=(*job, stopping), name="streams") for job in jobs]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            stopping.set()
            for thread in threads:
                thread.join()
            for child in self._children:
                child.stop()

    def _repeat(self, job: Callable[[], None], interval_s: float, stopping: threading.Event) -> None:
        try:
            while not stopping.wait(interval_s):
                job()
        except Exception as error:
            self._failure = error

    def _attend(self) -> None:
        with self._lock:
            self._orders = {number: order for number, order in self._orders.items() if number in self._followed}
            orders = dict(self._orders)
        self._share_out(orders)
        arrived = [news for child in self._children for news in child.attend()]
        with self._lock:
            for news in arrived:
                if followed := self._followed.get(news.order):
                    followed.take(news, time.monotonic())
                    followed.store(self._store)

    def _share_out(self, orders: dict[int, Order]) -> None:
        for child in self._children:
            child.orders = {number: order for number, order in child.orders.items() if number in orders}
        for number in sorted(orders.keys() - {number for child in self._children for number in child.orders}):
            if all(child.orders for child in self._children) and len(self._children) < (os.cpu_count() or 1):
                self._children.append(Child())
            min(self._children, key=lambda child: len(child.orders)).orders[number] = orders[number]
        for child in [child for child in self._children if not child.orders]:
            child.stop()
            self._children.remove(child)

    def _register(self) -> None:
        """All that waits for the database."""
        with self._lock:
            streams = dict(self._followed)
        for number, followed in streams.items():
            if not followed.is_ordered:
                order = Order(followed.settings, self._remembered(followed.settings.name))
                with self._lock:
                    self._orders[number], followed.is_ordered = order, True
            with self._lock:
                entries = followed.unregistered()
            if entries:
                with suppress(UserError):  # The store reports its own failure, and this is tried again.
                    ids = self._store.register(list(entries.values()))
                    with self._lock:
                        self._sources = {**self._sources, **dict.fromkeys(ids, followed.settings.source_name)}
                        followed.registered(entries, ids)

    def _remembered(self, name: str) -> list[int]:
        """So that a stream that is dead at the start has the paths that it had, and their alarms go on."""
        try:
            with self._store.database.connect() as connection:
                seen = stream_seconds.last_seen(connection, name)
        except FAILURES:
            return []
        lately = max(seen.values(), default=0) - LINGER_S
        return [number for rx, second in seen.items() if second >= lately and (number := programme_of(rx))]
