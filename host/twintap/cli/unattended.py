"""What keeps a terminal, or whoever is at it, from harming a monitor."""

import logging
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from logging.handlers import QueueHandler, QueueListener
from queue import SimpleQueue

_STOPS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def logging_apart() -> Iterator[None]:
    """A paused terminal or a full pipe then holds up only the log, and not the threads that write to it."""
    root, waiting = logging.getLogger(), SimpleQueue[logging.LogRecord]()
    handlers, root.handlers = root.handlers, [QueueHandler(waiting)]
    writer = QueueListener(waiting, *handlers)
    writer.start()
    try:
        yield
    finally:
        root.handlers = handlers
        writer.stop()


@contextmanager
def until_stopped() -> Iterator[Callable[[], bool]]:
    """Ctrl-C or SIGTERM ends the body, and a second one does not cut into its last writes.

    It yields whether one has come, since Python drops an interruption that lands in a finaliser.
    """

    def stop(number: int, frame: object) -> None:
        if not received:
            received.append(number)
            raise KeyboardInterrupt

    received: list[int] = []
    numbers = [number for number in _STOPS if signal.getsignal(number) is signal.default_int_handler]
    try:
        with suppress(KeyboardInterrupt):
            for number in numbers:
                signal.signal(number, stop)
            yield lambda: bool(received)
    finally:
        for number in numbers:
            signal.signal(number, signal.default_int_handler)
