"""A stretch of the packets of a path's two probes."""

import math
from collections import deque
from itertools import islice

from twintap.alarms.excerpt import ENDS, Note, Terms
from twintap.history.recordings import Recording
from twintap.measure.path import Path
from twintap_probe.core.framing import frame
from twintap_probe.links.recording import MAGIC, VERSION

_MOST_BYTES_PER_S = 12_000  # Three times what a probe sends. More is the backlog of an outage, which no replay uses.
_MOST_RUNS = 4
_PACKED_WITHIN_S = 2.0  # A packet has what was captured before it.


class Ring:
    """One probe's latest packets, each with the time at which it came."""

    __slots__ = ("_bytes", "_second", "count", "kept_s", "packets", "zeros")

    def __init__(self, kept_s: float) -> None:
        self.kept_s = kept_s
        self.packets: deque[tuple[float, bytes]] = deque()
        self.zeros: dict[int, float] = {}  # For each run, when its clock read 0.
        self.count = 0  # Of all that it has had.
        self._second = self._bytes = 0

    def add(self, data: bytes, now: float, boot: int | None, zero: float) -> None:
        if int(now) != self._second:
            self._second, self._bytes = int(now), 0
        self._bytes += len(data)
        if self._bytes > _MOST_BYTES_PER_S or boot is None or math.isinf(zero):
            return
        self.packets.append((now, data))
        self.count += 1
        while self.packets[0][0] < now - self.kept_s:
            self.packets.popleft()
        self.zeros[boot] = zero
        if len(self.zeros) > _MOST_RUNS:
            del self.zeros[next(iter(self.zeros))]

    def after(self, count: int) -> list[bytes]:
        return [data for _, data in islice(reversed(self.packets), self.count - count)][::-1]


class Take:
    def __init__(
        self, path_id: int, path: Path, rings: tuple[Ring, Ring], now: float, stop: float, utc_offset_s: float
    ) -> None:
        self.path_id = path_id
        self.stop = stop
        self.alarm_id = ""
        start = now - max(ring.kept_s for ring in rings) - _PACKED_WITHIN_S
        self.start_ms = math.floor(start + utc_offset_s) * 1000  # On a whole second, as the history's readings are.
        self._start = self.start_ms / 1000 - utc_offset_s
        self._path = path
        self._names = (path.tx.name, path.rx.name)
        self._rings = rings
        self._terms = Terms.of(path)
        self._packets = [[data for at, data in ring.packets if at >= now - ring.kept_s] for ring in rings]
        self._counts = [ring.count for ring in rings]
        self._zeros = [dict(ring.zeros) for ring in rings]
        self._caught_up_to = now

    def catch_up(self, now: float) -> None:
        if self._caught_up_to < self.stop:
            self._caught_up_to = now
            for end, ring in enumerate(self._rings):
                self._packets[end] += ring.after(self._counts[end])
                self._zeros[end] |= ring.zeros
                self._counts[end] = ring.count

    def close(self) -> bool:
        """Whether both ends have anything. After this it no longer looks at the engine."""
        self._terms = self._terms.followed_by(Terms.of(self._path))
        return all(self._packets)

    def files(self) -> list[tuple[Recording, bytes]]:
        files = []
        for end, name, packets, zeros in zip(ENDS, self._names, self._packets, self._zeros, strict=True):
            zeros_s = {boot: zero - self._start for boot, zero in zeros.items()}
            note = Note.model_construct(
                alarm=self.alarm_id, end=end, start_ms=self.start_ms, zeros_s=zeros_s, terms=self._terms
            )
            data = MAGIC + bytes([VERSION]) + b"".join(map(frame, [*note.pieces(), *packets]))
            files.append((Recording(end, name, self.path_id, len(data)), data))
        return files
