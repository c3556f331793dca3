"""Lost packets over time, in flat memory."""

import math
from collections import Counter

_MOST_BARS = 4096


class Losses:
    """In bins that widen as the stream goes on."""

    def __init__(self) -> None:
        self._bin_s = 0.01
        self._packets: Counter[int] = Counter()

    def add(self, time_s: float, packets: int) -> None:
        if math.isnan(time_s):  # A file with no PCRs has no time.
            return
        self._packets[int(time_s / self._bin_s)] += packets
        if len(self._packets) > _MOST_BARS:
            narrow, self._packets, self._bin_s = self._packets, Counter(), self._bin_s * 2
            for index, count in narrow.items():
                self._packets[index // 2] += count

    def bars(self) -> list[tuple[float, int]]:
        return [((index + 0.5) * self._bin_s, packets) for index, packets in sorted(self._packets.items())]
