"""Times in which no alarm is raised."""

import time

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import Field

from twintap.web.errors import refusals
from twintap.web.routes.alarms import Remark
from twintap.web.routes.common import HexId, Id, SharedWall, TheBoard, moment, reply
from twintap.web.routes.live import followed
from twintap.web.shapes import Reply, about
from twintap.web.shapes.alarms import Window

router = APIRouter(tags=["Maintenance"])


class WindowsReply(Reply):
    windows: list[Window]


class WindowReply(Reply):
    window: Window


class NewWindow(Remark):
    path_id: Id | None = about("Null for all paths. It has no default, so that none is silenced by an oversight.")
    start: str | float | None = Field(None, description="ISO 8601 or Unix seconds; now by default")
    end: str | float


@router.get("/api/maintenance", response_model=WindowsReply)
def windows(board: TheBoard) -> Response:
    """Those that are open or to come."""
    return reply(windows=[window.as_json() for window in board.watch.windows(time.time())])


@router.post("/api/maintenance", status_code=201, response_model=WindowReply, responses=refusals(400, 403, 404, 413))
def add_window(request: Request, board: TheBoard, wall: SharedWall, new: NewWindow) -> Response:
    """Measuring and history go on in it."""
    now = time.time()
    if new.path_id is not None:
        followed(board.paths(), new.path_id)
    start, end = moment(str(new.start or "")) or int(now), moment(str(new.end)) or 0
    if end <= now:
        raise HTTPException(400, "Maintenance must end in the future. Give a time in UTC, not a length.")
    window = board.watch.add_window(new.path_id, start * 1000, end * 1000, new.author(request), new.note)
    wall.forget()
    return reply(201, window=window.as_json())


@router.delete("/api/maintenance/{window_id}", response_model=WindowReply, responses=refusals(403, 404))
def end_window(board: TheBoard, wall: SharedWall, window_id: HexId) -> Response:
    """Ends it now, or calls it off."""
    if (window := board.watch.end_window(window_id, time.time())) is None:
        raise HTTPException(404, f"No maintenance {window_id} is open or to come.")
    wall.forget()
    return reply(window=window.as_json())
