"""How a capture device is doing."""

import errno
import importlib
from dataclasses import dataclass
from enum import IntEnum
from types import ModuleType

from twintap_probe.errors import cause


class Condition(IntEnum):
    """The values go on the wire. In any condition but OK, nothing is captured."""

    OK = 0
    STARTING = 1
    NO_SIGNAL = 2
    UNSUPPORTED_MODE = 3
    DEVICE_GONE = 4
    DEVICE_UNUSABLE = 5  # Busy, forbidden, of the wrong kind, or lacking its library.
    STALLED = 6
    NO_AUDIO_CLOCK = 7
    RATE_MISMATCH = 8

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True)
class StreamStatus:
    """The counts run from the probe's start, in frames or in samples at 48 kHz."""

    condition: Condition = Condition.STARTING
    advice: str = ""  # The cause and the cure, unless all is well.
    mode: str = ""  # Such as "1920x1080p59.94 UYVY" or "44100 Hz S32_LE".
    captured: int = 0
    lost: int = 0  # Missed or damaged while the signal was there.
    shed: int = 0  # Captured, but thrown away because the probe was behind.


class Trouble(Exception):
    """Why a device gives nothing for now. Its text is the advice."""

    def __init__(self, condition: Condition, advice: str) -> None:
        super().__init__(advice)
        self.condition = condition


def trouble_of(error: OSError, device: str, group: str) -> Trouble:
    """`group` is the one whose members may open the device."""
    if error.errno in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return Trouble(
            Condition.DEVICE_GONE, f"{device} is not there. Plug it in; `twintap-probe doctor` lists devices."
        )
    if error.errno == errno.EIO:
        return Trouble(Condition.STALLED, f"{device} reports an error. If it goes on, check its cable and its power.")
    if error.errno in (errno.EBUSY, errno.EAGAIN):
        advice = f"{device} is in use. If the service has it, run `sudo systemctl stop twintap-probe` first."
    elif error.errno in (errno.EACCES, errno.EPERM):
        advice = f"This user may not open {device}. Add the user to the group `{group}`, and log in again."
    else:
        advice = f"Cannot use {device}: {cause(error)}."
    return Trouble(Condition.DEVICE_UNUSABLE, advice)


def library(module: str, package: str) -> ModuleType:
    """Each capture library is needed only by its own kind of device."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        advice = f"Cannot import {module}: {error}. Install it with `sudo apt install {package}`."
        raise Trouble(Condition.DEVICE_UNUSABLE, advice) from error
