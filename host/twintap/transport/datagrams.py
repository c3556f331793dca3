"""Packets out of datagrams, each with its time of arrival. Plain UDP need not be cut between packets."""

import numpy as np

from twintap.transport.framing import MOST_HELD_BYTES, Framer
from twintap.transport.packets import PACKET_BYTES, Packets
from twintap.transport.rtp import Payload
from twintap.transport.tally import Tally


class DatagramFramer:
    def __init__(self) -> None:
        self.packets_per_datagram = 0  # The most so far, which a lost one is taken to have held.
        self._framer = Framer()
        self._waiting: list[bytes] = []
        self._marks: list[tuple[int, float, int]] = []  # For each datagram: `_bytes`, `_time` and `_missing` after it.
        self._bytes, self._time, self._missing = 0, -np.inf, 0
        self._missing_given = 0

    @property
    def size(self) -> int | None:
        return self._framer.size

    @property
    def has_news(self) -> bool:
        return bool(self._waiting)

    def add(self, payload: Payload) -> None:
        if payload.data:
            self.packets_per_datagram = max(self.packets_per_datagram, len(payload.data) // (self.size or PACKET_BYTES))
            self._bytes += len(payload.data)
            self._time = max(self._time, payload.time)  # One that was put back in order holds up those behind it.
            self._missing += payload.missing * self.packets_per_datagram
            self._marks.append((self._bytes, self._time, self._missing))
            self._waiting.append(payload.data)

    def take(self, tally: Tally, is_last: bool = False) -> Packets:
        packets, ends = self._framer.feed(b"".join(self._waiting), tally, is_last)
        if len(packets):
            datagram_ends, times, missing = map(np.array, zip(*self._marks, strict=True))
            datagrams = np.searchsorted(datagram_ends, ends)
            packets.time = times[datagrams]
            packets.missing = np.diff(missing[datagrams], prepend=self._missing_given)
            self._missing_given = missing[datagrams[-1]]
        self._waiting, self._marks = [], [mark for mark in self._marks if mark[0] > self._bytes - MOST_HELD_BYTES]
        return packets
