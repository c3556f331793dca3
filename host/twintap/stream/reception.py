"""A live stream, second by second. Datagrams and the time go in; it has no socket and reads no clock."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from twintap.stream.analysis import Analysis, Choices, Found
from twintap.transport.datagrams import DatagramFramer
from twintap.transport.indicators import Indicator
from twintap.transport.limits import OUTAGE_S
from twintap.transport.mdi import DelayFactor
from twintap.transport.packets import PACKET_BYTES
from twintap.transport.rtp import Payload, Reorderer, RtpCounts, parse_rtp

_BATCH_S = 0.18  # The checks cost least on many packets at once.
_MOST_VOTES = 4


class Arrivals(NamedTuple):
    datagrams: list[tuple[bytes, float]]  # Each with its time.
    until: float  # Nothing else has come before this.
    host_dropped: int = 0  # Datagrams that came since the last arrivals, for which this host had no room.


@dataclass
class Delivery:
    """What the network did."""

    protocol: str | None = None
    datagrams: int = 0
    rtp: RtpCounts = field(default_factory=RtpCounts)
    host_dropped: int = 0
    outages: int = 0
    delay_factor_ms: float | None = None  # Of the worst second, as is the next.
    media_loss_rate: int = 0

    def add(self, other: "Delivery") -> None:
        self.protocol = other.protocol or self.protocol
        self.datagrams += other.datagrams
        self.rtp = RtpCounts(**{name: count + getattr(other.rtp, name) for name, count in vars(self.rtp).items()})
        self.host_dropped += other.host_dropped
        self.outages += other.outages
        self.delay_factor_ms = max(self.delay_factor_ms or 0, other.delay_factor_ms or 0) or None
        self.media_loss_rate = max(self.media_loss_rate, other.media_loss_rate)


@dataclass
class Second:
    start: int
    found: Found = field(default_factory=Found)
    delivery: Delivery = field(default_factory=Delivery)
    is_shed: bool = False  # This host dropped some of it, so it says little of the network.
    listed: set[int] | None = None  # The programmes in the PAT at its end, if this capture has had one.


class Reception:
    def __init__(self, choices: Choices, now: float) -> None:
        self.analysis = Analysis(choices, is_live=True)
        self.framer = DatagramFramer()
        self._heard_at = -math.inf
        self.received_s = 0.0  # The length of all its captures.
        self._second = Second(math.floor(now))
        self._is_capturing = False
        self._reorderer: Reorderer | None = None
        self._rtp_votes = 0  # Now and then a piece of plain UDP looks like RTP, so no one datagram decides.
        self._caught_up_at = -math.inf
        self._delay_factor = DelayFactor()

    def receive(self, arrivals: Arrivals) -> list[Second]:
        """Returns the seconds that have ended."""
        ended = []
        for data, time in arrivals.datagrams:
            if time >= self._second.start + 1:
                ended += self._advance(time)
            self._add(data, time)
        if arrivals.host_dropped:
            self._end_capture()
            self._second.delivery.host_dropped += arrivals.host_dropped
            shed = self._advance(arrivals.until)
            for second in (*shed, self._second):
                second.is_shed = True
            ended, self._heard_at = ended + shed, arrivals.until
        ended += self._advance(arrivals.until)
        if arrivals.until >= self._caught_up_at + _BATCH_S:
            self._catch_up(arrivals.until)
        return ended

    def finish(self) -> Second:
        self._end_capture()
        return self._end_second()

    def _add(self, data: bytes, time: float) -> None:
        self._notice_outage(time)
        delivery, rtp = self._second.delivery, parse_rtp(data, time)
        delivery.datagrams += 1
        votes = max(-_MOST_VOTES, min(self._rtp_votes + (1 if rtp else -1), _MOST_VOTES))
        if votes and (votes > 0) != bool(self._reorderer):
            self._end_capture()
            self._reorderer = Reorderer() if votes > 0 else None
        self._rtp_votes = votes
        if not self._reorderer:
            rtp = None
        elif not rtp:
            delivery.rtp.discarded += 1  # RTCP, say.
            return
        if self._is_capturing:
            self.received_s += time - self._heard_at
        self._heard_at, self._is_capturing, delivery.protocol = time, True, "rtp" if rtp else "udp"
        self._delay_factor.add(time, len(rtp.payload if rtp else data))
        if rtp and self._reorderer:
            self._take(self._reorderer.add(rtp, delivery.rtp))
        else:
            self.framer.add(Payload(data, time))

    def _take(self, payloads: list[Payload]) -> None:
        for payload in payloads:
            if payload.restarts:
                self._analyse(is_last=True)
                self._second.found.tally.count(Indicator.SYNC_LOSS)
            self.framer.add(payload)

    def _advance(self, now: float) -> list[Second]:
        ended = []
        while now >= (end := self._second.start + 1):
            self._catch_up(end)
            ended.append(self._end_second())
        return ended

    def _catch_up(self, now: float) -> None:
        self._caught_up_at = now
        if self._reorderer:
            self._take(self._reorderer.release(now, self._second.delivery.rtp))
        self._notice_outage(now)
        self._analyse()

    def _notice_outage(self, now: float) -> None:
        if self._is_capturing and now - self._heard_at >= OUTAGE_S:
            self._second.delivery.outages += 1
            self._end_capture()

    def _end_capture(self) -> None:
        if self._reorderer:
            self._take(self._reorderer.release(math.inf, self._second.delivery.rtp))
        if self._is_capturing:
            self._measure_delay_factor()
            self._analyse(is_last=True)
        self._is_capturing, self._reorderer, self._rtp_votes, self._delay_factor = False, None, 0, DelayFactor()

    def _analyse(self, is_last: bool = False) -> None:
        found = self._second.found
        if is_last or self.framer.has_news:
            self.analysis.feed(self.framer.take(found.tally, is_last), found)
        if is_last:
            self.analysis.finish(found)

    def _end_second(self) -> Second:
        self._measure_delay_factor()
        second, self._second = self._second, Second(self._second.start + 1)
        directory, rtp = self.analysis.demux.directory, second.delivery.rtp
        second.listed = set(directory.programmes) if directory.has_pat else None
        by_rtp = (rtp.lost + rtp.reordered) * self.framer.packets_per_datagram
        second.delivery.media_loss_rate = max(by_rtp, second.found.tally.lost.total())
        return second

    def _measure_delay_factor(self) -> None:
        packet_s, size = self.analysis.demux.packet_s, self.framer.size or PACKET_BYTES
        self._second.delivery.add(Delivery(delay_factor_ms=self._delay_factor.take_ms(packet_s and size / packet_s)))
