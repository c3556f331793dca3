"""Drive a probe: in real time to a live link, or at full speed where time is simulated."""

import logging
import queue
import select
import threading
import time
from collections.abc import Callable, Iterable, Iterator

from twintap_probe.capture import Capture
from twintap_probe.core.limits import PACKET_INTERVAL_S
from twintap_probe.errors import UserError
from twintap_probe.links import Link
from twintap_probe.probe import Probe

log = logging.getLogger(__name__)

_UNANSWERED_S = 12.0  # The monitor challenges every probe more often than this.
_STARVED_WAIT_S = 0.01
_LONGEST_RUN_S = 8 * 365.25 * 86400  # Times on the wire have 48 bits of microseconds.


def play(probe: Probe, captures: Iterable[Capture]) -> Iterator[bytes]:
    """Every packet that the probe would send with no host to answer it."""
    now = 0.0
    for capture in captures:
        now = max(now, capture.ready_at)
        probe.capture(capture)
        yield from probe.poll(now)
    probe.end()
    yield from probe.flush(now + 0.001)


class PlayClock:
    """The position being played. For a stream it follows the sender, whose clock is not ours.

    What queued up while the stream was being opened, or was stalled, is played at once: a backlog would pass for delay.
    But the clock never gets ahead of the time since the stream began, so a file in a pipe plays in real time.
    """

    # Playing slightly fast keeps up with a fast sender; a stream that then runs dry holds the clock back.
    _STREAM_SPEED = 1.0003
    _SLACK_S = 0.25
    _STALL_S = 0.5
    _CATCH_UP_S = 1.0

    def __init__(self, follows_stream: bool, opening_s: float, monotonic: Callable[[], float] = time.monotonic) -> None:
        self._follows_stream = follows_stream
        self._monotonic = monotonic
        self._speed = self._STREAM_SPEED if follows_stream else 1.0
        self._origin = monotonic()
        self._began_at = self._origin - opening_s
        self._catches_up_until = self._origin + 2 * self._CATCH_UP_S

    def now(self) -> float:
        return (self._monotonic() - self._origin) * self._speed

    def arrived(self, ready_at: float) -> None:
        if not self._follows_stream:
            return
        late_s = (self.now() - ready_at) / self._speed
        if late_s > self._STALL_S:
            self._catches_up_until = self._monotonic() + late_s + self._CATCH_UP_S
        if late_s > self._SLACK_S:
            self._origin += late_s - self._SLACK_S
        elif late_s < 0 and self._monotonic() < self._catches_up_until:
            self._origin = max(self._origin + late_s, self._began_at)


class ReadAhead:
    """Decodes in a thread, so that a stalled input never stops the probe from answering the host."""

    def __init__(self, captures: Iterable[Capture]) -> None:
        self._queue: queue.Queue[Capture | Exception] = queue.Queue(maxsize=2)
        threading.Thread(target=self._read, args=(captures,), daemon=True).start()

    def take(self, timeout_s: float) -> Capture | None:
        """None if nothing came in time. Raises EOFError at the end."""
        try:
            item = self._queue.get(timeout=timeout_s)
        except queue.Empty:
            return None
        if isinstance(item, Exception):
            raise item
        return item

    def _read(self, captures: Iterable[Capture]) -> None:
        try:
            for capture in captures:
                self._queue.put(capture)
            self._queue.put(EOFError())
        except Exception as error:
            self._queue.put(error)


class LiveRun:
    def __init__(self, probe: Probe, link: Link, follows_stream: bool, opening_s: float = 0.0) -> None:
        """`opening_s` is how long the stream took to open, and so the most of it that can have queued up."""
        self._probe = probe
        self._link = link
        self._clock = PlayClock(follows_stream, opening_s)
        self._answered_at = time.monotonic()
        self._warned = False

    def run(self, captures: Iterable[Capture]) -> None:
        reader = ReadAhead(captures)
        try:
            while True:
                self._serve_until(self._clock.now())
                if (capture := reader.take(_STARVED_WAIT_S)) is not None:
                    self._clock.arrived(capture.ready_at)
                    self._serve_until(capture.ready_at)
                    self._probe.capture(capture)
        except EOFError:
            self._probe.end()
            self._serve_until(self._probe.due_at)

    def _serve_until(self, deadline: float) -> None:
        """Send what falls due and obey replies, until the clock reaches the deadline."""
        while True:
            now = self._clock.now()
            if now > _LONGEST_RUN_S:
                raise UserError("This probe has run for 8 years, and its clock is about to wrap. Start it again.")
            self._probe.due_at = min(self._probe.due_at, now + PACKET_INTERVAL_S)  # A stall sets the clock back.
            self._send(self._probe.poll(now))
            wait_s = max(0.0, min(deadline, self._probe.due_at) - now)
            descriptor = self._link.fileno()
            if select.select([] if descriptor is None else [descriptor], [], [], wait_s)[0]:
                self._obey()
            if now >= deadline:
                return

    def _obey(self) -> None:
        replies = self._probe.session.replies
        for data, _ in self._link.receive():
            self._send(self._probe.receive(data, self._clock.now()))
        if self._probe.session.replies > replies:
            if self._warned or not replies:
                log.info("The monitor answers.")
            self._answered_at, self._warned = time.monotonic(), False

    def _send(self, packets: list[bytes]) -> None:
        for packet in packets:
            self._link.send(packet)
        if packets and not self._warned and time.monotonic() - self._answered_at > _UNANSWERED_S:
            self._warned = True
            log.warning(
                "No answer from the monitor. Check that it runs, that a --path names %r, and that the keys agree.",
                self._probe.name,
            )
