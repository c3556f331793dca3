"""Reading a stretch of one probe's spool, in order and whole, over a link that loses packets."""

from twintap.measure.peer import Peer
from twintap_probe.core.messages.link import Backlog

_WINDOW_US = 15_000_000  # Asked for at once.
_MOST_WAITING = 256
_MOST_SPANS = 4
_GIVE_UP_S = 3600.0


class BacklogReader:
    def __init__(self, peer: Peer, start: float, stop: float) -> None:
        """Those are times on the host's clock."""
        self.peer = peer
        self._uptime = peer.uptime  # The probe's next run will have another, and an empty spool.
        self._read_to_us, self._until_us = (max(0, round(self._uptime.at(time) * 1e6)) for time in (start, stop))
        self._waiting: dict[int, tuple[float, Backlog]] = {}

    def is_over(self, now: float) -> bool:
        is_gone = self.peer.uptime is not self._uptime or now - self.peer.heard_at > _GIVE_UP_S
        return self._read_to_us >= self._until_us or (is_gone and self.next_at() is None)

    def offer(self, backlog: Backlog) -> None:
        is_wanted = self._read_to_us < backlog.uptime_us and backlog.after_us < self._window_end_us
        if is_wanted and self.peer.uptime is self._uptime and len(self._waiting) < _MOST_WAITING:
            self._waiting[backlog.uptime_us] = (self._uptime.time_of(backlog.uptime_us / 1e6), backlog)

    def next_at(self) -> float | None:
        """When the next entry was first sent. None if it has not come."""
        if not self._waiting:
            return None
        at, backlog = self._waiting[min(self._waiting)]
        return at if backlog.after_us <= self._read_to_us else None

    def pop(self) -> Backlog:
        self._read_to_us = min(self._waiting)
        return self._waiting.pop(self._read_to_us)[1]

    def spans(self) -> list[tuple[int, int]]:
        """What to ask for."""
        if self.peer.uptime is not self._uptime:
            return []
        spans, have_us = [], self._read_to_us
        for uptime_us, (_, backlog) in sorted(self._waiting.items()):
            spans.append((have_us, backlog.after_us))
            have_us = uptime_us
        spans.append((have_us, self._window_end_us))
        return [(after_us, until_us) for after_us, until_us in spans if after_us < until_us][:_MOST_SPANS]

    @property
    def _window_end_us(self) -> int:
        return min(self._read_to_us + _WINDOW_US, self._until_us)
