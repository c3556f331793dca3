"""Serves the API and the pages beside the monitor, in a thread."""

import logging
import socket
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import uvicorn
from fastapi import APIRouter, FastAPI

from twintap.monitor.board import Board
from twintap.web.access import Access
from twintap.web.api import create_app
from twintap.web.connection import Connection
from twintap.web.settings import Http
from twintap.web.tls import server_context
from twintap_probe.links.address import Endpoint
from twintap_probe.links.udp import bind

log = logging.getLogger(__name__)

MOST_CONNECTIONS = 500
_GRACE_S = 5  # For requests that are under way at a stop.


def check(settings: Http) -> None:
    """Refuses what `serving` would, before any socket or file is made."""
    Access(settings)
    if settings.certificate:
        server_context(settings.certificate, settings.key)


@contextmanager
def serving(board: Board, settings: Http, extra: Sequence[APIRouter] = ()) -> Iterator[str]:
    """Yields the URL, with the port that was chosen if 0 was asked for."""
    app = create_app(board, Access(settings), extra)
    with serving_app(app, settings) as url:
        try:
            yield url
        finally:
            app.state.stopping.set()


@contextmanager
def serving_app(app: FastAPI, settings: Http) -> Iterator[str]:
    """The same for any app, which must bring its own guard."""
    endpoint = settings.endpoint
    config = uvicorn.Config(
        app,
        http=Connection,
        ws="none",
        lifespan="off",
        log_config=None,
        log_level="error",
        proxy_headers=False,
        server_header=False,
        limit_concurrency=MOST_CONNECTIONS,
        timeout_graceful_shutdown=_GRACE_S,
    )
    config.load()
    config.ssl = server_context(settings.certificate, settings.key) if settings.certificate else None
    scheme = "https" if config.ssl else "http"
    if not config.ssl and not endpoint.is_loopback():
        log.warning("Tokens cross the network unencrypted. Give the server a TLS certificate.")
    with socket.socket(endpoint.resolve()[0], socket.SOCK_STREAM, socket.IPPROTO_TCP) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        bind(listener, endpoint, f"{scheme}://{endpoint}")
        listener.listen()
        url = f"{scheme}://{Endpoint(*listener.getsockname()[:2])}"
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            yield url
        finally:
            server.should_exit = True
            thread.join()
