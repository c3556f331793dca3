"""Alarms, and what operators do about them."""

import time
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import BaseModel, Field

from twintap.alarms import Kind, Severity
from twintap.alarms.alarm import MOST_NAME, MOST_NOTE
from twintap.history import alarm_log, recordings
from twintap.web.errors import refusals
from twintap.web.routes.common import (
    Cursor,
    HexId,
    Limit,
    Paths,
    SharedWall,
    Since,
    TheBoard,
    TheReaders,
    Until,
    bounds,
    download,
    reply,
)
from twintap.web.shapes import Reply, about
from twintap.web.shapes.alarms import Alarm

router = APIRouter(tags=["Alarms"])


class Remark(BaseModel, extra="forbid"):
    note: str = Field(default="", max_length=MOST_NOTE)
    by: str = Field(
        default="", max_length=MOST_NAME, description="Where tokens are in use, the token's name stands instead"
    )

    def author(self, request: Request) -> str:
        return request.state.caller.name or self.by.strip() or "operator"


class AlarmsReply(Reply):
    alarms: list[Alarm]


@router.get("/api/alarms", response_model=AlarmsReply)
def alarms_in_force(board: TheBoard) -> Response:
    """Worst first. It answers while the database fails."""
    return reply(alarms=[alarm.as_json() for alarm in board.watch.active()])


class AlarmLogReply(AlarmsReply):
    next: str | None = about("The cursor of the next page")


@router.get("/api/alarms/log", response_model=AlarmLogReply, responses=refusals(400, 503))
def log_of_alarms(
    readers: TheReaders,
    path: Paths = None,
    kind: Annotated[list[Kind] | None, Query(description="Only these kinds; repeats")] = None,
    severity: Annotated[list[Severity] | None, Query(description="Only these; repeats")] = None,
    since: Since = None,
    until: Until = None,
    limit: Limit = 100,
    cursor: Cursor = None,
) -> Response:
    """Those that were in force at any time in the period, newest first."""
    since_ms, until_ms = (None if second is None else second * 1000 for second in bounds(since, until))
    wanted = alarm_log.Filter(path or (), kind or (), severity or (), since_ms, until_ms)
    with readers.connect() as connection:
        page = alarm_log.page(connection, wanted, limit, cursor or None)
    return reply(alarms=[alarm.as_json() for alarm in page.alarms], next=page.next)


class AlarmReply(Reply):
    alarm: Alarm


@router.get("/api/alarms/{alarm_id}", response_model=AlarmReply, responses=refusals(404, 503))
def one_alarm(board: TheBoard, readers: TheReaders, alarm_id: HexId) -> Response:
    """In force or past."""
    if not (alarm := next((each for each in board.watch.active() if each.id == alarm_id), None)):
        with readers.connect() as connection:
            alarm = alarm_log.find(connection, alarm_id)
    if alarm is None:
        raise HTTPException(404, f"There is no alarm {alarm_id}.")
    return reply(alarm=alarm.as_json())


@router.post("/api/alarms/{alarm_id}/acknowledge", response_model=AlarmReply, responses=refusals(400, 403, 404, 413))
def acknowledge(
    request: Request, board: TheBoard, wall: SharedWall, alarm_id: HexId, remark: Remark | None = None
) -> Response:
    """Says that an operator has seen it. It stays in force, and the first acknowledgement stands."""
    remark = remark or Remark()
    if (alarm := board.watch.acknowledge(alarm_id, remark.author(request), remark.note, time.time())) is None:
        raise HTTPException(404, f"No alarm {alarm_id} is in force.")
    wall.forget()
    return reply(alarm=alarm.as_json())


class Recording(BaseModel):
    end: Literal["tx", "rx"]
    probe: str
    path_id: int
    bytes: int
    url: str


class RecordingsReply(Reply):
    recordings: list[Recording]


@router.get("/api/alarms/{alarm_id}/recordings", response_model=RecordingsReply, responses=refusals(503))
def recordings_of_an_alarm(readers: TheReaders, alarm_id: HexId) -> Response:
    """The features around its start, for `twintap replay`. They appear some seconds after it is raised."""
    with readers.connect() as connection:
        found = recordings.listed(connection, alarm_id)
    folder = f"/api/alarms/{alarm_id}/recordings"
    return reply(
        recordings=[
            {"end": end, "probe": probe, "path_id": path_id, "bytes": size, "url": f"{folder}/{end}.tap"}
            for end, probe, path_id, size in found
        ]
    )


@router.get(
    "/api/alarms/{alarm_id}/recordings/{end}.tap",
    response_class=Response,
    responses={200: {"content": {"application/octet-stream": {}}}, **refusals(404, 503)},
)
def one_recording(readers: TheReaders, alarm_id: HexId, end: Literal["tx", "rx"]) -> Response:
    """As a .tap file."""
    with readers.connect() as connection:
        data = recordings.read(connection, alarm_id, end)
    if data is None:
        raise HTTPException(404, f"The alarm {alarm_id} has no such recording.")
    return download(data, "application/octet-stream", f"{alarm_id}-{end}.tap")
