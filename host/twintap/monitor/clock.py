"""The monitor's time. A benchmark gives it another clock."""

import time


class Clock:
    def now(self) -> float:
        """Seconds that never step, which the engine goes by."""
        return time.monotonic()

    def utc(self) -> float:
        return time.time()

    def utc_offset_s(self) -> float:
        """What turns the engine's time into Unix time. A pause between the two readings must not pass for a step."""
        while True:
            before, utc, after = self.now(), self.utc(), self.now()
            if after - before < 0.01:
                return utc - after
