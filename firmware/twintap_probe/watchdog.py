"""Tells systemd that the probe has started and still turns, as sd_notify(3) describes. Elsewhere it does nothing."""

import os
import socket
import time
from contextlib import suppress
from typing import Self

_INTERVAL_S = 2.0


class Watchdog:
    def __init__(self) -> None:
        name = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + name[1:] if name.startswith("@") else name
        self._due_at = 0.0

    def __enter__(self) -> Self:
        self._tell(b"READY=1")
        return self

    def __exit__(self, *_: object) -> None:
        self._tell(b"STOPPING=1")

    def feed(self) -> None:
        """A restart would mend neither a missing signal nor a missing monitor, so feed it then too."""
        if self._address and (now := time.monotonic()) >= self._due_at:
            self._due_at = now + _INTERVAL_S
            self._tell(b"WATCHDOG=1")

    def _tell(self, state: bytes) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
                sock.sendto(state, socket.MSG_DONTWAIT, self._address)
