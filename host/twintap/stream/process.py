"""A process that follows some of the monitor's streams.

In a thread, each datagram would wait for the interpreter's lock while probes are measured, and they for it.
"""

import signal
import sys
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import NamedTuple

from twintap.stream.follower import Follower, StreamSecond
from twintap.stream.live import warm_up
from twintap.stream.receiver import LONGEST_POLL_S, Receiver, steady_time
from twintap.stream.reception import Arrivals
from twintap.stream.settings import StreamSettings
from twintap_probe.errors import UserError

_RETRY_S = 1.0


class Order(NamedTuple):
    settings: StreamSettings
    remembered: list[int]  # Its programmes when it was last followed.


class News(NamedTuple):
    order: int  # The number under which it was given.
    second: StreamSecond
    utc_offset_s: float  # Turns its times into Unix times.


class _Listener:
    """It keeps trying for its socket: an interface may come up, or another program may let go of the port."""

    def __init__(self, order: Order) -> None:
        self._address = order.settings.address
        self._follower = Follower(order.settings, order.remembered, steady_time())
        self._receiver: Receiver | None = None
        self._retry_at = 0.0

    @property
    def poll_s(self) -> float:
        return self._receiver.poll_s if self._receiver else LONGEST_POLL_S

    def listen(self) -> list[StreamSecond]:
        if not self._receiver and steady_time() >= self._retry_at:
            try:
                self._receiver = Receiver(self._address)
                self._follower.url, self._follower.deafness = str(self._receiver.address), None
            except UserError as error:
                self._follower.deafness, self._retry_at = str(error).rstrip("."), steady_time() + _RETRY_S
        return self._follower.receive(self._receiver.receive() if self._receiver else Arrivals([], steady_time()))

    def close(self) -> None:
        if self._receiver:
            self._receiver.close()


def serve(monitor: Connection) -> None:
    """Each message is all the orders in force, by number. It ends when the monitor does, however that ends."""
    listeners: dict[int, _Listener] = {}
    warm_up("motion")
    monitor.send(None)  # Ready for orders.
    due = time.monotonic()
    while True:
        if monitor.poll(max(0.0, due - time.monotonic())):
            orders: dict[int, Order] = monitor.recv()
            for number in listeners.keys() - orders.keys():
                listeners.pop(number).close()
            listeners |= {number: _Listener(order) for number, order in orders.items() if number not in listeners}
        due = time.monotonic() + min((it.poll_s for it in listeners.values()), default=LONGEST_POLL_S)
        for number, listener in listeners.items():
            for second in listener.listen():
                monitor.send(News(number, second, time.time() - steady_time()))


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # These are the monitor's to act on.
        signal.signal(number, signal.SIG_IGN)
    with suppress(EOFError, ConnectionError):
        serve(Connection(int(sys.argv[1])))
