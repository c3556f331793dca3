"""All that the host knows of one probe: its link, its clock and its recent features."""

import math
from typing import NamedTuple

from twintap.measure.clock import ProbeClock
from twintap.measure.gate import Gate
from twintap.measure.health import trouble_of
from twintap.measure.loudness import LoudnessTrack
from twintap.measure.picture.track import PictureTrack, with_message
from twintap.measure.results import FRESH_S, Stream
from twintap.measure.sound.track import SoundTrack
from twintap.measure.uptime import Uptime
from twintap_probe.core import PeerError
from twintap_probe.core.messages import Message, pack_message, unpack_messages
from twintap_probe.core.messages.link import HAS_PICTURE, HAS_SOUND, Backlog, Health, Hello
from twintap_probe.core.messages.loudness import Loudness
from twintap_probe.core.messages.picture import PictureMessage, View
from twintap_probe.core.messages.sound import SoundMessage
from twintap_probe.core.packet import FROM_HOST, SIGNED, Packet, is_authentic

Span = tuple[float, float]

OUTAGE_S = 2.0  # A shorter loss is not worth locking a second time for.

_HEALTH_HOLDS_S = 10.0
_CHALLENGE_INTERVAL_S = 5.0
_CHALLENGE_RETRY_S = 1.0
_MOST_UNPROVEN = 16  # Runs that are challenged at once, so that replays of old ones cannot crowd out the real one.
_CONTEST_S = 3.0
_FIRST_ROUND_TRIPS = 3  # These follow each other closely, since the first is often slow.
_STREAM_BITS = {Stream.VIDEO: HAS_PICTURE, Stream.AUDIO: HAS_SOUND}


class Reply(NamedTuple):
    origin: object  # Whatever the caller gave with the packet that this answers.
    data: bytes


class Peer:
    def __init__(self, name: str, key: bytes) -> None:
        self.name = name
        self.gate = Gate(needs_proof=bool(key))
        self.heard_at = -math.inf
        self.complaint: str | None = None  # Why its packets are refused, if they are.
        self.outage: Span | None = None  # The latest time in which it was sending, unheard.
        self.backlogs: list[Backlog] = []  # Those that came since the last replies.
        self.is_followed = True  # Otherwise all its paths are shed, and its features are let go.
        self._key = key
        self._to_answer: tuple[Packet, object] | None = None
        self._unproven: dict[int, tuple[Packet, object]] = {}
        self._came_back_at = self._contested_until = -math.inf
        self._start_run()

    def _start_run(self) -> None:
        self.clock = ProbeClock()
        self.picture: PictureTrack | None = None
        self.sound: SoundTrack | None = None
        self.loudness = LoudnessTrack()
        self.held_view: View | None = None  # As the probe last told it.
        self.uptime = Uptime()
        self.first_heard_at = -math.inf
        self._health: tuple[Health, float] | None = None
        self._newest: Packet | None = None
        self._streams: int | None = None
        self._challenged_at = self._challenge_due_at = self._timed_at = -math.inf
        self._round_trips = 0

    def lacks(self, stream: Stream) -> bool:
        """Whether the probe has said that it does not capture this stream."""
        return self._streams is not None and not self._streams & _STREAM_BITS[stream]

    def track(self, stream: Stream) -> PictureTrack | SoundTrack | None:
        return self.picture if stream is Stream.VIDEO else self.sound

    def drop_features(self) -> None:
        self.picture = self.sound = None

    def why_no_data(self, stream: Stream, now: float) -> str:
        if now - self.heard_at <= FRESH_S:
            trouble = trouble_of(health, stream) if (health := self.health(now)) else None
            return f"{self.name} {trouble or 'is heard, but sends no fresh features'}"
        return f"{self.name} {self.complaint}" if self.complaint else f"nothing from {self.name}"

    def health(self, now: float) -> Health | None:
        return self._health[0] if self._health and now - self._health[1] < _HEALTH_HOLDS_S else None

    def spool_start(self) -> float | None:
        """Since when the probe has kept its features, if it keeps any."""
        if not (self._health and self._health[0].spool_s and self.uptime):
            return None
        return self.uptime.time_of(self._health[0].uptime_us / 1e6 - self._health[0].spool_s)

    def open(self, packet: Packet, data: bytes) -> list[Message] | None:
        """The messages of a genuine packet."""
        if not is_authentic(data, self._key):
            self.gate.counts.forged += 1
            if bool(packet.flags & SIGNED) != bool(self._key):
                self.complaint = "is unsigned, but has a key here" if self._key else "is signed, but has no key here"
            else:
                self.complaint = "sends packets that are damaged" + (
                    ", or signed with another key" if self._key else ""
                )
            return None
        try:
            return unpack_messages(packet.body)
        except PeerError as error:
            self.gate.counts.malformed += 1
            self.complaint = f"sends a message that is not valid: {error}"
            return None

    def take(self, packet: Packet, content: list[Message], now: float, origin: object) -> bool:
        """Returns whether the packet counts."""
        boot, asked_at = self.gate.boot, self.gate.asked_at(content, now)
        if not self.gate.admit(packet, asked_at is not None):
            if packet.boot != boot and len(self._unproven) < _MOST_UNPROVEN:
                self._unproven[packet.boot] = (packet, origin)
            return False
        if packet.boot != boot:
            self._start_run()
            if self.gate.has_known(packet.boot):  # Once may be a stray packet's doing. Twice, two runs are live.
                if now - self._came_back_at < _CONTEST_S:
                    self._contested_until = now + _CONTEST_S
                self._came_back_at = now
        if now < self._contested_until:
            self.complaint = "is the name of two probes that are both running"
            return False
        self.heard_at, self.complaint = now, None
        self._set_clock(packet.sent_us / 1e6, asked_at, now)
        if self.gate.is_newest(packet):
            self._note_outage(packet, now)
            if asked_at is None and not (content and isinstance(content[0], Backlog)):
                self._to_answer = (packet, origin)
        for message in content:
            if isinstance(message, Health):
                self._note_health(message, packet.sent_us / 1e6, now)
            else:
                self.store(message)
        return True

    def store(self, message: Message) -> None:
        if isinstance(message, SoundMessage):
            if self.is_followed:
                self.sound = self.sound or SoundTrack(self.clock)
                self.sound.add(message)
        elif isinstance(message, View):
            self.held_view = message
        elif isinstance(message, PictureMessage):
            if self.is_followed:
                self.picture = with_message(self.picture, message, self.clock)
        elif isinstance(message, Loudness):
            self.loudness.add(message)
        elif isinstance(message, Hello):
            self._streams = message.streams
        elif isinstance(message, Backlog):
            self.backlogs.append(message)

    @property
    def awaits_reply(self) -> bool:
        return self._to_answer is not None

    def replies(self, feedback: list[Message], now: float) -> list[Reply]:
        """At most one for each packet, to where that came from. So it passes NAT, and amplifies nothing."""
        replies = [self._reply(*unproven, [self.gate.challenge(now)], now) for unproven in self._unproven.values()]
        if self._to_answer is not None:
            if now >= self._challenge_due_at:
                feedback = [self.gate.challenge(now), *feedback]
                self._challenged_at = now
                if self._round_trips >= _FIRST_ROUND_TRIPS:
                    self._challenge_due_at = now + _CHALLENGE_RETRY_S  # In case this one is lost.
            if feedback:
                replies.append(self._reply(*self._to_answer, feedback, now))
        self._unproven, self._to_answer, self.backlogs = {}, None, []
        return replies

    def _note_outage(self, packet: Packet, now: float) -> None:
        last, self._newest = self._newest, packet
        if last is None:
            self.first_heard_at, self.outage = now, (-math.inf, now)
        elif packet.sequence > last.sequence + 1 and (gap_s := (packet.sent_us - last.sent_us) / 1e6) > OUTAGE_S:
            self.outage = (now - gap_s, now)

    def _note_health(self, health: Health, sent: float, now: float) -> None:
        self._health = (health, now)
        if now - self._timed_at < 2 * _CHALLENGE_INTERVAL_S and not self.clock.is_doubtful(sent, now):
            self.uptime.mark(health.uptime_us / 1e6, sent + self.clock.offset)

    def _set_clock(self, sent: float, asked_at: float | None, now: float) -> None:
        self.clock.arrived(sent, now)
        if asked_at is not None:
            self.clock.answered(asked_at, sent, now)
            self._round_trips += 1
            self._timed_at = now
            if self._round_trips >= _FIRST_ROUND_TRIPS:
                self._challenge_due_at = now + _CHALLENGE_INTERVAL_S
        elif self.clock.is_doubtful(sent, now):
            self._challenge_due_at = min(self._challenge_due_at, self._challenged_at + _CHALLENGE_RETRY_S)

    def _reply(self, packet: Packet, origin: object, content: list[Message], now: float) -> Reply:
        body = b"".join(map(pack_message, content))
        reply = Packet(FROM_HOST, packet.probe, packet.boot, packet.sequence, round(now * 1e6) % 2**48, body)
        return Reply(origin, reply.seal(self._key))
