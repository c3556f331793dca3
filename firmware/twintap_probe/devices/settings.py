"""What the user says about the capture devices. Each field is a key of the configuration file."""

import re
from dataclasses import dataclass

from twintap_probe.core import limits
from twintap_probe.errors import UserError

BRIDGE = "bridge"
CAMERA = "camera"
SOUND_RATES = (32000, 44100, 48000, 88200, 96000, 176400, 192000)


class SettingError(UserError):
    """The caller knows the file and the table, and adds them to `key` and `fix`."""

    def __init__(self, key: str, fix: str) -> None:
        super().__init__(f"{key} {fix}")
        self.key, self.fix = key, fix


@dataclass(frozen=True)
class PictureSettings:
    device: str  # "bridge" for the HDMI or analogue chip on a camera connector, "camera", "camera:1", or a path.
    input: int = 0  # On a device that has several.
    lanes: int = 2  # Wired to an HDMI bridge. They decide which modes it offers.
    width: int | None = None  # These three are for USB sticks and cameras. Elsewhere the signal decides.
    height: int | None = None
    rate: float | None = None
    crop_top: int = 0  # Lines to leave out.
    crop_bottom: int = 0

    def __post_init__(self) -> None:
        if not re.fullmatch(rf"{BRIDGE}|{CAMERA}(:[0-9])?|/[^\0]+", self.device):
            raise SettingError("device", f'must be "{BRIDGE}", "{CAMERA}", "{CAMERA}:1" or a path like "/dev/video0".')
        if self.lanes not in (2, 4):
            raise SettingError("lanes", "must be 2, or 4 where the overlay has the option 4lane.")
        if (self.width is None) != (self.height is None):
            raise SettingError("width" if self.width is None else "height", "is missing. Give both sides or neither.")
        _check_range("input", self.input, 0, 31)
        _check_range("width", self.width, limits.MIN_SIDE, limits.MAX_WIDTH)
        _check_range("height", self.height, limits.MIN_SIDE, limits.MAX_HEIGHT)
        _check_range("rate", self.rate, limits.MIN_FRAME_RATE, limits.MAX_FRAME_RATE)
        _check_range("crop_top", self.crop_top, 0, 100)
        _check_range("crop_bottom", self.crop_bottom, 0, 100)


@dataclass(frozen=True)
class SoundSettings:
    device: str  # "bridge" for the HDMI bridge's sound, or an ALSA name such as "hw:CARD=Device".
    rate: int = limits.SAMPLE_RATE  # To ask for. The HDMI bridge says its own.
    first_channel: int = 1  # The left one of the pair, on a card that has more than two.

    def __post_init__(self) -> None:
        if not self.device or not self.device.isprintable():
            raise SettingError("device", f'must be "{BRIDGE}" or an ALSA name like "hw:CARD=Device".')
        if self.rate not in SOUND_RATES:
            raise SettingError("rate", f"must be one of {', '.join(map(str, SOUND_RATES))}.")
        _check_range("first_channel", self.first_channel, 1, 63)


def _check_range(key: str, value: float | None, least: int, most: int) -> None:
    if value is not None and not least <= value <= most:
        raise SettingError(key, f"must be from {least} to {most}, not {value}.")
