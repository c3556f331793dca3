"""Routes packets to probes, and probes to the paths that they belong to."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from twintap.measure.backfill import Backfill
from twintap.measure.path import Path
from twintap.measure.peer import Peer, Reply
from twintap.measure.picture.follower import source_feedback
from twintap.measure.results import Findings
from twintap.measure.routes import Ends, feeders_of, sources_of
from twintap.measure.settings import Settings
from twintap_probe.core import PeerError
from twintap_probe.core.messages import Message, unpack_messages
from twintap_probe.core.messages.link import Hello, Recall
from twintap_probe.core.packet import FROM_HOST, NO_KEY, Packet, VersionError, probe_id, unpack

_MAX_STRANGERS = 16  # Anyone can make up names, so only this many are remembered.
_RECOVERY_SPEED, _SHARED_RECOVERY_SPEED = 10.0, 30.0  # Times real time. The live paths must not wait for the past.


@dataclass
class Progress:
    findings: list[tuple[Path, Findings]] = field(default_factory=list)
    replies: list[Reply] = field(default_factory=list)
    recovered: list[tuple[Path, Findings]] = field(default_factory=list)  # Of outages. Their edges repeat `findings`.


class Engine:
    def __init__(
        self,
        paths: Iterable[Ends],
        keys: Mapping[str, bytes] | None = None,
        settings: Mapping[str, Settings] | None = None,
    ) -> None:
        """With `keys`, which must cover every probe, only signed packets count. `settings` go by the Rx's name."""
        self.peers: dict[str, Peer] = {}
        self.paths: list[Path] = []
        self.refused = Counter({"garbage": 0, "other_version": 0, "unknown_probe": 0})
        self.strangers: dict[bytes, str] = {}  # The latest probes that are in no path, by the names that they claim.
        self._paths_of: dict[Peer, list[Path]] = defaultdict(list)
        self._path_to: dict[Peer, Path] = {}
        self._heard: dict[Peer, None] = {}  # An ordered set.
        self._now = 0.0
        feeders = feeders_of(paths := list(paths))
        for rx_name, source in sources_of(paths).items():
            tx, rx = (self._peer(name, keys[name] if keys else NO_KEY) for name in (source, rx_name))
            self._path_to[rx] = path = Path(tx, rx, (settings or {}).get(rx.name, Settings()), feeders[rx.name])
            self.paths.append(path)
            self._paths_of[tx].append(path)
            self._paths_of[rx].append(path)
        for path in self.paths:
            if before := self._path_to.get(self.peers[feeders[path.rx.name]]):
                path.hop.before = before.hop
        self.backfills = {path: Backfill(path) for path in self.paths}
        self._recovering: set[Backfill] = set()
        self._by_id = {probe_id(name): peer for name, peer in self.peers.items()}

    def receive(self, data: bytes, now: float, origin: object = None) -> None:
        """Take any bytes at all. `origin` comes back with the reply."""
        try:
            packet = unpack(data)
        except PeerError as error:
            self.refused["other_version" if isinstance(error, VersionError) else "garbage"] += 1
            return
        if packet.flags & FROM_HOST:
            self.refused["garbage"] += 1
        elif (peer := self._by_id.get(packet.probe)) is None:
            self._note_stranger(packet)
        elif (content := peer.open(packet, data)) is not None:
            peer.take(packet, content, now, origin)
            self._heard[peer] = None

    def advance(self, now: float) -> Progress:
        """Score what has been received, and answer it."""
        heard, self._heard, self._now = self._heard, {}, now
        paths = dict.fromkeys(path for peer in heard for path in self._paths_of[peer])
        progress = Progress([(path, path.advance(now)) for path in paths])
        for path in paths:
            if findings := self._recover(self.backfills[path], now):
                progress.recovered.append((path, findings))
        for peer in heard:
            feedback = self._feedback(peer) + self._recall(peer) if peer.awaits_reply else []
            progress.replies += peer.replies(feedback, now)
        return progress

    def finish(self) -> Progress:
        """Score what was waiting for features that will now never come."""
        recovered = [(path, it.recovery.finish()) for path, it in self.backfills.items() if it.recovery]
        return Progress([(path, path.advance(self._now, final=True)) for path in self.paths], recovered=recovered)

    def _recover(self, backfill: Backfill, now: float) -> Findings | None:
        findings = backfill.advance(now, min(_RECOVERY_SPEED, _SHARED_RECOVERY_SPEED / (len(self._recovering) or 1)))
        (self._recovering.add if backfill.recovery else self._recovering.discard)(backfill)
        return findings

    def _recall(self, peer: Peer) -> list[Message]:
        spans = sorted({span for path in self._paths_of[peer] for span in self.backfills[path].spans(peer)})
        return [Recall(spans[: Recall.MOST_SPANS])] if spans else []

    def _feedback(self, peer: Peer) -> list[Message]:
        if peer in self._path_to:
            return self._path_to[peer].feedback()
        return source_feedback([path.picture for path in self._paths_of[peer] if path.picture])

    def _peer(self, name: str, key: bytes) -> Peer:
        if name not in self.peers:
            self.peers[name] = Peer(name, key)
        return self.peers[name]

    def _note_stranger(self, packet: Packet) -> None:
        self.refused["unknown_probe"] += 1
        with suppress(PeerError):
            for message in unpack_messages(packet.body):
                if isinstance(message, Hello) and probe_id(message.name) == packet.probe:
                    self.strangers[packet.probe] = message.name
        if len(self.strangers) > _MAX_STRANGERS:
            del self.strangers[next(iter(self.strangers))]
