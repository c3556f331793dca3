"""The whole probe, without I/O: captures and replies go in with the time, and packets come out."""

import secrets

from twintap_probe.capture import Capture, Picture, Source
from twintap_probe.core.limits import PACKET_INTERVAL_S
from twintap_probe.core.messages import Message
from twintap_probe.core.messages.link import HAS_PICTURE, HAS_SOUND, Challenge, Hello
from twintap_probe.core.messages.picture import PictureMessage
from twintap_probe.core.messages.sound import SoundMessage
from twintap_probe.core.packet import NO_KEY
from twintap_probe.core.session import Session
from twintap_probe.picture.extractor import PictureExtractor
from twintap_probe.sound.extractor import SoundExtractor

_HELLO_INTERVAL_S = 3.0


class Probe:
    def __init__(self, name: str, source: Source, key: bytes = NO_KEY) -> None:
        self.name = name
        self.session = Session(name, key, boot=secrets.randbits(32))
        self.due_at = 0.0  # When `poll` next has something to send.
        self._hello = Hello(HAS_PICTURE * source.has_picture | HAS_SOUND * source.has_sound, name)
        self._hello_due_at = 0.0
        self._picture = PictureExtractor()
        self._sound = SoundExtractor()
        self._ended = False

    def capture(self, capture: Capture) -> None:
        if isinstance(capture, Picture):
            self._picture.capture(capture)
        else:
            self._sound.capture(capture)

    def end(self) -> None:
        """No more captures will come."""
        self._ended = True

    def receive(self, data: bytes, now: float) -> list[bytes]:
        """Obey a reply from the host. Returns the packets to send at once."""
        answers = []
        for message in self.session.receive(data):
            if isinstance(message, Challenge):
                answers = self.session.send([message], round(now * 1e6))
            elif isinstance(message, SoundMessage):
                self._sound.obey(message, now)
            elif isinstance(message, PictureMessage):
                self._picture.obey(message)
        return answers

    def poll(self, now: float) -> list[bytes]:
        return self.flush(now) if now >= self.due_at else []

    def flush(self, now: float) -> list[bytes]:
        """Send what there is, due or not."""
        self.due_at += PACKET_INTERVAL_S
        if self.due_at <= now:
            self.due_at = now + PACKET_INTERVAL_S
        messages: list[Message] = []
        if now >= self._hello_due_at:
            messages.append(self._hello)
            self._hello_due_at = now + _HELLO_INTERVAL_S
        messages += self._picture.take() + self._sound.take(now, self._ended)
        return self.session.send(messages, round(now * 1e6))
