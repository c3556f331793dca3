"""The last hour of features, in memory. The host asks for what it has missed, and for the other end's share of that."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from operator import itemgetter

from twintap_probe.core.limits import MAX_PACKET_BYTES, PACKET_INTERVAL_S, SPOOL_S
from twintap_probe.core.messages import Message, pack_message
from twintap_probe.core.messages.link import Backlog, Recall
from twintap_probe.core.packet import HEADER_BYTES, MAX_BODY_BYTES, TAG_BYTES

MOST_BYTES = 64 << 20  # A slow line takes hours over an hour's backlog, and all that time the spool grows.
_ENTRY_BYTES = 160  # What Python adds to each.
_RECALL_HOLDS_S = 600.0  # For so long after a recall, nothing that it asked for is let go.
_IN_FLIGHT_S = 1.5


class Spool:
    def __init__(self, bytes_per_s: float) -> None:
        """The backlog gets what the live features leave of that rate."""
        self._bytes_per_s = bytes_per_s
        self._entries: list[tuple[int, int, bytes]] = []  # The uptime, the probe's clock and the messages.
        self._bytes = 0
        self._now = self._credited_at = 0.0
        self._credit = 0.0  # Bytes.
        self._wanted: list[tuple[int, int]] = []
        self._held_from_us, self._recalled_at = 0, -math.inf
        self._in_flight: dict[int, float] = {}

    @property
    def held_s(self) -> int:
        return min(round(self._now - self._entries[0][0] / 1e6), 0xFFFF) if self._entries else 0

    def keep(self, messages: list[Message], uptime_s: float, sent_us: int) -> None:
        """Even with no messages, so that the host can be told that there were none."""
        self._now, bodies = uptime_s, [b""]
        for packed in map(pack_message, messages):
            if len(bodies[-1]) + len(packed) > MAX_BODY_BYTES - Backlog.OVERHEAD_BYTES:
                bodies.append(b"")
            bodies[-1] += packed
        for body in bodies:
            after_us = self._entries[-1][0] if self._entries else 0
            self._entries.append((max(round(uptime_s * 1e6), after_us + 1), sent_us, body))
            self._bytes += len(body) + _ENTRY_BYTES
        oldest_us = (uptime_s - SPOOL_S) * 1e6
        if uptime_s - self._recalled_at < _RECALL_HOLDS_S:
            oldest_us = min(oldest_us, self._held_from_us)
        while self._entries[0][0] < oldest_us or self._bytes > MOST_BYTES:
            self._bytes -= len(self._entries.pop(0)[2]) + _ENTRY_BYTES

    def recall(self, recall: Recall) -> None:
        if recall.spans:
            self._wanted = recall.spans
            self._held_from_us, self._recalled_at = min(recall.spans)[0], self._now

    def take(self, live_bytes: int) -> list[Backlog]:
        """What was asked for and fits, after so many bytes of live features. Each recall is obeyed once."""
        earned = self._bytes_per_s * min(self._now - self._credited_at, 2 * PACKET_INTERVAL_S) - live_bytes
        self._credit = max(-MAX_PACKET_BYTES, min(self._credit, MAX_PACKET_BYTES)) + earned
        self._credited_at = self._now
        self._in_flight = {key: at for key, at in self._in_flight.items() if self._now - at < _IN_FLIGHT_S}
        taken = []
        for backlog in self._recalled():
            size = HEADER_BYTES + Backlog.OVERHEAD_BYTES + len(backlog.body) + TAG_BYTES
            if size > self._credit:
                break
            self._credit -= size
            self._in_flight[backlog.uptime_us] = self._now
            taken.append(backlog)
        self._wanted = []
        return taken

    def _recalled(self) -> Iterator[Backlog]:
        entries = self._entries
        for after_us, until_us in self._wanted:
            for index in range(bisect_right(entries, after_us, key=itemgetter(0)), len(entries)):
                if entries[index][0] not in self._in_flight:
                    yield Backlog(entries[index - 1][0] if index else 0, *entries[index])
                if entries[index][0] >= until_us:
                    break
