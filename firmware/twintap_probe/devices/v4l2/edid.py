"""What the HDMI bridge tells a source that it can take: only modes that its lanes carry, and stereo PCM.

The layout is that of VESA E-EDID 1.3, with one CTA-861 extension.
"""

import math
from typing import NamedTuple

BLOCK_BYTES = 128
_LANE_BITS_PER_S = 972e6
_BITS_PER_PIXEL = 16


class VideoMode(NamedTuple):
    code: int  # CTA-861's. Each stands for the rate 1000/1001 as great, too.
    width: int
    height: int
    rate: int


_MODES = (  # The first that the lanes carry is the preferred one.
    VideoMode(16, 1920, 1080, 60),
    VideoMode(31, 1920, 1080, 50),
    VideoMode(34, 1920, 1080, 30),
    VideoMode(33, 1920, 1080, 25),
    VideoMode(32, 1920, 1080, 24),
    VideoMode(4, 1280, 720, 60),
    VideoMode(19, 1280, 720, 50),
    VideoMode(17, 720, 576, 50),
    VideoMode(18, 720, 576, 50),
    VideoMode(2, 720, 480, 60),
    VideoMode(3, 720, 480, 60),
    VideoMode(1, 640, 480, 60),
)
_SCREEN_MM = (640, 360)
_PRIMARIES = (0.64, 0.33, 0.30, 0.60, 0.15, 0.06, 0.3127, 0.3290)  # BT.709's red, green, blue and white.


def lanes_needed(width: int, height: int, rate: float) -> int:
    return math.ceil(width * height * rate * _BITS_PER_PIXEL / _LANE_BITS_PER_S)


def edid_for(lanes: int) -> bytes:
    modes = [mode for mode in _MODES if lanes_needed(mode.width, mode.height, mode.rate) <= lanes]
    return _sealed(_base_block(modes[0])) + _sealed(_extension(modes))


def _base_block(preferred: VideoMode) -> bytes:
    maker = sum(ord(letter) - 64 << shift for letter, shift in zip("LNX", (10, 5, 0), strict=True))  # Linux's own.
    identity = maker.to_bytes(2, "big") + b"tt" + bytes(4) + bytes([0, 2024 - 1990, 1, 3])
    # Digital; the size in cm; gamma 2.2; RGB in the standard colour space, with a preferred timing.
    display = bytes([0x80, _SCREEN_MM[0] // 10, _SCREEN_MM[1] // 10, 120, 0x0E])
    only_vga = b"\x20\0\0" + b"\1\1" * 8
    ranges = _descriptor(0xFD, bytes([23, 61, 26, 68, 15, 0]) + b"\n")  # In Hz, kHz and tens of MHz.
    descriptors = _timing_1080(preferred.rate) + ranges + _descriptor(0xFC, b"twintap\n") + b"\0\0\0\x10" + bytes(14)
    return b"\0" + b"\xff" * 6 + b"\0" + identity + display + _chromaticity() + only_vga + descriptors + b"\1"


def _extension(modes: list[VideoMode]) -> bytes:
    blocks = (
        _data_block(2, bytes(mode.code for mode in modes))
        + _data_block(1, bytes([0x09, 0x07, 0x01]))  # Two channels of PCM; 32, 44.1 and 48 kHz; 16 bits.
        + _data_block(4, bytes([0x01, 0, 0]))  # Front left and right.
        + _data_block(3, bytes([0x03, 0x0C, 0x00, 0x10, 0x00]))  # HDMI, and so not DVI, which has no sound.
        + _data_block(7, bytes([0, 0x4A]))  # Nothing is overscanned, and RGB may have either range.
    )
    return bytes([2, 3, 4 + len(blocks), 0xF1]) + blocks  # Underscan, sound, YCbCr, and one native timing.


def _timing_1080(rate: int) -> bytes:
    clock_hz, lines, (across_mm, down_mm) = 148_500_000, 1125, _SCREEN_MM
    blanking = clock_hz // (rate * lines) - 1920
    sync = 44
    porch = blanking - sync - 148
    return (
        (clock_hz // 10_000).to_bytes(2, "little")
        + _twelve_bit_pair(1920, blanking)
        + _twelve_bit_pair(1080, lines - 1080)
        + bytes([porch & 0xFF, sync, 4 << 4 | 5, porch >> 8 << 6])  # Down the picture, a porch of 4 and a sync of 5.
        + _twelve_bit_pair(across_mm, down_mm)
        + bytes([0, 0, 0x1E])  # No borders; separate, positive syncs.
    )


def _twelve_bit_pair(first: int, second: int) -> bytes:
    return bytes([first & 0xFF, second & 0xFF, first >> 8 << 4 | second >> 8])


def _chromaticity() -> bytes:
    codes = [round(value * 1024) for value in _PRIMARIES]
    low_bits = sum((code & 3) << 14 - 2 * place for place, code in enumerate(codes))
    return low_bits.to_bytes(2, "big") + bytes(code >> 2 for code in codes)


def _descriptor(tag: int, content: bytes) -> bytes:
    return bytes([0, 0, 0, tag, 0]) + content.ljust(13, b" ")


def _data_block(tag: int, content: bytes) -> bytes:
    return bytes([tag << 5 | len(content)]) + content


def _sealed(block: bytes) -> bytes:
    return block.ljust(BLOCK_BYTES - 1, b"\0") + bytes([-sum(block) % 256])
