"""Big-endian integers of any width, checked in both directions."""

import struct

from twintap_probe.core import PeerError


def unsigned(value: int, size: int) -> bytes:
    if not 0 <= value < 1 << 8 * size:  # MicroPython would wrap it silently.
        raise ValueError(f"{value} does not fit {size} bytes")
    return value.to_bytes(size, "big")


def signed(value: int, size: int) -> bytes:
    half = 1 << 8 * size - 1
    if not -half <= value < half:
        raise ValueError(f"{value} does not fit {size} signed bytes")
    return unsigned(value % (2 * half), size)


class Reader:
    """Takes fields off the front of some bytes, and blames the peer if they run out."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0

    def left(self) -> int:
        return len(self._data) - self._at

    def take(self, size: int) -> bytes:
        start, self._at = self._at, self._at + size
        if self._at > len(self._data):
            raise PeerError("it is cut short")
        return self._data[start : self._at]

    def unsigned(self, size: int) -> int:
        return int.from_bytes(self.take(size), "big")

    def several(self, layout: str) -> tuple[int, ...]:
        """By a format of `struct`, which is far quicker than one by one."""
        return struct.unpack(layout, self.take(struct.calcsize(layout)))

    def signed(self, size: int) -> int:
        value = self.unsigned(size)
        return value - (value >> 8 * size - 1 << 8 * size)
