"""What the routes share."""

import json
import math
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import sqlalchemy as sa
from fastapi import Depends, Path, Query, Request, Response
from pydantic import Field

from twintap.history.times import check_period, parse_time
from twintap.monitor.board import Board
from twintap.web.errors import unavailable
from twintap_probe.errors import UserError

MOST_READERS, MOST_WAITING_READERS = 4, 16
_READER_WAIT_S = 10.0
_LARGEST_ID = 2**31 - 1
_TIME = "ISO 8601, in UTC unless it has a zone; Unix seconds; or a time ago, such as 24h"

Id = Annotated[int, Field(ge=0, le=_LARGEST_ID)]
Word = Annotated[str, Field(pattern="^[a-z_]{1,40}$")]
PathId = Annotated[int, Path(ge=0, le=_LARGEST_ID)]
HexId = Annotated[str, Path(pattern="^[0-9a-f]{1,32}$")]
Paths = Annotated[list[Id] | None, Query(max_length=1000, description="Only these paths, by id; repeats")]
Since = Annotated[str | None, Query(max_length=64, description=_TIME)]
Until = Annotated[str | None, Query(max_length=64, description="Likewise; the period ends just before it")]
Limit = Annotated[int, Query(ge=1, le=1000)]
Cursor = Annotated[str | None, Query(max_length=300, description="The `next` of the page before")]


def encoded(**content: Any) -> bytes:
    return json.dumps({"format": 1, **content}, allow_nan=False, separators=(",", ":")).encode()


def reply(status: int = 200, /, **content: Any) -> Response:
    return Response(encoded(**content), status, media_type="application/json")


def download(content: bytes | str, media_type: str, name: str) -> Response:
    """The name is never made from users' text."""
    return Response(content, media_type=media_type, headers={"Content-Disposition": f'attachment; filename="{name}"'})


def moment(text: str | None) -> int | None:
    if not text:
        return None
    text = re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", text)  # In a URL, an offset's + becomes a space.
    return parse_time(re.sub(r"^(\d{10})\.\d*$", r"\1", text), time.time())


def bounds(since: str | None, until: str | None) -> tuple[int | None, int | None]:
    """Of a log, which may be open at either end."""
    start, end = moment(since), moment(until)
    if start is not None and end is not None:
        check_period(start, end)
    return start, end


def period(since: str | None, until: str | None, usual_s: int) -> tuple[int, int]:
    start, end = bounds(since, until)
    end = int(time.time()) if end is None else end
    return max(end - usual_s, 0) if start is None else start, end


async def refuse_unknown_parameters(request: Request) -> None:
    """A misspelt filter would else be answered with other figures than were asked for."""
    known = [parameter.alias for parameter in request.scope["route"].dependant.query_params]
    for name in request.query_params:
        if name not in known and not name.startswith("_"):
            raise UserError(f"{name[:40]!r} is not a parameter of this route. It takes {', '.join(known) or 'none'}.")


class Readers:
    """Rations the database, so that history can take neither the processor nor the threads of the live routes."""

    def __init__(self, database: sa.Engine) -> None:
        self._database = database
        self._admitted = threading.Semaphore(MOST_READERS + MOST_WAITING_READERS)
        self._reading = threading.Semaphore(MOST_READERS)

    @contextmanager
    def connect(self) -> Iterator[sa.Connection]:
        with (
            _place_in(self._admitted, 0),
            _place_in(self._reading, _READER_WAIT_S),
            self._database.connect() as connection,
        ):
            yield connection


@contextmanager
def _place_in(places: threading.Semaphore, wait_s: float) -> Iterator[None]:
    if not places.acquire(timeout=wait_s):
        raise unavailable("Too many requests for history are under way. Try again shortly.")
    try:
        yield
    finally:
        places.release()


class Shared:
    """A large reply, made once for all who ask at about the same time."""

    HOLDS_S = 0.5

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._content, self._made_at = b"", -math.inf

    def get(self, make: Callable[[], bytes]) -> bytes:
        with self._lock:
            if time.monotonic() - self._made_at >= self.HOLDS_S:
                self._content, self._made_at = make(), time.monotonic()
            return self._content

    def forget(self) -> None:
        """So that an operator sees at once what they have done."""
        with self._lock:
            self._made_at = -math.inf


def _part(name: str) -> Any:
    async def of_the_app(request: Request) -> Any:
        return getattr(request.app.state, name)

    return Depends(of_the_app)


TheBoard = Annotated[Board, _part("board")]
TheReaders = Annotated[Readers, _part("readers")]
SharedWall = Annotated[Shared, _part("wall")]
SharedMetrics = Annotated[Shared, _part("metrics")]
