"""Keeps one device capturing, whatever happens to it."""

import logging
from collections.abc import Iterator
from typing import Protocol

from twintap_probe.capture import Capture, Picture
from twintap_probe.devices.clock import DeviceClock
from twintap_probe.devices.status import Condition, StreamStatus, Trouble

log = logging.getLogger(__name__)

_FIRST_RETRY_S, _SLOWEST_RETRY_S = 0.25, 2.0


class Device(Protocol):
    @property
    def mode(self) -> str: ...

    @property
    def lost(self) -> int: ...

    def captures(self) -> Iterator[Capture]:
        """One spell of capture. It ends when the device must be set up afresh, or raises `Trouble`."""

    def close(self) -> None: ...


class Keeper:
    def __init__(self, stream: str, device: Device, clock: DeviceClock) -> None:
        self.stream = stream
        self.shed = 0
        self._device = device
        self._clock = clock
        self._state = (Condition.STARTING, "")  # One value, as another thread reads it.
        self._captured = 0

    @property
    def status(self) -> StreamStatus:
        condition, advice = self._state
        mode = self._device.mode if condition is Condition.OK else ""
        return StreamStatus(condition, advice, mode, self._captured, self._device.lost, self.shed)

    def __iter__(self) -> Iterator[Capture]:
        """Ends only when the clock is stopped."""
        retry_s = _FIRST_RETRY_S
        try:
            while self._clock.is_running:
                captured = self._captured
                try:
                    yield from map(self._counted, self._device.captures())
                    if self._clock.is_running:
                        self._become(Condition.STARTING, "The signal changed.")
                except Trouble as trouble:
                    self._become(trouble.condition, str(trouble))
                except Exception as error:  # A library's surprise must not end a probe that nobody attends.
                    self._become(Condition.DEVICE_UNUSABLE, f"Capture failed unexpectedly: {error!r}.")
                retry_s = _FIRST_RETRY_S if self._captured > captured else min(2 * retry_s, _SLOWEST_RETRY_S)
                self._clock.sleep(retry_s)
        finally:
            self._device.close()

    def _counted(self, capture: Capture) -> Capture:
        self._captured += 1 if isinstance(capture, Picture) else len(capture.samples)
        self._become(Condition.OK, "")
        return capture

    def _become(self, condition: Condition, advice: str) -> None:
        is_news = condition is not self._state[0]
        self._state = (condition, advice)
        if is_news and condition is Condition.OK:
            log.info("%s: capturing %s.", self.stream.capitalize(), self._device.mode)
        elif is_news:
            level = logging.INFO if condition is Condition.STARTING else logging.WARNING
            log.log(level, "%s: %s. %s", self.stream.capitalize(), condition, advice)
