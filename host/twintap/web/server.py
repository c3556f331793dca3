"""Serves the API beside the monitor, in a thread."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from twintap.monitor.board import Board
from twintap.web.api import create_app
from twintap_probe.errors import UserError
from twintap_probe.links.address import Endpoint
from twintap_probe.links.udp import bind


def check_private(endpoint: Endpoint) -> Endpoint:
    if not endpoint.is_loopback():
        raise UserError(
            f"Refusing to serve on {endpoint}: the API has no login. Use 127.0.0.1, behind a proxy if need be."
        )
    return endpoint


@contextmanager
def serving(board: Board, endpoint: Endpoint) -> Iterator[str]:
    """Yields the URL, with the port that was chosen if 0 was asked for."""
    with socket.socket(check_private(endpoint).resolve()[0], socket.SOCK_STREAM) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        bind(listener, endpoint, f"http://{endpoint}")
        listener.listen()
        config = uvicorn.Config(create_app(board), log_level="error", lifespan="off", timeout_graceful_shutdown=1)
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        url = f"http://{Endpoint(*listener.getsockname()[:2])}"
        thread.start()
        try:
            yield url
        finally:
            server.should_exit = True
            thread.join()
