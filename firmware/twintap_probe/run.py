"""Drive a probe: in real time to a live link, or at full speed where time is simulated."""

import select
import threading
import time
from collections.abc import Iterable, Iterator

from twintap_probe.capture import Capture
from twintap_probe.contact import Contact
from twintap_probe.core.limits import PACKET_INTERVAL_S
from twintap_probe.errors import UserError
from twintap_probe.feeds import Feed
from twintap_probe.links import Link
from twintap_probe.probe import Probe
from twintap_probe.vitals import Vitals
from twintap_probe.watchdog import Watchdog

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


class LiveRun:
    """Measures in a thread of its own, so that a stalled input never stops the probe from answering the host."""

    def __init__(self, probe: Probe, link: Link, feed: Feed) -> None:
        self._probe = probe
        self._link = link
        self._feed = feed
        self._lock = threading.Lock()  # Of the probe. If measuring hangs, so does sending, and the watchdog bites.
        self._outcome: Exception | None = None  # EOFError if the input simply ended.
        self._started_at = time.monotonic()
        self._contact = Contact(probe.name, link, self._started_at)
        self._vitals = Vitals(feed.statuses)
        probe.examine = self._vitals.health

    def run(self) -> None:
        measuring = threading.Thread(target=self._measure, name="measuring", daemon=True)
        measuring.start()
        try:
            with Watchdog() as watchdog:
                while self._outcome is None:
                    self._serve_one_packet()
                    self._contact.review(self._probe.session.replies, time.monotonic())
                    self._vitals.watch(time.monotonic())
                    watchdog.feed()
        finally:
            self._outcome = self._outcome or EOFError()
        if not isinstance(self._outcome, EOFError):
            raise self._outcome
        self._probe.end()
        self._serve_one_packet()

    def _measure(self) -> None:
        try:
            for capture in self._feed.captures(lambda: self._probe.due_at):
                with self._lock:
                    if self._outcome is not None:
                        return
                    self._probe.capture(capture)
                del capture  # It may hold a driver's buffer.
            self._outcome = EOFError()
        except Exception as error:
            self._outcome = error

    def _serve_one_packet(self) -> None:
        """Obey replies until the next packet is due, and send it."""
        while (wait_s := self._probe.due_at - self._feed.now()) > 0:
            if wait_s > 2 * PACKET_INTERVAL_S:  # A stall set the clock back.
                break
            descriptor = self._link.fileno()
            if select.select([] if descriptor is None else [descriptor], [], [], wait_s)[0]:
                self._obey()
        with self._lock:
            if (now := self._feed.now()) > _LONGEST_RUN_S:
                raise UserError("This probe has run for 8 years, and its clock is about to wrap. Start it again.")
            self._probe.due_at = min(self._probe.due_at, now)
            self._send(self._probe.flush(now, time.monotonic() - self._started_at))

    def _obey(self) -> None:
        for data, _ in self._link.receive():
            with self._lock:
                self._send(self._probe.receive(data, self._feed.now()))

    def _send(self, packets: list[bytes]) -> None:
        for packet in packets:
            self._link.send(packet)
