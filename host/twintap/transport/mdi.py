"""The delay factor of the Media Delivery Index. Ref: RFC 4445, 3.1."""

import numpy as np


class DelayFactor:
    """A virtual buffer gains each datagram and drains at the stream's rate. Its swing is the buffer that is needed."""

    def __init__(self) -> None:
        self._since: float | None = None  # The last arrival of the interval before.
        self._times: list[float] = []
        self._sizes: list[int] = []

    def add(self, time: float, size: int) -> None:
        if self._since is None:
            self._since = time
        else:
            self._times.append(time)
            self._sizes.append(size)

    def take_ms(self, bytes_per_s: float | None) -> float | None:
        """Of the arrivals since it was last taken. With no nominal rate, their own mean rate stands for it."""
        if self._since is None or not self._times or self._times[-1] <= self._since:
            return None
        elapsed_s, sizes = np.array(self._times) - self._since, np.array(self._sizes)
        self._since, self._times, self._sizes = self._times[-1], [], []
        rate = bytes_per_s or sizes.sum() / elapsed_s[-1]
        after = np.cumsum(sizes) - rate * elapsed_s
        return float(max(after.max(), 0) - (after - sizes).min()) / rate * 1000 if rate else None
