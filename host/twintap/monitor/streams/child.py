"""The monitor's end of a process that follows streams."""

import logging
import math
import subprocess
import sys
import time
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection

from twintap.stream.process import News, Order

log = logging.getLogger(__name__)

_COMMAND = (sys.executable, "-P", "-c", "from twintap.stream.process import main; main()")
_RESTART_S = 2.0
_START_S, _HUNG_S = 300.0, 20.0  # The first start after an upgrade compiles the parser.


class Child:
    """It is started again whenever it ends or hangs."""

    def __init__(self) -> None:
        self.orders: dict[int, Order] = {}
        self.connection: Connection | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._sent: set[int] = set()
        self._is_ready = False
        self._start_at, self._heard_by = 0.0, math.inf

    def attend(self) -> list[News]:
        """Pass on the orders, and return what it has found."""
        news: list[News] = []
        try:
            if not self.connection and time.monotonic() >= self._start_at:
                self._start()
            while self.connection and self.connection.poll():
                self._is_ready, self._heard_by = True, time.monotonic() + _HUNG_S
                news += filter(None, [self.connection.recv()])
            if self.connection and self._is_ready and self.orders.keys() != self._sent:
                self.connection.send(self.orders)
                self._sent = set(self.orders)
            if time.monotonic() > self._heard_by:
                raise TimeoutError
        except (EOFError, OSError):
            names = ", ".join(order.settings.name for order in self.orders.values())
            log.error("The process that reads %s has stopped. It will be started again.", names)
            self.stop()
        return news

    def stop(self) -> None:
        if self.connection:
            self.connection.close()
        if self._process:
            self._process.kill()  # It holds nothing that could be lost.
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_RESTART_S)
        self.connection, self._process, self._sent, self._is_ready = None, None, set(), False
        self._start_at, self._heard_by = time.monotonic() + _RESTART_S, math.inf

    def _start(self) -> None:
        self.connection, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [*_COMMAND, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        self._heard_by = time.monotonic() + _START_S
