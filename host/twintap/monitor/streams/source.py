"""The streams that this monitor follows."""

import math
import os
import threading
import time
from collections.abc import Collection
from contextlib import suppress
from itertools import count
from typing import Any

from twintap.alarms import Kind, Trouble
from twintap.history import stream_seconds
from twintap.history.database import FAILURES
from twintap.history.store import Store
from twintap.monitor.jobs import Job
from twintap.monitor.plan import Plan
from twintap.monitor.streams.child import Child
from twintap.monitor.streams.followed import Followed
from twintap.stream.follower import LINGER_S
from twintap.stream.process import Order
from twintap.stream.settings import StreamSettings
from twintap_probe.errors import UserError

_ATTEND_S, _REGISTER_S, _RECALL_S = 0.1, 0.2, 10.0


class Streams:
    """Child processes read them, one for each core at most. No call here waits for one, or for the disk."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._lock = threading.Lock()
        self._followed: dict[str, Followed] = {}  # By name; other workers' too.
        self._numbers = count()
        self._sources: dict[int, str] = {}
        self._children: list[Child] = []

    def follow(self, plan: Plan, sources: Collection[str]) -> None:
        """Those of the plan that are among the sources. Only a change in how it is read disturbs a stream."""
        with self._lock:
            known, self._followed = self._followed, {}
            for stream in plan.streams:
                settings = StreamSettings(**stream.model_dump(include=set(StreamSettings.model_fields)))
                followed = self._followed[stream.name] = known.get(stream.name) or Followed(settings)
                followed.thresholds = plan.rules_of_stream(stream.name).least_psnr_db
                is_ours = stream.source_name in sources
                if followed.settings != settings or is_ours != (followed.order is not None):
                    followed.restart(settings, next(self._numbers) if is_ours else None)

    def paths(self) -> list[dict[str, Any]]:
        """Those that are followed here."""
        with self._lock:
            return [path for it in self._ours().values() for path in it.paths(time.monotonic())]

    def expected(self) -> dict[int, dict[str, Any]]:
        """By id, those of other workers too, as far as the database knows them."""
        with self._lock:
            return {path["id"]: path for it in self._followed.values() for path in it.paths(time.monotonic())}

    def ids_from(self, sources: Collection[str]) -> set[int]:
        """Also of programmes that have gone, whose last seconds may still be waiting."""
        return {path_id for path_id, source in self._sources.items() if source in sources}

    def troubles(self, worker: str) -> list[Trouble]:
        with self._lock:
            whys = {name: it.trouble(time.monotonic()) for name, it in self._followed.items()}
        return [Trouble(Kind.OVERLOAD, f"{worker}, stream {name}", why) for name, why in whys.items() if why]

    @property
    def jobs(self) -> list[Job]:
        """To be run for as long as the monitor runs. Then close it."""
        return [(self._attend, _ATTEND_S), (self._register, _REGISTER_S)]

    def close(self) -> None:
        for child in self._children:
            child.stop()

    def _ours(self) -> dict[int, Followed]:
        return {it.order: it for it in self._followed.values() if it.order is not None}

    def _attend(self) -> None:
        with self._lock:
            ready = {number: it for number, it in self._ours().items() if math.isfinite(it.recalled_at)}
            orders = {number: Order(it.settings, list(filter(None, it.states))) for number, it in ready.items()}
        self._share_out(orders)
        arrived = [news for child in self._children for news in child.attend()]
        with self._lock:
            ours = self._ours()
            for news in arrived:
                if followed := ours.get(news.order):
                    followed.take(news, time.monotonic())
                    followed.store(self._store)

    def _share_out(self, orders: dict[int, Order]) -> None:
        for child in self._children:
            child.orders = {number: orders[number] for number in child.orders if number in orders}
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
            streams = list(self._followed.values())
        for followed in streams:
            if time.monotonic() - followed.recalled_at >= (_RECALL_S if followed.order is None else math.inf):
                self._recall(followed)
            with self._lock:
                followed.stand_in(time.monotonic())
                entries = {} if followed.order is None else followed.unregistered()
            if entries and not self._store.failure:
                with suppress(UserError):  # The store reports its own failure, and this is tried again.
                    ids = self._store.register(list(entries.values()))
                    with self._lock:
                        self._sources = {**self._sources, **dict.fromkeys(ids, followed.settings.source_name)}
                        followed.registered(entries, ids)

    def _recall(self, followed: Followed) -> None:
        """So a stream that is dead, or that no worker follows, has the paths that it had, and their alarms go on."""
        programmes = None
        if not self._store.failure:
            with suppress(*FAILURES), self._store.database.connect() as connection:
                programmes = stream_seconds.last_programmes(connection, followed.settings.name, LINGER_S)
        with self._lock:
            followed.recall(programmes, time.monotonic())
