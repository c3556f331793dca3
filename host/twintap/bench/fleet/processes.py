"""Programs that run in the background, and never outlive the one that started them."""

import ctypes
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from twintap_probe.errors import UserError

LOOPBACK = "127.0.0.1"

_PATIENCE_S = 120.0
_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else lambda *args: None


def free_port() -> int:
    with socket.socket() as sock:
        sock.bind((LOOPBACK, 0))
        return sock.getsockname()[1]


class Background:
    """It has a session of its own, so that Ctrl-C reaches only its starter, which stops things in their order."""

    def __init__(self, name: str, command: Sequence[object], log: Path, stop_with: int, **options: Any) -> None:
        self.name = name
        self._log = log
        self._stop_with = stop_with
        with log.open("w") as file:
            self._process = subprocess.Popen(
                list(map(str, command)),
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                start_new_session=True,
                preexec_fn=lambda: _prctl(_PR_SET_PDEATHSIG, int(stop_with)),
                **options,
            )

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def output(self) -> str:
        return self._log.read_text(errors="replace")

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def wait_until(self, is_ready: Callable[[], object]) -> None:
        deadline = time.monotonic() + _PATIENCE_S
        while not is_ready():
            if not self.is_running or time.monotonic() > deadline:
                self.stop(signal.SIGKILL)
                raise UserError(f"{self.name} did not start. It said: {self.output.strip()[-1000:]}")
            time.sleep(0.02)

    def signal(self, number: int) -> None:
        self._process.send_signal(number)

    def stop(self, number: int | None = None) -> None:
        self.signal(number or self._stop_with)
        self.wait()

    def wait(self) -> None:
        """For it to end, which it has been told to do."""
        self.signal(signal.SIGCONT)
        try:
            self._process.wait(_PATIENCE_S)
        except subprocess.TimeoutExpired:
            os.killpg(self.pid, signal.SIGKILL)
            self._process.wait()
