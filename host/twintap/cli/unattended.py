"""What keeps a terminal, or whoever is at it, from harming a monitor."""

import logging
import signal
from collections.abc import Iterator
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
def until_stopped() -> Iterator[None]:
    """Ctrl-C or SIGTERM ends the body. A second one must not cut into its last writes."""

    def stop(*_: object) -> None:
        for number in stops:
            signal.signal(number, lambda *_: None)
        raise KeyboardInterrupt

    stops = [number for number in _STOPS if signal.getsignal(number) is signal.default_int_handler]
    try:
        with suppress(KeyboardInterrupt):
            for number in stops:
                signal.signal(number, stop)
            yield
    finally:
        for number in stops:
            signal.signal(number, signal.default_int_handler)
