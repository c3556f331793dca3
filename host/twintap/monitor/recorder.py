"""Keeps the features around each alarm, as two recordings that `twintap replay` scores as the monitor did.

Each probe has a short ring of packets. A take starts from the rings as soon as a path is suspect, however long the
hold may be, and is thrown away unless an alarm follows.
"""

import logging
import math
from collections import deque
from collections.abc import Collection, Iterable, Mapping
from weakref import WeakKeyDictionary

from twintap.alarms import Action, Change
from twintap.history import recordings
from twintap.history.database import FAILURES, cause_of, writing
from twintap.history.store import Store
from twintap.measure.path import Path
from twintap.measure.peer import Peer
from twintap.monitor.take import Ring, Take

log = logging.getLogger(__name__)

BEFORE_S = 12.0  # A replay needs a few seconds to lock, and the fault began some before it was suspected.
AFTER_S = 10.0  # The alarm.
LONGEST_S = 30.0  # After the first suspicion.
MOST_TAKES = 32  # Of suspects, of alarms, and of those that wait for the database. Each is up to about 0.5 MB.

_SIZING_INTERVAL_S = 5.0
_SAVED_AT_ONCE = 4


class Recorder:
    """`take`, `follow` and `finish` look at the engine, so they need its lock. `flush` is for another thread."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._rings: WeakKeyDictionary[Peer, Ring] = WeakKeyDictionary()
        self._of_suspects: dict[int, Take] = {}
        self._of_alarms: list[Take] = []
        self._finished: deque[Take] = deque()
        self._ripe = 0  # Of those. They have waited for a flush, so their alarms are stored.
        self._sized_at = -math.inf

    def take(self, peer: Peer, data: bytes, now: float) -> None:
        """Each accepted packet."""
        if not self._store.settings.recordings_mb:
            return
        if (ring := self._rings.get(peer)) is None:
            ring = self._rings[peer] = Ring(BEFORE_S)
        ring.add(data, now, peer.gate.boot, peer.clock.offset)

    def follow(
        self,
        changes: Iterable[Change],
        suspects: Collection[int],
        paths: Mapping[int, Path],
        now: float,
        utc_offset_s: float,
    ) -> None:
        """After each look for alarms. `paths` are those between probes, by id. `now` is on the engine's clock."""
        if not self._store.settings.recordings_mb:
            paths = {}
        if now - self._sized_at > _SIZING_INTERVAL_S:
            self._size_rings(paths.values(), now)
        for take in (*self._of_suspects.values(), *self._of_alarms):
            take.catch_up(now)
        for action, alarm in changes:
            if action is Action.RAISED and len(self._of_alarms) < MOST_TAKES:
                self._keep(alarm.id, alarm.path_ids, alarm.since_ms / 1000 - utc_offset_s, paths, now, utc_offset_s)
        self._of_suspects = {it: take for it, take in self._of_suspects.items() if it in suspects and it in paths}
        for path_id in suspects:
            if path_id in paths and path_id not in self._of_suspects and len(self._of_suspects) < MOST_TAKES:
                self._of_suspects[path_id] = self._begin(path_id, paths[path_id], now, utc_offset_s)
        self.finish(now)

    def finish(self, now: float = math.inf) -> None:
        """Hand on the takes that are over by then."""
        for take in [take for take in self._of_alarms if take.stop <= now]:
            self._of_alarms.remove(take)
            if take.close() and len(self._finished) < MOST_TAKES:
                self._finished.append(take)

    def flush(self, is_last: bool = False) -> None:
        """After the store's flush. A recording that does not fit is given up, so that it holds up nothing else."""
        if self._store.failure:
            return
        for _ in range(len(self._finished) if is_last else min(self._ripe, _SAVED_AT_ONCE)):
            take = self._finished.popleft()
            files, most_bytes = take.files(), self._store.settings.recordings_mb * 1_000_000
            try:
                with writing(self._store.database) as connection:
                    recordings.make_room(connection, most_bytes - sum(len(data) for _, data in files))
                    recordings.save(connection, take.alarm_id, take.start_ms, files)
            except FAILURES as error:
                log.warning("The recording of the alarm %s is lost: %s.", take.alarm_id, cause_of(error))
        self._ripe = len(self._finished)

    def _keep(
        self,
        alarm_id: str,
        path_ids: Iterable[int],
        since: float,
        paths: Mapping[int, Path],
        now: float,
        utc_offset_s: float,
    ) -> None:
        """Of one path: the first that was suspected, of those nearest the source."""
        ours = {paths[it].hop: it for it in path_ids if it in paths}
        heads = [path_id for hop, path_id in ours.items() if hop.before not in ours]
        if not heads:
            return
        takes = [take for it in heads if (take := self._of_suspects.get(it)) and since < take.stop - AFTER_S]
        if take := min(takes, key=lambda it: it.stop, default=None):
            del self._of_suspects[take.path_id]
        else:
            take = self._begin(heads[0], paths[heads[0]], now, utc_offset_s)
        take.alarm_id, take.stop = alarm_id, min(take.stop, now + AFTER_S)
        self._of_alarms.append(take)

    def _begin(self, path_id: int, path: Path, now: float, utc_offset_s: float) -> Take:
        tx, rx = (self._rings.setdefault(peer, Ring(BEFORE_S)) for peer in (path.tx, path.rx))
        return Take(path_id, path, (tx, rx), now, now + LONGEST_S, utc_offset_s)

    def _size_rings(self, paths: Iterable[Path], now: float) -> None:
        """The earlier end must reach back further, by the delay."""
        self._sized_at = now
        for path in paths:
            for delay_s in path.hop.delays_s:
                if ring := self._rings.get(path.tx if delay_s > 0 else path.rx):
                    ring.kept_s = max(ring.kept_s, BEFORE_S + abs(delay_s))
