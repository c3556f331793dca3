"""The whole probe, without I/O: captures and replies go in with the time, and packets come out."""

import math
import secrets
from collections.abc import Callable

from twintap_probe.capture import Capture, Picture, Source
from twintap_probe.core.limits import PACKET_INTERVAL_S
from twintap_probe.core.messages import Message
from twintap_probe.core.messages.link import HAS_PICTURE, HAS_SOUND, Challenge, Health, Hello, Recall
from twintap_probe.core.messages.picture import PictureMessage, Profile, View
from twintap_probe.core.messages.sound import SoundMessage
from twintap_probe.core.packet import NO_KEY
from twintap_probe.core.session import Session
from twintap_probe.picture.extractor import PictureExtractor
from twintap_probe.sound.extractor import SoundExtractor
from twintap_probe.sound.loudness import LoudnessMeter
from twintap_probe.spool import Spool

_HELLO_INTERVAL_S = 3.0
_ROUTINE_CHALLENGE_S = (4.0, 7.0)  # A host that has just started asks after a silence, or several times running.


class Probe:
    def __init__(self, name: str, source: Source, key: bytes = NO_KEY, spool: Spool | None = None) -> None:
        """With a spool, it reports its health too: that is how the host learns of the spool."""
        self.name = name
        self.session = Session(name, key, boot=secrets.randbits(32))
        self.due_at = 0.0  # When `poll` next has something to send.
        self._hello = Hello(HAS_PICTURE * source.has_picture | HAS_SOUND * source.has_sound, name)
        self._hello_due_at = 0.0
        self._picture = PictureExtractor()
        self._sound = SoundExtractor()
        self._loudness = LoudnessMeter()
        self._ended = False
        self._spool = spool
        self._spooled_view: View | None = None
        self._challenged_at = -math.inf
        self._host_may_be_new = False
        self.examine: Callable[[], Health] = Health  # For all but the uptime and the spool.

    def capture(self, capture: Capture) -> None:
        if isinstance(capture, Picture):
            self._picture.capture(capture)
        else:
            self._sound.capture(capture)
            self._loudness.capture(capture)

    def end(self) -> None:
        """No more captures will come."""
        self._ended = True

    def receive(self, data: bytes, now: float) -> list[bytes]:
        """Obey a reply from the host. Returns the packets to send at once."""
        answers = []
        for message in self.session.receive(data):
            if isinstance(message, Challenge):
                answers = self.session.send([message], round(now * 1e6))
                soonest_s, latest_s = _ROUTINE_CHALLENGE_S
                self._host_may_be_new |= not soonest_s < now - self._challenged_at < latest_s
                self._challenged_at = now
            elif isinstance(message, Recall) and self._spool:
                self._spool.recall(message)
            elif isinstance(message, SoundMessage):
                self._sound.obey(message, now)
            elif isinstance(message, PictureMessage):
                self._picture.obey(message)
        return answers

    def poll(self, now: float) -> list[bytes]:
        return self.flush(now) if now >= self.due_at else []

    def flush(self, now: float, uptime_s: float | None = None) -> list[bytes]:
        """Send what there is, due or not. Give the uptime if `now` follows a stream, and so is not steady."""
        self.due_at += PACKET_INTERVAL_S
        if self.due_at <= now:
            self.due_at = now + PACKET_INTERVAL_S
        sent_us = round(now * 1e6)
        uptime_s = now if uptime_s is None else uptime_s
        greeting: list[Message] = []
        if uptime_s >= self._hello_due_at:
            greeting.append(self._hello)
            self._hello_due_at = uptime_s + _HELLO_INTERVAL_S
        features = self._picture.take() + self._sound.take(now, self._ended) + self._loudness.take(self._ended)
        if (spool := self._spool) is None:
            return self.session.send(greeting + features, sent_us)
        spool.keep(self._worth_keeping(features, bool(greeting)), uptime_s, sent_us)
        if greeting:
            health = self.examine()
            health.uptime_us, health.spool_s = round(uptime_s * 1e6), spool.held_s
            greeting.append(health)
        packets = self.session.send(greeting + self._view_held() + features, sent_us)
        for backlog in spool.take(sum(map(len, packets))):
            packets += self.session.send([backlog], sent_us)
        return packets

    def _view_held(self) -> list[Message]:
        """A host that has restarted has lost its calibration."""
        is_wanted, self._host_may_be_new = self._host_may_be_new, False
        view = self._picture.view
        return [view] if is_wanted and view and view.revision() else []

    def _worth_keeping(self, features: list[Message], with_view: bool) -> list[Message]:
        """Frames mean nothing without their view, so that is kept when it changes, and now and then."""
        earlier, self._spooled_view = self._spooled_view, (view := self._picture.view)
        views: list[Message] = [view] if view and (with_view or view is not earlier) else []
        return views + [message for message in features if not isinstance(message, Profile)]
