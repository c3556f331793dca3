"""The engine on real links. Any thread may call it."""

import math
import os
import select
import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any, cast

from twintap.alarms import Change
from twintap.history.store import Store
from twintap.measure.engine import Engine, Progress
from twintap.measure.path import Path
from twintap.measure.peer import Span
from twintap.measure.results import Findings, Stream
from twintap.measure.routes import Ends
from twintap.monitor import status
from twintap.monitor.clock import Clock
from twintap.monitor.notices import notices
from twintap.monitor.pace import Pace
from twintap.monitor.plan import Plan
from twintap.monitor.recorder import Recorder
from twintap_probe.errors import UserError
from twintap_probe.links import Link, open_link
from twintap_probe.links.address import LiveAddress, SerialAddress, UdpAddress

_STATES_AT_ONCE = 25  # Measuring waits while they are taken.


class Measuring:
    def __init__(self, store: Store, clock: Clock) -> None:
        self.engine = Engine([])  # While it is running, only `on_findings` may look at this.
        self.on_findings: Callable[[Path, Findings], None] = lambda path, findings: None
        self.pace = Pace(self.engine, clock.now)
        self.recorder = Recorder(store)
        self.engine.on_accepted = self.recorder.take
        self._store = store
        self._clock = clock
        self._lock = threading.Lock()
        self._links: dict[LiveAddress, Link] = {}
        self._ids: dict[Path, int] = {}
        self._by_id: dict[int, Path] = {}
        self._names: Mapping[str, str] = {}

    @property
    def links(self) -> list[Link]:
        return list(self._links.values())

    @contextmanager
    def moving_to(self, addresses: Sequence[LiveAddress]) -> Iterator[None]:
        """The new links open beside the old, and take their place unless that or the body fails."""
        wanted: Sequence[LiveAddress] = list(self._links)
        needed = {_seat_of(new) for new in addresses if new not in wanted}
        try:
            self._listen([*(old for old in wanted if _seat_of(old) not in needed), *addresses])
            yield
            wanted = addresses
        finally:
            self._listen(wanted)

    def follow(self, plan: Plan, ids: Mapping[Ends, int], sources: Collection[str]) -> None:
        """The plan's paths from those sources. One that is unchanged keeps its lock."""
        paths = plan.paths_from(sources)
        followed = set(self._ids.values())
        gaps: dict[int, list[Span]] = {}
        with suppress(UserError):  # Then what came before is not recovered, but measuring starts.
            new = [ids[ends] for ends in paths if ids[ends] not in followed]
            gaps = self._store.unstored(new, self._clock.now(), self._clock.utc_offset_s())
        with self._lock:
            for path in self.engine.configure(paths, plan.keys, {rx: plan.settings_of(rx) for _, rx in paths}):
                self.engine.backfills[path].unstored = gaps.get(ids[path.hop.ends], [(self._clock.now(), math.inf)])
            self._ids, self._names = {path: ids[path.hop.ends] for path in self.engine.paths}, plan.names
            self._by_id = {path_id: path for path, path_id in self._ids.items()}
            for link in self._links.values():
                link.follow(self.engine.peers)

    def wait_for_packets(self) -> None:
        with self.pace.resting() as (sleep_s, wait_s), suppress(OSError, ValueError):  # A link was closed meanwhile.
            time.sleep(sleep_s)
            select.select([number for link in self.links if (number := link.fileno()) is not None], [], [], wait_s)

    def step(self) -> None:
        """Take in what has arrived, score it and answer it."""
        with self._lock:
            for link in self._links.values():
                packets, now = link.receive(), self._clock.now()
                for data, sender in packets:
                    self.engine.receive(data, now, (link, sender))
            self._deliver(self.pace.advance())

    def finish(self) -> None:
        with self._lock:
            self._deliver(self.engine.finish())
            self.recorder.finish()

    def record(self, changes: Iterable[Change], suspects: Collection[int]) -> None:
        with self._lock:
            self.recorder.follow(changes, suspects, self._by_id, self._clock.now(), self._clock.utc_offset_s())

    def paths(self) -> list[dict[str, Any]]:
        states, paths = [], iter(list(self._ids.items()))
        while some := list(islice(paths, _STATES_AT_ONCE)):
            with self._lock:
                now = self._clock.now()
                states += [status.of_path(path, now) | self._identity(path, path_id) for path, path_id in some]
        return states

    def probes(self) -> dict[str, Any]:
        with self._lock:
            return status.of_probes(self.engine, self.links, self._clock.now())

    def notices(self) -> list[str]:
        with self._lock:
            return notices(self.engine, self.links, self._clock.now())

    def close(self) -> None:
        self._listen([])

    def _listen(self, addresses: Sequence[LiveAddress]) -> None:
        with self._lock:
            for address in self._links.keys() - set(addresses):
                self._links[address].close()
            self._links = {address: link for address, link in self._links.items() if address in addresses}
        for address in addresses:
            if address not in self._links:
                self._links = self._links | {address: open_link(address, listen=True)}

    def _identity(self, path: Path, path_id: int) -> dict[str, Any]:
        return {"id": path_id, "name": self._names.get(path.rx.name)}

    def _deliver(self, progress: Progress) -> None:
        for origin, data in progress.replies:
            link, sender = cast(tuple[Link, object], origin)
            link.send(data, sender)
        utc_offset_s = self._clock.utc_offset_s()
        for path, findings in progress.findings:
            if findings:
                self._store.add(self._ids[path], findings, utc_offset_s, _streams(path))
                self.on_findings(path, findings)
        for path, findings in progress.recovered:
            self._store.add_recovered(self._ids[path], findings, utc_offset_s, _streams(path))


def _seat_of(address: LiveAddress) -> object:
    """The port or device, which a link may have to give up before another can open."""
    if isinstance(address, SerialAddress):
        return os.path.realpath(address.device)
    return address.endpoint.port if isinstance(address, UdpAddress) else address


def _streams(path: Path) -> list[Stream]:
    return [stream for stream in Stream if path.has(stream)]
