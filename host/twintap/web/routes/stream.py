"""Server-sent events. Every client reads the one journal at its own pace, so a slow one costs no memory."""

import asyncio
import time
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.responses import StreamingResponse
from starlette.exceptions import HTTPException
from starlette.types import Receive, Scope, Send

from twintap.history.times import iso_ms
from twintap.monitor.board import Board
from twintap.web.errors import refusal, refusals, unavailable
from twintap.web.routes.common import Id, TheBoard, encoded

router = APIRouter(tags=["Live"])

MOST_CLIENTS = 50
HEARTBEAT_S = 5.0
_POLL_S = 0.1
_PATH_INTERVAL_S = 1.0
_OTHERS_LAG_S = 3.0  # For so long, the journal may know more of another worker's alarm than the watch does.


@router.get(
    "/api/stream",
    response_class=Response,
    responses={200: {"content": {"text/event-stream": {}}}, **refusals(400, 503)},
)
async def stream(
    request: Request,
    board: TheBoard,
    path: Annotated[list[Id] | None, Query(max_length=100, description="Send these paths' states too; repeats")] = None,
    last_event_id: Annotated[str, Header(max_length=100, description="To go on after that event")] = "",
) -> Response:
    """Server-sent events, from all workers.

    `active` has `alarms`, all that are in force, which replace any that the client holds. It comes first, unless the
    stream goes on from Last-Event-ID, and again if the client falls too far behind. `alarm` is a Message. `paths` has
    `paths`, once a second. `heartbeat` has `time`, every 5 s.
    """
    is_number = last_event_id.isascii() and last_event_id.isdecimal()
    place = board.notifier.journal.place_after(int(last_event_id)) if is_number else None
    return _Events(_events(request, board, place, set(path or ())), headers={"X-Accel-Buffering": "no"})


class _Events(StreamingResponse):
    media_type = "text/event-stream"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        clients = scope["app"].state.streams
        if len(clients) >= MOST_CLIENTS:
            await refusal(unavailable(f"{MOST_CLIENTS} streams are open, which is the limit."))(scope, receive, send)
            return
        clients.add(self)
        try:
            await super().__call__(scope, receive, send)
        finally:
            clients.remove(self)


async def _events(request: Request, board: Board, place: int | None, path_ids: set[int]) -> AsyncIterator[str]:
    journal, heartbeat_at, paths_at = board.notifier.journal, 0.0, 0.0
    yield "retry: 2000\n\n"
    while not request.app.state.stopping.is_set() and _is_still_welcome(request):
        if place is not None and (entries := journal.entries_from(place)) is not None:
            place += len(entries)
            for entry in entries:
                yield _id(entry.number if entry.is_stored else None) + _event("alarm", entry.message.body)
        elif journal.last_number is not None or journal.end:  # Until then, the monitor is starting.
            place, event = _active(board)
            yield event
        if path_ids and time.monotonic() >= paths_at:
            paths_at = time.monotonic() + _PATH_INTERVAL_S
            paths = [path for path in await asyncio.to_thread(board.paths) if path["id"] in path_ids]
            yield _event("paths", encoded(paths=paths).decode())
        if time.monotonic() >= heartbeat_at:
            heartbeat_at = time.monotonic() + HEARTBEAT_S
            yield _event("heartbeat", encoded(time=iso_ms(round(time.time() * 1000))).decode())
        await asyncio.sleep(_POLL_S)


def _active(board: Board) -> tuple[int, str]:
    """The place from which to go on, and the event."""
    place, number, entries = board.notifier.journal.latest(_OTHERS_LAG_S)
    alarms = {alarm.id: alarm.as_json() for alarm in board.watch.active()}
    alarms |= {entry.message.alarm_id: entry.message.alarm for entry in entries}
    in_force = [alarm for alarm in alarms.values() if not alarm["cleared"]]
    return place, _id(number) + _event("active", encoded(alarms=in_force).decode())


def _event(name: str, data: str) -> str:
    return f"event: {name}\ndata: {data}\n\n"


def _id(number: int | None) -> str:
    """It is empty after what is not stored: a monitor that knows nothing of that must start the client afresh."""
    return f"id: {'' if number is None else number}\n"


def _is_still_welcome(request: Request) -> bool:
    """Its token may have been revoked since."""
    try:
        request.app.state.access.admit(request)
    except HTTPException:
        return False
    return True
