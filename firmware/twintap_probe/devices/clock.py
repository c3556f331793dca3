"""The one clock that picture and sound share."""

import threading
import time

_PLAUSIBLE_S = 5.0


class DeviceClock:
    """The kernel's monotonic clock, counted from the probe's start. Stopping it ends every wait."""

    def __init__(self) -> None:
        self._origin = time.monotonic()
        self._stopped = threading.Event()

    @property
    def is_running(self) -> bool:
        return not self._stopped.is_set()

    def now(self) -> float:
        return time.monotonic() - self._origin

    def of_stamp(self, stamp: float) -> float:
        """A driver's timestamp. One that is plainly on another clock gives way to the present."""
        now, stamped = self.now(), stamp - self._origin
        return max(stamped, 0.0) if abs(stamped - now) < _PLAUSIBLE_S else now

    def sleep(self, seconds: float) -> None:
        self._stopped.wait(seconds)

    def stop(self) -> None:
        self._stopped.set()
