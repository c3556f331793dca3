"""The board's temperature, power and load, and how capture is going."""

import logging
import math
import os
import time
from collections.abc import Callable
from pathlib import Path

from twintap_probe.core.messages.link import (
    KNOWS_THROTTLING,
    KNOWS_VOLTAGE,
    OVERLOADED,
    THROTTLED,
    UNDER_VOLTAGE,
    Health,
)
from twintap_probe.devices.status import StreamStatus

log = logging.getLogger(__name__)

Statuses = Callable[[], tuple[StreamStatus | None, StreamStatus | None]]

ADVICE = {
    OVERLOADED: "is overloaded, and sheds frames. Use a smaller format or a faster board, or stop other programs.",
    UNDER_VOLTAGE: "has too low a voltage. Use a stronger power supply and a shorter cable.",
    THROTTLED: "is throttled. Cool it, and check its power supply.",
}

_WATCH_INTERVAL_S = 1.0  # The kernel renews its alarm of under-voltage every 2 s.
_REMEMBERED_S = 10.0  # A brief trouble outlasts a lost report, and a flickering one is logged once.
_FIRMWARE_UNDER_VOLTAGE, _FIRMWARE_SLOWED = 0b0001, 0b1110  # Capped, throttled, or at the soft limit of heat.


class Vitals:
    def __init__(self, statuses: Statuses, sysfs: Path = Path("/sys")) -> None:
        self._statuses = statuses
        self._thermometer = sysfs / "class/thermal/thermal_zone0/temp"
        self._firmware = next(sysfs.glob("devices/platform/soc*/*firmware/get_throttled"), None)
        sensors = (name.parent for name in sysfs.glob("class/hwmon/*/name") if _text(name) == "rpi_volt")
        self._voltage_alarm = next((sensor / "in0_lcrit_alarm" for sensor in sensors), None)
        self._flags = self._shed = 0
        self._seen_at = dict.fromkeys(ADVICE, -math.inf)
        self._watched_at = -math.inf
        self._cpu_since = (time.process_time(), time.monotonic())

    def watch(self, now: float) -> None:
        if now - self._watched_at < _WATCH_INTERVAL_S:
            return
        self._watched_at, flags = now, self._present_flags()
        for trouble, advice in ADVICE.items():
            if flags & trouble:
                self._seen_at[trouble] = now
                if not self._flags & trouble:
                    log.warning("This probe %s", advice)
            flags |= trouble * (now - self._seen_at[trouble] < _REMEMBERED_S)
        self._flags = flags

    def health(self) -> Health:
        health = Health()
        health.flags = self._flags
        health.picture, health.sound = (
            (it.condition, it.lost, it.shed) if it else (0, 0, 0) for it in self._statuses()
        )
        if (millidegrees := _number(self._thermometer)) is not None and abs(millidegrees) < 300_000:
            health.temperature_c = millidegrees / 1000
        (cpu_s, wall_s), self._cpu_since = self._cpu_since, (time.process_time(), time.monotonic())
        health.cpu_percent = 100 * (self._cpu_since[0] - cpu_s) / max(self._cpu_since[1] - wall_s, 1.0)
        health.load = os.getloadavg()[0] / (os.cpu_count() or 1)
        return health

    def _present_flags(self) -> int:
        earlier, self._shed = self._shed, sum(status.shed for status in self._statuses() if status)
        flags = OVERLOADED * (self._shed > earlier)
        if (alarm := _number(self._voltage_alarm)) is not None:
            flags |= KNOWS_VOLTAGE | UNDER_VOLTAGE * bool(alarm)
        if (bits := _number(self._firmware, 16)) is not None:
            flags |= KNOWS_VOLTAGE | UNDER_VOLTAGE * bool(bits & _FIRMWARE_UNDER_VOLTAGE)
            flags |= KNOWS_THROTTLING | THROTTLED * bool(bits & _FIRMWARE_SLOWED)
        return flags


def _text(path: Path | None) -> str:
    try:
        return path.read_text().strip() if path else ""
    except (OSError, ValueError):
        return ""


def _number(path: Path | None, base: int = 10) -> int | None:
    try:
        return int(_text(path), base)
    except ValueError:
        return None
