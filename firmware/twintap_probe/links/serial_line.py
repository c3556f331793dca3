"""Packets on a serial line."""

import errno
import logging
import os
import termios
import time
from collections.abc import Iterable
from contextlib import suppress

import serial

from twintap_probe.core.framing import Deframer, frame
from twintap_probe.errors import UserError
from twintap_probe.links.address import SerialAddress

log = logging.getLogger(__name__)

_REFUSALS = (OSError, ValueError, termios.error)
_REOPEN_INTERVAL_S = 1.0
_MAX_QUEUED_S = 0.5  # Features that wait longer for the line are better lost than late.


class SerialLink:
    """If the device goes away, it is opened again when it returns."""

    trouble = None

    def __init__(self, address: SerialAddress, patient: bool = False) -> None:
        self.address = address
        self._deframer = Deframer()
        self._reopen_at = 0.0
        self._port: serial.Serial | None = None
        try:
            self._port = self._open()
        except _REFUSALS as error:
            if not patient:
                raise UserError(f"Cannot open {address}: {_advice(error)}") from error
            log.warning("Cannot open %s: %s Waiting for it.", address, _advice(error))

    @property
    def damaged(self) -> int:
        return self._deframer.damaged

    def follow(self, names: Iterable[str]) -> None:
        """Whatever comes is received."""

    def fileno(self) -> int | None:
        return None if self._port is None else self._port.fileno()

    def receive(self) -> list[tuple[bytes, object]]:
        if (port := self._current_port()) is None:
            return []
        try:
            return [(packet, None) for packet in self._deframer.feed(port.read(1 << 16))]
        except OSError:
            self._lose_port()
            return []

    def send(self, packet: bytes, to: object = None) -> None:
        if (port := self._current_port()) is None:
            return
        try:
            if port.out_waiting * 10 < _MAX_QUEUED_S * self.address.baud:
                # pyserial's own write either blocks or spins on a full port. The CRC catches a partial frame.
                os.write(port.fileno(), frame(packet))
        except BlockingIOError:
            pass
        except OSError:
            self._lose_port()

    def renew(self) -> None:
        """An adapter may hang with no error, and its name may by now stand for another."""
        if self._port is not None:
            with suppress(*_REFUSALS):
                self._port.reset_output_buffer()  # Or closing would wait for it to drain.
            self.close()
            with suppress(*_REFUSALS):
                self._port = self._open()

    def close(self) -> None:
        if self._port is not None:
            self._port.close()
        self._port = None

    def _open(self) -> serial.Serial:
        return serial.Serial(self.address.device, self.address.baud, timeout=0, exclusive=True)

    def _current_port(self) -> serial.Serial | None:
        if self._port is None and time.monotonic() >= self._reopen_at:
            self._reopen_at = time.monotonic() + _REOPEN_INTERVAL_S
            try:
                self._port = self._open()
            except _REFUSALS:
                return None
            log.info("%s is back.", self.address)
        return self._port

    def _lose_port(self) -> None:
        log.warning("%s has gone away. Waiting for it to return.", self.address)
        self.close()  # While the dead port is open, a USB adapter would return under another name.
        self._reopen_at = time.monotonic() + _REOPEN_INTERVAL_S


def _advice(error: Exception) -> str:
    return {
        errno.ENOENT: "there is no such device. Check the cable, and look in /dev/serial/by-id/.",
        errno.EACCES: "permission denied. Add this user to the `dialout` group and log in again.",
        errno.EAGAIN: "it is busy. Another program has that port.",
        errno.EBUSY: "it is busy. Another program has that port.",
    }.get(getattr(error, "errno", None) or 0, f"it does not work as a serial port ({error}).")
