"""Routes packets to probes, and probes to the paths that they belong to."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from twintap.measure.agenda import Agenda
from twintap.measure.backfill import Backfills
from twintap.measure.batch import run_together
from twintap.measure.hops import Hop
from twintap.measure.overload import Overload
from twintap.measure.path import Path
from twintap.measure.peer import Peer, Reply
from twintap.measure.picture.follower import source_feedback
from twintap.measure.results import Findings
from twintap.measure.routes import Ends, feeders_of, sources_of
from twintap.measure.settings import Settings
from twintap.measure.turns import Rota
from twintap_probe.core import PeerError
from twintap_probe.core.messages import Message, unpack_messages
from twintap_probe.core.messages.link import Hello
from twintap_probe.core.packet import FROM_HOST, NO_KEY, Packet, VersionError, probe_id, unpack
from twintap_probe.errors import UserError

_MAX_STRANGERS = 16  # Anyone can make up names, so only this many are remembered.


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
        self.peers: dict[str, Peer] = {}
        self.paths: list[Path] = []
        self.backfills = Backfills()
        self.refused = Counter({"garbage": 0, "other_version": 0, "unknown_probe": 0})
        self.strangers: dict[bytes, str] = {}  # The latest probes that are in no path, by the names that they claim.
        self.on_accepted: Callable[[Peer, bytes, float], None] = lambda peer, data, now: None
        self._keys: dict[str, bytes] = {}
        self._paths_of: dict[Peer, list[Path]] = {}
        self._path_to: dict[Peer, Path] = {}
        self._heard: dict[Peer, None] = {}  # An ordered set.
        self._rota = Rota()
        self._agenda = Agenda()
        self._overload = Overload(self._agenda, self._rota)
        self._now = 0.0
        self.configure(paths, keys, settings)

    @property
    def shed(self) -> Collection[Path]:
        """The paths that are set aside for overload."""
        return self._overload.shed.keys()

    @property
    def is_behind(self) -> bool:
        """Whether `score` should be called again at once."""
        return self._agenda.is_pressing

    def configure(
        self,
        paths: Iterable[Ends],
        keys: Mapping[str, bytes] | None = None,
        settings: Mapping[str, Settings] | None = None,
    ) -> list[Path]:
        """Follow these paths from now on, and return those that start afresh. A refusal changes nothing.

        A path keeps its lock if its ends, their keys and what it measures stay the same.
        With `keys`, which must cover every probe, only signed packets count. `settings` go by the Rx's name.
        """
        feeders, sources = feeders_of(paths := list(paths)), sources_of(paths)
        names = dict.fromkeys(name for rx, source in sources.items() for name in (source, rx))
        if keys and (keyless := [name for name in names if name not in keys]):
            raise UserError(f"The probe {keyless[0]!r} has no key.")
        self._keep_peers({name: keys[name] if keys else NO_KEY for name in names})
        self.paths = [
            self._path(self.peers[source], self.peers[rx], (settings or {}).get(rx, Settings()), feeders[rx])
            for rx, source in sources.items()
        ]
        started = [path for path in self.paths if path not in self.backfills]
        for path in self.backfills.keys() - set(self.paths):
            self._agenda.remove(path)
            self._overload.shed.pop(path, None)
        self.backfills.keep(self.paths)
        self._join_paths()
        self._heed_followed_peers()
        return started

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
            self._heard[peer] = None
            if peer.take(packet, content, now, origin):
                self.on_accepted(peer, data, now)

    def advance(self, now: float) -> Progress:
        """Score what is due, and answer what has been received."""
        progress = self.score(now)
        while self._agenda:
            progress.findings += self._score_batch(now, 0.0)
        progress.replies = self.answer(now)
        return progress

    def score(self, now: float, gather_s: float = 0.0) -> Progress:
        """Score one batch of the paths that are due. They may wait `gather_s` for it to fill."""
        self._now, progress, agenda = now, Progress(), self._agenda
        heard = [(path, peer) for peer in self._heard for path in self._paths_of[peer] if not path.is_shed]
        for path, peer in heard:
            agenda.offer(path, now, is_from_tx=peer is path.tx)
        progress.findings = self._score_batch(now, gather_s)
        for path, _ in heard:
            if findings := self.backfills.advance(path, now, has_time=not (agenda.is_pressing or self.shed)):
                progress.recovered.append((path, findings))
        if shed := self._overload.to_shed(self.paths, now):
            for path in shed:
                agenda.remove(path)
                path.shed()
            self._heed_followed_peers()
        return progress

    def answer(self, now: float) -> list[Reply]:
        """After `score`. The replies time the links, so `now` should be when they are sent."""
        heard, self._heard, replies = self._heard, {}, []
        for peer in heard:
            is_due = peer.awaits_reply and peer.is_followed
            feedback = self._feedback(peer) + self.backfills.recall(peer, self._paths_of[peer]) if is_due else []
            replies += peer.replies(feedback, now)
        return replies

    def note_load(self, load: float, step_s: float, now: float) -> None:
        """The share of its time that the host is busy, and how long its last step took. Shed paths may return."""
        self._overload.note_load(load, step_s, now)
        if resumed := self._overload.to_resume(self.paths, now):
            for path in resumed:
                path.resume(now)
            self._heed_followed_peers()

    def finish(self) -> Progress:
        """Score what was waiting for features that will now never come."""
        recovered = [(path, it.recovery.finish()) for path, it in self.backfills.items() if it.recovery]
        return Progress([(path, path.advance(self._now, final=True)) for path in self.paths], recovered=recovered)

    def _score_batch(self, now: float, gather_s: float) -> list[tuple[Path, Findings]]:
        batch = [(path, Findings()) for path in self._agenda.take(now, gather_s)]
        run_together(path.step(findings, now) for path, findings in batch)
        for path, _ in batch:
            self._agenda.plan(path, now, self._overload.has_time)
        return batch

    def _heed_followed_peers(self) -> None:
        for peer, paths in self._paths_of.items():
            peer.is_followed = not all(path.is_shed for path in paths)
            if not peer.is_followed:
                peer.drop_features()

    def _feedback(self, peer: Peer) -> list[Message]:
        if peer in self._path_to:
            return self._path_to[peer].feedback()
        return source_feedback([path.picture for path in self._paths_of[peer] if path.picture])

    def _keep_peers(self, keys: dict[str, bytes]) -> None:
        self.peers = {
            name: self.peers[name] if self._keys.get(name) == key else Peer(name, key) for name, key in keys.items()
        }
        self._keys = keys
        self._by_id = {probe_id(name): peer for name, peer in self.peers.items()}
        self._heard = {peer: None for peer in self._heard if self.peers.get(peer.name) is peer}
        self.strangers = {probe: name for probe, name in self.strangers.items() if probe not in self._by_id}

    def _path(self, tx: Peer, rx: Peer, settings: Settings, feeder: str) -> Path:
        path = self._path_to.get(rx)
        if path and path.tx is tx and path.hop.ends[0] == feeder and path.settings.measures_as(settings):
            if settings != path.settings:
                path.settings, path.hop = settings, Hop(path.hop.ends, settings.least_psnr_db)
            return path
        rx.drop_features()  # They were steered for another path, which has scored them.
        if tx in self._path_to:
            tx.drop_features()
            del self._path_to[tx]
        return Path(tx, rx, settings, feeder, self._rota)

    def _join_paths(self) -> None:
        self._path_to = {path.rx: path for path in self.paths}
        self._paths_of = {peer: [] for peer in self.peers.values()}
        for path in self.paths:
            self._paths_of[path.tx].append(path)
            self._paths_of[path.rx].append(path)
            before = self._path_to.get(self.peers[path.hop.ends[0]])
            path.hop.before = before.hop if before else None

    def _note_stranger(self, packet: Packet) -> None:
        self.refused["unknown_probe"] += 1
        with suppress(PeerError):
            for message in unpack_messages(packet.body):
                if isinstance(message, Hello) and probe_id(message.name) == packet.probe:
                    self.strangers[packet.probe] = message.name
        if len(self.strangers) > _MAX_STRANGERS:
            del self.strangers[next(iter(self.strangers))]
