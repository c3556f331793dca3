"""Drive a probe: in real time to a live link, or at full speed where time is simulated."""

import logging
import queue
import select
import threading
import time
from collections.abc import Iterable, Iterator

from twintap_probe.capture import Capture
from twintap_probe.links import Link
from twintap_probe.probe import Probe

log = logging.getLogger(__name__)

_UNANSWERED_S = 12.0  # The monitor challenges every probe more often than this.
_STARVED_WAIT_S = 0.01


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
    """The position being played. For a stream it follows the sender, whose clock is not ours."""

    # Playing slightly fast drains any backlog; a stream that then runs dry holds the clock back.
    _STREAM_SPEED = 1.0003
    _STREAM_SLACK_S = 0.25

    def __init__(self, follows_stream: bool) -> None:
        self._follows_stream = follows_stream
        self._speed = self._STREAM_SPEED if follows_stream else 1.0
        self._origin = time.monotonic()

    def now(self) -> float:
        return (time.monotonic() - self._origin) * self._speed

    def arrived(self, ready_at: float) -> None:
        if self._follows_stream:
            self._origin += max(0.0, self.now() - ready_at - self._STREAM_SLACK_S) / self._speed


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
    def __init__(self, probe: Probe, link: Link, follows_stream: bool) -> None:
        self._probe = probe
        self._link = link
        self._clock = PlayClock(follows_stream)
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
