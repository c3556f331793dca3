"""One path's outages, and when to recover each from the probes' spools."""

import math
from collections.abc import Iterable

from twintap.measure.path import Path
from twintap.measure.peer import OUTAGE_S, Peer, Span
from twintap.measure.recovery import Recovery
from twintap.measure.results import FRESH_S, Findings, Stream
from twintap_probe.core.limits import MAX_DELAY_S
from twintap_probe.core.messages import Message
from twintap_probe.core.messages.link import Recall

# By then the live path has relocked, and would have noticed that its calibration no longer holds.
_SETTLING_S, _LONGEST_SETTLING_S = 10.0, 40.0
_EDGE_S = 3.0  # At each end of an outage, the live path has scored this only in part.
_MOST_OUTAGES = 64
_SPEED, _SHARED_SPEED = 10.0, 30.0  # Times real time. The live paths must not wait for the past.
_MOST_AT_ONCE = 32  # Each takes a path's memory.


class Backfill:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.unstored: list[Span] = [(-math.inf, math.inf)]  # A monitor that restarts knows better, from its database.
        self.recovery: Recovery | None = None
        self._outages: list[Span] = []
        self._noted: dict[Peer, Span | None] = dict.fromkeys((path.tx, path.rx))
        self._back_at = -math.inf

    def left_s(self) -> float:
        """Of outages that are still to be scored."""
        since = self._spools_start()
        spans = [] if since is None else [(max(start, since), stop) for start, stop in self._outages]
        if self.recovery:
            spans.append((max(self.recovery.at, self.recovery.start), self.recovery.stop))
        return sum(max(0.0, stop - start) for start, stop in spans)

    def advance(self, now: float, speed: float, may_begin: bool) -> Findings | None:
        for peer, noted in self._noted.items():
            if peer.outage is not noted and peer.outage:
                self._noted[peer] = peer.outage
                self._note(*peer.outage)
        if self.recovery is None and self._outages and may_begin and now - self._back_at >= _SETTLING_S:
            self._begin(now)
        if self.recovery is None:
            return None
        for reader in self.recovery.readers:
            for backlog in reader.peer.backlogs:
                reader.offer(backlog)
        findings = self.recovery.advance(now, speed)
        if self.recovery.is_done:
            self.recovery = None
        return findings

    def spans(self, peer: Peer) -> list[tuple[int, int]]:
        """What to ask that probe for."""
        readers = self.recovery.readers if self.recovery else []
        return [span for reader in readers if reader.peer is peer for span in reader.spans()]

    def _note(self, start: float, stop: float) -> None:
        self._back_at = stop
        spans = [(max(start, first), min(stop, last)) for first, last in self.unstored]
        joined: list[Span] = []
        for first, last in sorted(span for span in self._outages + spans if span[0] < span[1]):
            if joined and first < joined[-1][1] + _SETTLING_S:
                joined[-1] = (joined[-1][0], max(last, joined[-1][1]))
            else:
                joined.append((first, last))
        self._outages = joined[-_MOST_OUTAGES:]

    def _begin(self, now: float) -> None:
        path = self.path
        if now - min(path.tx.heard_at, path.rx.heard_at) > FRESH_S:
            return
        if (since := self._spools_start()) is None:
            self._outages = self._outages if now - self._back_at < _LONGEST_SETTLING_S else []
            return
        start, back_at = self._outages[0]
        if back_at - max(start, since) < OUTAGE_S:
            del self._outages[0]
            return
        video, audio = (path.status(stream, now) for stream in Stream)
        delays_s = [status.delay_ms / 1000 for status in (video, audio) if status and status.delay_ms is not None]
        reach_s = max(map(abs, delays_s), default=MAX_DELAY_S)
        is_calibrated = bool(video and video.calibrated and path.picture and not path.picture.awaited())
        if delays_s and (is_calibrated or video is None) and now - self._back_at >= _SETTLING_S + reach_s:
            stop = back_at + max(0.0, *delays_s) + _EDGE_S
        elif now - self._back_at >= _LONGEST_SETTLING_S:
            stop = back_at  # The live path may yet lock, and score what came after.
        else:
            return
        del self._outages[0]
        start = max(start - reach_s - _EDGE_S, since - reach_s - FRESH_S)
        self.recovery = Recovery(path, start, stop, reach_s, is_calibrated, now)

    def _spools_start(self) -> float | None:
        """Since when both ends have kept their features."""
        tx, rx = self.path.tx.spool_start(), self.path.rx.spool_start()
        return None if tx is None or rx is None else max(tx, rx)


class Backfills(dict[Path, Backfill]):
    """Those of all the paths, which share the host's time."""

    def __init__(self) -> None:
        super().__init__()
        self._recovering: set[Path] = set()

    def keep(self, paths: list[Path]) -> None:
        kept = {path: self.get(path) or Backfill(path) for path in paths}
        self.clear()
        self.update(kept)
        self._recovering.intersection_update(paths)

    def advance(self, path: Path, now: float, has_time: bool) -> Findings | None:
        backfill, count = self[path], len(self._recovering)
        speed = min(_SPEED, _SHARED_SPEED / (count or 1)) if has_time else 0.0
        findings = backfill.advance(now, speed, may_begin=count < _MOST_AT_ONCE)
        (self._recovering.add if backfill.recovery else self._recovering.discard)(path)
        return findings

    def recall(self, peer: Peer, paths: Iterable[Path]) -> list[Message]:
        """For a probe, and the paths that it is in."""
        if not self._recovering:
            return []
        spans = sorted({span for path in paths for span in self[path].spans(peer)})
        return [Recall(spans[: Recall.MOST_SPANS])] if spans else []
