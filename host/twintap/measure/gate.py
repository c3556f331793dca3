"""Decides which of a probe's packets count: each genuine one once, and none from a run that is over.

A signature shows who made a packet, not when. So a signed run (a boot) is believed only after it has returned a
fresh challenge. Neither end keeps anything across a restart, and neither needs to know the date.
"""

import secrets
from collections import deque
from dataclasses import dataclass

from twintap_probe.core.messages import Message
from twintap_probe.core.messages.link import NONCE_BYTES, Challenge
from twintap_probe.core.packet import Packet

_WINDOW = 256  # Packets. One that is further behind cannot be told from a repeat.
_CHALLENGE_LIFE_S = 5.0
_CHALLENGE_REUSE_S = 0.25  # So that a flood of replays cannot push out the challenge that the real probe holds.


@dataclass
class Counts:
    """Packets of one probe."""

    accepted: int = 0
    lost: int = 0
    reordered: int = 0  # Accepted, though a later one came first.
    late: int = 0
    repeated: int = 0
    stale: int = 0  # From a run that has not proved itself live.
    forged: int = 0  # The tag is wrong: damaged, cut short, or made with another key.
    malformed: int = 0
    restarts: int = 0


class Gate:
    def __init__(self, needs_proof: bool) -> None:
        self.counts = Counts()
        self.boot: int | None = None
        self._needs_proof = needs_proof
        self._past_boots: deque[int] = deque(maxlen=64)
        self._challenges: deque[tuple[bytes, float]] = deque(maxlen=round(_CHALLENGE_LIFE_S / _CHALLENGE_REUSE_S) + 1)
        self._newest = 0
        self._seen = 0  # Bit n: the packet n before the newest has come.

    def challenge(self, now: float) -> Challenge:
        if not self._challenges or now - self._challenges[-1][1] > _CHALLENGE_REUSE_S:
            self._challenges.append((secrets.token_bytes(NONCE_BYTES), now))
        return Challenge(self._challenges[-1][0])

    def asked_at(self, messages: list[Message], now: float) -> float | None:
        """When we sent the challenge that these messages return, if it is still open."""
        returned = [message.nonce for message in messages if isinstance(message, Challenge)]
        if not returned:
            return None
        return next((at for nonce, at in self._challenges if nonce in returned and now - at < _CHALLENGE_LIFE_S), None)

    def admit(self, packet: Packet, answers_challenge: bool) -> bool:
        if packet.boot != self.boot:
            if not answers_challenge and (self._needs_proof or self.has_known(packet.boot)):
                self.counts.stale += 1
                return False
            self._start(packet)
        elif not self._is_new(packet.sequence):
            return False
        self.counts.accepted += 1
        return True

    def has_known(self, boot: int) -> bool:
        """Whether this run was once the present one, and was replaced."""
        return boot in self._past_boots

    def is_newest(self, packet: Packet) -> bool:
        return packet.sequence == self._newest

    def _start(self, packet: Packet) -> None:
        if self.boot is not None:
            self._past_boots.append(self.boot)
            self.counts.restarts += 1
        self.boot, self._newest = packet.boot, packet.sequence
        self._seen = (1 << _WINDOW) - 1  # Whatever came before the proof may be a replay.
        self._challenges.clear()

    def _is_new(self, sequence: int) -> bool:
        behind = self._newest - sequence
        if behind < 0:
            self.counts.lost += -behind - 1
            self._newest = sequence
            self._seen = (self._seen << min(-behind, _WINDOW) | 1) & (1 << _WINDOW) - 1
        elif behind >= _WINDOW:
            self.counts.late += 1
            return False
        elif self._seen >> behind & 1:
            self.counts.repeated += 1
            return False
        else:
            self._seen |= 1 << behind
            self.counts.lost -= 1
            self.counts.reordered += 1
        return True
