"""A probe's end of the conversation: it numbers and signs what goes out, and vets what comes back."""

from twintap_probe.core import PeerError
from twintap_probe.core.messages import Message, pack_message, unpack_messages
from twintap_probe.core.packet import FROM_HOST, MAX_BODY_BYTES, Packet, is_authentic, probe_id, unpack


class Session:
    """`boot` must be random, and new at each start: it is what makes replies to an earlier run worthless."""

    OLDEST_REPLY = 64  # In packets, about 20 s.

    def __init__(self, name: str, key: bytes, boot: int, sequence: int = 0) -> None:
        self._id = probe_id(name)
        self._key = key
        self._boot = boot
        self._sequence = sequence
        self._answered = sequence - 1
        self.replies = 0
        self.refused = 0

    def send(self, messages: list[Message], now_us: int) -> list[bytes]:
        """The messages, in as few packets as hold them. With none, one empty packet shows that the probe lives."""
        bodies = [b""]
        for message in messages:
            packed = pack_message(message)
            if len(packed) > MAX_BODY_BYTES:
                raise ValueError(f"a message of {len(packed)} bytes does not fit a packet")
            if len(bodies[-1]) + len(packed) > MAX_BODY_BYTES:
                bodies.append(b"")
            bodies[-1] += packed
        first, self._sequence = self._sequence, self._sequence + len(bodies)
        return [
            Packet(0, self._id, self._boot, first + index, now_us, body).seal(self._key)
            for index, body in enumerate(bodies)
        ]

    def receive(self, data: bytes) -> list[Message]:
        """The messages of a genuine, fresh reply. Anything else is counted and gives none."""
        try:
            packet = unpack(data)
            if not (self._is_fresh_reply(packet) and is_authentic(data, self._key)):
                raise PeerError("not a fresh reply to this probe")
            messages = unpack_messages(packet.body)
        except PeerError:
            self.refused += 1
            return []
        self._answered = packet.sequence
        self.replies += 1
        return messages

    def _is_fresh_reply(self, packet: Packet) -> bool:
        ours = packet.flags & FROM_HOST and packet.probe == self._id and packet.boot == self._boot
        return bool(ours) and max(self._answered, self._sequence - self.OLDEST_REPLY) < packet.sequence < self._sequence
