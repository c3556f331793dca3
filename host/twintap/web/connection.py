"""uvicorn would keep a connection for ever if its client sent no request, or stopped reading."""

import asyncio

from uvicorn.protocols.http.h11_impl import H11Protocol

PATIENCE_S = 15.0


class Connection(H11Protocol):
    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._check_progress(None)

    def connection_lost(self, exc: Exception | None) -> None:
        self._next_check.cancel()
        super().connection_lost(exc)

    def shutdown(self) -> None:
        if self.transport.get_write_buffer_size() or self._is_idle:
            self.transport.abort()  # Closing would wait for the client.
        else:
            super().shutdown()

    @property
    def _is_idle(self) -> bool:
        return self.cycle is None or self.cycle.response_complete

    def _check_progress(self, before: object) -> None:
        unsent = self.transport.get_write_buffer_size()
        now = (self.cycle, self._is_idle, unsent)
        if now == before and (unsent or self._is_idle):
            self.transport.abort()
        else:
            self._next_check = self.loop.call_later(PATIENCE_S, self._check_progress, now)
