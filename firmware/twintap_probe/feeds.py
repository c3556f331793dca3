"""Captures in real time, from devices or from a file or stream.

Waking a thread costs more than a period of sound does, so both feeds give their captures in bursts.
"""

import time
from collections.abc import Callable, Iterator
from typing import Protocol

from twintap_probe.capture import Capture, Picture, Source
from twintap_probe.devices.source import DeviceSource
from twintap_probe.devices.status import Condition, StreamStatus

_BURST_S = 0.1


class Feed(Protocol):
    def now(self) -> float:
        """The probe's clock."""

    def captures(self, sent_at: Callable[[], float]) -> Iterator[Capture]:
        """It waits for them. `sent_at` says when the next packet leaves: none is given that is not ready by then."""

    def statuses(self) -> tuple[StreamStatus | None, StreamStatus | None]:
        """Of the picture and the sound."""


class DeviceFeed:
    _MOST_FRAMES = 3  # In a burst. The driver has few buffers.

    def __init__(self, source: DeviceSource) -> None:
        self._source = source
        self.now = source.now

    def captures(self, sent_at: Callable[[], float]) -> Iterator[Capture]:
        pause_s = _BURST_S
        while True:
            while (capture := self._source.take(0)) is not None:
                if isinstance(capture, Picture):
                    pause_s = min(_BURST_S, self._MOST_FRAMES / float(capture.rate))
                yield capture
            time.sleep(pause_s)

    def statuses(self) -> tuple[StreamStatus | None, StreamStatus | None]:
        return self._source.picture_status, self._source.sound_status


class PlayClock:
    """The position being played. For a stream it follows the sender, whose clock is not ours.

    What queued up while the stream was being opened, or was stalled, is played at once: a backlog would pass for delay.
    But the clock never gets ahead of the time since the stream began, so a file in a pipe plays in real time.
    """

    # Playing slightly fast keeps up with a fast sender; a stream that then runs dry holds the clock back.
    _STREAM_SPEED = 1.0003
    _SLACK_S = 0.25
    _STALL_S = 0.5
    _CATCH_UP_S = 1.0

    def __init__(self, follows_stream: bool, opening_s: float, monotonic: Callable[[], float]) -> None:
        self._follows_stream = follows_stream
        self._monotonic = monotonic
        self._speed = self._STREAM_SPEED if follows_stream else 1.0
        self._origin = monotonic()
        self._began_at = self._origin - opening_s
        self._catches_up_until = self._origin + 2 * self._CATCH_UP_S

    def now(self) -> float:
        return (self._monotonic() - self._origin) * self._speed

    def arrived(self, ready_at: float) -> None:
        if not self._follows_stream:
            return
        late_s = (self.now() - ready_at) / self._speed
        if late_s > self._STALL_S:
            self._catches_up_until = self._monotonic() + late_s + self._CATCH_UP_S
        if late_s > self._SLACK_S:
            self._origin += late_s - self._SLACK_S
        elif late_s < 0 and self._monotonic() < self._catches_up_until:
            self._origin = max(self._origin + late_s, self._began_at)


class Player:
    """Plays a file or a stream. If it falls behind because measuring takes too long, it sheds pictures."""

    _MEASURING_SHARE = 0.6  # Of the programme's time. Decoding needs the rest.
    _MOST_CREDIT_S = 1.0
    _LATE_S = 0.2
    _STALLED_S = 1.5

    def __init__(self, source: Source, follows_stream: bool = False, opening_s: float = 0.0) -> None:
        """`opening_s` is how long the stream took to open, and so the most of it that can have queued up."""
        self._source = source
        self._clock = PlayClock(follows_stream, opening_s, time.monotonic)
        self.now = self._clock.now
        self._came_at = 0.0
        self._credit_s = self._MOST_CREDIT_S
        self._shed = 0

    def captures(self, sent_at: Callable[[], float]) -> Iterator[Capture]:
        given_until = 0.0
        for capture in self._source:
            ready_at = capture.ready_at
            self._clock.arrived(ready_at)
            self._came_at = now = self.now()
            if ready_at > max(now, given_until):
                self._came_at = ready_at
                time.sleep(ready_at - now)
                given_until = min(ready_at + _BURST_S, sent_at())
            if not isinstance(capture, Picture):
                yield capture
                continue
            self._credit_s = min(self._credit_s + self._MEASURING_SHARE / float(capture.rate), self._MOST_CREDIT_S)
            if self._credit_s < 0 and now - ready_at > self._LATE_S:
                self._shed += 1
            else:
                began_at = time.monotonic()
                yield capture
                self._credit_s = max(self._credit_s - (time.monotonic() - began_at), -self._MOST_CREDIT_S)

    def statuses(self) -> tuple[StreamStatus | None, StreamStatus | None]:
        condition = Condition.NO_SIGNAL if self.now() - self._came_at > self._STALLED_S else Condition.OK
        return (
            StreamStatus(condition, shed=self._shed) if self._source.has_picture else None,
            StreamStatus(condition) if self._source.has_sound else None,
        )
