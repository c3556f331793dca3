"""Microseconds since the start, from a tick counter that wraps every 18 minutes."""

from time import ticks_diff, ticks_us  # type: ignore[attr-defined]


class Clock:
    def __init__(self) -> None:
        self._ticks = ticks_us()
        self._now_us = 0

    def now_us(self) -> int:
        ticks = ticks_us()
        self._now_us += ticks_diff(ticks, self._ticks)
        self._ticks = ticks
        return self._now_us
