"""Scores one outage afterwards: a second `Path`, fed in step from the spools of both ends.

The past takes no feedback. So its pictures are compared under the views that the probes held then, and its sound where
Rx was last steered to.
"""

import math
from contextlib import suppress
from dataclasses import replace

from twintap.measure.backlog import BacklogReader
from twintap.measure.path import Path
from twintap.measure.peer import Peer
from twintap.measure.picture.area import Area
from twintap.measure.picture.calibration.placement import FIGURES, is_placed_alike
from twintap.measure.results import Event, Findings, Stream
from twintap.measure.settings import PINNABLE
from twintap_probe.core import PeerError
from twintap_probe.core.messages import unpack_messages
from twintap_probe.core.messages.picture import Frames, View
from twintap_probe.core.packet import NO_KEY

_LEAD_S, _TRAIL_S = 4.0, 1.5  # To learn the views and lock, and to settle the last frames.
_HELD_S, _RELEASE_INTERVAL_S = 60.0, 10.0  # Nothing is taken back after so long, so nothing stored need be.
_MOST_AT_ONCE_S = 3.0
_EDGE_PIXELS = 3
_MOST_VIEWS = 16


class Recovery:
    def __init__(self, live: Path, start: float, stop: float, reach_s: float, is_calibrated: bool, now: float) -> None:
        """It scores what Rx captured from `start` to `stop`. `reach_s` is the most that the delay may be."""
        self.start, self.stop = start, stop
        self.at = start - reach_s - _LEAD_S  # How far it has got.
        self.readers = [
            BacklogReader(peer, self.at, min(stop + reach_s + _TRAIL_S, now)) for peer in (live.tx, live.rx)
        ]
        self.is_done = False
        # The views decide what is compared. Pins only keep the path from asking for others.
        figures = live.corrections(Stream.VIDEO) if is_calibrated else {}
        pins = {name: figures.get(name, PINNABLE[name].neutral) for name in FIGURES} | dict(live.settings.pins)
        self._path = Path(Peer(live.tx.name, NO_KEY), Peer(live.rx.name, NO_KEY), replace(live.settings, pins=pins))
        self._proven = (live.picture.rx.requests.wanted, live.picture.area) if is_calibrated and live.picture else None
        self._is_proven = False  # Of Rx's view at the time.
        self._views: dict[Peer, dict[int, View]] = {self._path.tx: {}, self._path.rx: {}}
        self._held = Findings()
        self._events: dict[tuple[str, float], Event] = {}
        self._released_to = start
        self._allowance_s, self._advanced_at = 0.0, now

    def advance(self, now: float, speed: float) -> Findings:
        """Score what has come from both ends, at most `speed` times as fast as it happened."""
        self._allowance_s = min(self._allowance_s + speed * (now - self._advanced_at), _MOST_AT_ONCE_S)
        self._advanced_at = now
        ends = dict(zip(self.readers, (self._path.tx, self._path.rx), strict=True))
        while self._allowance_s > 0:
            times = {reader: reader.next_at() for reader in ends if not reader.is_over(now)}
            if not times:
                return self.finish()
            if None in times.values():
                break
            reader, at = min(((reader, at) for reader, at in times.items() if at is not None), key=lambda it: it[1])
            self._allowance_s -= min(max(at - self.at, 0.0), 1.0)
            self.at = at
            self._feed(ends[reader], reader)
            self._hold(self._path.advance(at))
        is_due = self.at - _HELD_S > self._released_to + _RELEASE_INTERVAL_S
        return self._release(self.at - _HELD_S) if is_due else Findings()

    def finish(self) -> Findings:
        self.is_done = True
        self._hold(self._path.advance(self.at, final=True))
        return self._release(math.inf)

    def _feed(self, peer: Peer, reader: BacklogReader) -> None:
        backlog, views = reader.pop(), self._views[peer]
        peer.heard_at, peer.clock.offset = self.at, self.at - backlog.sent_us / 1e6
        with suppress(PeerError):
            for message in unpack_messages(backlog.body):
                if isinstance(message, View):
                    views[message.revision()] = message
                    if len(views) > _MOST_VIEWS:
                        del views[next(iter(views))]
                    continue
                if isinstance(message, Frames) and (view := views.get(message.form.revision)):
                    self._admit(peer, view, message.form.revision)
                peer.store(message)

    def _admit(self, peer: Peer, view: View, revision: int) -> None:
        """Frames count only under a view that their track has asked for."""
        if peer is self._path.rx and not self._may_trust(view):
            return
        if (track := peer.picture) and track.size == view.size and math.isnan(track.requests.area_key(revision)):
            track.requests.want(view)

    def _may_trust(self, view: View) -> bool:
        """A view that calibration has since disproved would give readings that are too low."""
        self._is_proven = False
        if not set(self._path.settings.masks) <= set(view.masks):
            return False
        if self._proven is None or (view.size, view.raster) != (self._proven[0].size, self._proven[0].raster):
            return True
        self._is_proven = is_placed_alike(view, self._proven[0]) and _keeps_to(Area.of(view), self._proven[1])
        return self._is_proven

    def _hold(self, findings: Findings) -> None:
        held = self._held
        for stream, since in findings.withdrawn.items():
            held.withdraw(stream, since)
            held.lip_sync = [reading for reading in held.lip_sync if reading.at < since]
            held.opinions = [reading for reading in held.opinions if reading.at < since]
        held.readings += [
            reading if self._is_proven or reading.stream is Stream.AUDIO else reading._replace(calibrated=False)
            for reading in findings.readings
            if self.start <= reading.at < self.stop
        ]
        held.lip_sync += [reading for reading in findings.lip_sync if self.start <= reading.at < self.stop]
        held.loudness += [reading for reading in findings.loudness if self.start <= reading.at < self.stop]
        held.opinions += [reading for reading in findings.opinions if self.start <= reading.at < self.stop]
        self._events.update({(event.kind, event.at): event for event in findings.events})
        for event in findings.retracted:
            self._events.pop((event.kind, event.at), None)

    def _release(self, until: float) -> Findings:
        held, self._released_to = self._held, until
        released = Findings([reading for reading in held.readings if reading.at < until])
        released.lip_sync = [reading for reading in held.lip_sync if reading.at < until]
        released.loudness = [reading for reading in held.loudness if reading.at < until]
        released.opinions = [reading for reading in held.opinions if reading.at < until]
        held.opinions = [reading for reading in held.opinions if reading.at >= until]
        held.loudness = [reading for reading in held.loudness if reading.at >= until]
        held.readings = [reading for reading in held.readings if reading.at >= until]
        held.lip_sync = [reading for reading in held.lip_sync if reading.at >= until]
        for key in [key for key, event in self._events.items() if event.end < until]:
            event = self._events.pop(key)
            at, end = max(event.at, self.start), min(event.end, self.stop)
            if at <= end:
                released.events.append(replace(event, at=at, duration_s=end - at))
        return released


def _keeps_to(area: Area, bounds: Area) -> bool:
    beyond = (bounds.left - area.left, bounds.top - area.top, area.right - bounds.right, area.bottom - bounds.bottom)
    return max(beyond) <= _EDGE_PIXELS
