"""Connections to PostgreSQL on which no wait is endless. Importing this needs psycopg."""

import time
from collections.abc import Generator
from typing import Any

import psycopg
import sqlalchemy as sa

_CONNECT_S = 3
_GRACE_S = 1.0  # For the server to report its own time-out, which keeps the connection.
_IDLE_IN_TRANSACTION_S = 10  # A worker that hangs must not keep its locks from the others.


class _Connection(psycopg.Connection[Any]):
    """The kernel of a server that hangs still answers, so TCP's time-outs never fire."""

    patience_s: float | None = None

    def wait(self, gen: Any, *args: Any, **options: Any) -> Any:
        steps = gen if self.patience_s is None else self._within(gen, self.patience_s + _GRACE_S)
        return super().wait(steps, *args, **options)

    def _within(self, steps: Generator[Any, Any, Any], patience_s: float) -> Generator[Any, Any, Any]:
        """psycopg resumes an operation ten times a second, whether or not the socket is ready."""
        deadline, is_ready = time.monotonic() + patience_s, None
        try:
            while is_ready or time.monotonic() < deadline:
                is_ready = yield steps.send(is_ready)
        except StopIteration as done:
            return done.value
        self.pgconn.finish()
        raise psycopg.OperationalError("the server does not answer")


def connect(url: sa.URL, patience_s: float | None, is_read_only: bool) -> sa.Engine:
    """With no `patience_s`, a statement may take as long as it needs."""
    database = sa.create_engine(url.set(drivername="postgresql+psycopg"), pool_pre_ping=True, pool_timeout=_CONNECT_S)
    settings = {"default_transaction_read_only": "on"} if is_read_only else {}
    if patience_s is not None:
        settings["statement_timeout"] = f"{patience_s * 1000:.0f}"
        settings["idle_in_transaction_session_timeout"] = f"{_IDLE_IN_TRANSACTION_S}s"

    @sa.event.listens_for(database, "do_connect")
    def _open(dialect: object, record: object, args: list[Any], options: dict[str, Any]) -> _Connection:
        connection = _Connection.connect(*args, **{"connect_timeout": _CONNECT_S, **options})
        connection.patience_s = patience_s
        for name, value in {**settings, "jit": "off"}.items():  # Compiling costs more than any query here.
            connection.execute("SELECT set_config(%s, %s, false)", [name, value])
        connection.commit()
        return connection

    return database
