"""One stream as the monitor holds it: its paths' ids and states, and its seconds on their way to the store."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from twintap.history import stream_seconds
from twintap.history.grades import Grade
from twintap.history.registry import STREAM, Entry
from twintap.history.store import Store
from twintap.history.stream_seconds import Remembered
from twintap.measure.results import Stream
from twintap.measure.routes import Ends
from twintap.stream.follower import ProgrammeSecond
from twintap.stream.process import News
from twintap.stream.settings import StreamSettings
from twintap.stream.state import STARTING, halted, path_ends, unheard

Thresholds = Mapping[Stream, float]

_STALE_S = 3.0
_START_S = 120.0  # The first start after an upgrade compiles the parser.
_STAND_IN_S = 5.0  # A quick start leaves no path in the history that never had a programme.
_SHED_FOR_S = 5.0  # The trouble is reported for so long after a drop.
_MOST_WAITING = 600  # Seconds, while the database cannot give a new programme its id.


class Followed:
    """Its owner's lock guards it."""

    def __init__(self, settings: StreamSettings) -> None:
        self.settings = settings
        self.thresholds: Thresholds = {}
        self.order: int | None = None  # The number under which it is read here; None if it is another worker's.
        self.recalled_at = -math.inf
        self.states: dict[int | None, dict[str, Any]] = {}
        self.ids: dict[int | None, int] = {}
        self._names: dict[int | None, str | None] = {}
        self._entries: dict[int | None, Entry] = {}  # As they were registered.
        self._carried: dict[int, list[Ends]] = {}  # As it was stored.
        self._waiting: deque[News] = deque(maxlen=_MOST_WAITING)
        self._heard_at = self._shed_at = -math.inf

    def restart(self, settings: StreamSettings, order: int | None) -> None:
        """Its paths stay meanwhile, so that their alarms go on."""
        self.settings, self.order, self._carried = settings, order, {}
        self.states = {number: halted(state, STARTING) for number, state in self.states.items()}
        self.recalled_at = self._heard_at = self._shed_at = -math.inf

    def recall(self, programmes: Sequence[Remembered] | None, now: float) -> None:
        """Those that the database knows of; None if it could not be asked."""
        self.recalled_at = now
        if programmes is not None:
            chosen = [it for it in programmes if it.number in (self.settings.programmes or [it.number])]
            self.states = {it.number: unheard(self.settings, it.number) for it in chosen} or self.states
            self.ids |= {it.number: it.path_id for it in chosen}
            self._names |= {it.number: it.name for it in chosen}

    def stand_in(self, now: float) -> None:
        """A new stream is seen on the wall, however long its process takes to start."""
        if not self.states and self.order is not None and now - self.recalled_at > _STAND_IN_S:
            self.states = {None: unheard(self.settings, None)}

    def take(self, news: News, now: float) -> None:
        self.states = {number: it.state for number, it in news.second.programmes.items()}
        self._heard_at = now
        self._shed_at = now if news.second.is_shed else self._shed_at
        self._waiting.append(news)

    def paths(self, now: float) -> list[dict[str, Any]]:
        is_stale = self._is_stale(now)
        return [
            {"id": self.ids[number], "kind": STREAM, "name": self._names[number]}
            | (halted(state, "the process that reads it is not answering") if is_stale else state)
            for number, state in self.states.items()
            if number in self.ids
        ]

    def trouble(self, now: float) -> str | None:
        if self._is_stale(now):
            return "The process that reads it is not answering."
        if now - self._shed_at < _SHED_FOR_S:
            return "This host drops its datagrams. Give it fewer streams, or raise net.core.rmem_max."
        return None

    def unregistered(self) -> dict[int | None, Entry]:
        """New programmes, and those whose name or thresholds have changed."""
        waiting = {number: it.state for news in self._waiting for number, it in news.second.programmes.items()}
        entries = {number: self._entry(number, state) for number, state in (waiting | self.states).items()}
        return {number: entry for number, entry in entries.items() if entry != self._entries.get(number)}

    def registered(self, entries: Mapping[int | None, Entry], ids: list[int]) -> None:
        self._entries |= entries
        self._names |= {number: entry.name for number, entry in entries.items()}
        self.ids |= zip(entries, ids, strict=True)

    def store(self, store: Store) -> None:
        while self._waiting and self._waiting[0].second.programmes.keys() <= self._entries.keys():
            news = self._waiting.popleft()
            for number, programme in news.second.programmes.items():
                self._store_second(store, self.ids[number], programme, news)

    def _is_stale(self, now: float) -> bool:
        if math.isfinite(self._heard_at):
            return now - self._heard_at > _STALE_S
        return self.order is not None and math.isfinite(self.recalled_at) and now - self.recalled_at > _START_S

    def _store_second(self, store: Store, path_id: int, programme: ProgrammeSecond, news: News) -> None:
        transport, second = programme.state["transport"], news.second.start + round(news.utc_offset_s)
        if programme.findings:
            store.add(path_id, programme.findings, round(news.utc_offset_s), [Stream.VIDEO])
        if programme.is_silent:
            store.add_transport(path_id, second, Grade.SEVERE)
        elif transport["packets"] is not None:
            store.add_transport(path_id, second, stream_seconds.grade_of(transport))
            write = partial(stream_seconds.add_second, path_id=path_id, second=second, figures=transport)
            store.queue(write, path_id, may_shed=True)
        if (carried := [(it["tx"], it["rx"]) for it in transport["carries"]]) != self._carried.get(path_id):
            self._carried[path_id] = carried
            store.queue(partial(stream_seconds.set_carried, path_id=path_id, paths=carried), path_id)

    def _entry(self, number: int | None, state: dict[str, Any]) -> Entry:
        """It keeps its name while the SDT is awaited."""
        (tx, rx), service = path_ends(self.settings.name, number), state["transport"]["service"]
        name = f"{service} on {tx}" if service else self._names.get(number)
        return Entry(tx, rx, STREAM, name, self.thresholds)
