"""What is stored."""

import time
from typing import Annotated, Any

import sqlalchemy as sa
from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.responses import HTMLResponse

from twintap.history import event_log, export, extent, printable, registry, report, report_csv, series
from twintap.history.stream_seconds import TransportSeries, transport_series
from twintap.web.errors import refusals
from twintap.web.guard import AS_A_DOCUMENT
from twintap.web.routes.common import (
    Cursor,
    Limit,
    PathId,
    Paths,
    Since,
    TheReaders,
    Until,
    Word,
    bounds,
    download,
    period,
    reply,
)
from twintap.web.shapes import reply_of
from twintap_probe.errors import UserError

router = APIRouter(tags=["History"], responses=refusals(400, 404, 503))

HOUR_S, DAY_S = 3600, 86_400
_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}


@router.get("/api/paths/{path_id}/series", response_model=reply_of(series.Series, transport=TransportSeries | None))
def series_of_a_path(
    readers: TheReaders,
    path_id: PathId,
    since: Since = None,
    until: Until = None,
    points: Annotated[int, Query(ge=1, le=5000, description="About how many")] = 600,
) -> Response:
    """Its figures over any period, by default the last hour, with the worst of each step kept."""
    start, end = period(since, until, HOUR_S)
    with readers.connect() as connection:
        _check_stored(connection, [path_id])
        found = series.series(connection, path_id, start, end, points)
        return reply(**found, transport=transport_series(connection, path_id, start, end, points))


@router.get("/api/paths/{path_id}/readings.csv", response_class=Response, responses=_CSV)
def readings_of_a_path(readers: TheReaders, path_id: PathId, since: Since = None, until: Until = None) -> Response:
    """A row for each second, as `twintap export` gives them. By default the last hour, and at most a day."""
    start, end = period(since, until, HOUR_S)
    if end - start > DAY_S:
        raise HTTPException(400, "At most a day of readings is served at once. For more, use `twintap export`.")
    with readers.connect() as connection:
        _check_stored(connection, [path_id])
        text = "".join(export.lines(connection, [path_id], start, end))
    return download(text, "text/csv", f"readings-{path_id}.csv")


@router.get("/api/events", response_model=reply_of(event_log.EventPage))
def events(
    readers: TheReaders,
    path: Paths = None,
    kind: Annotated[list[Word] | None, Query(max_length=100, description="Only these kinds; repeats")] = None,
    since: Since = None,
    until: Until = None,
    limit: Limit = 100,
    cursor: Cursor = None,
) -> Response:
    """Those that overlap the period, newest first, whether or not they became alarms."""
    start, end = bounds(since, until)
    wanted = event_log.Filter(path_ids=path or (), kinds=kind or (), since=start, until=end)
    with readers.connect() as connection:
        return reply(**event_log.events(connection, wanted, limit, cursor))


@router.get("/api/report", response_model=reply_of(report.Report))
def report_as_json(readers: TheReaders, path: Paths = None, since: Since = None, until: Until = None) -> Response:
    """Measured, errored, severely errored, unavailable and unmeasured seconds, by default of the last day."""
    with readers.connect() as connection:
        return reply(**report.report(connection, path, *_reported(connection, path, since, until)))


@router.get("/api/report.csv", response_class=Response, responses=_CSV)
def report_as_csv(readers: TheReaders, path: Paths = None, since: Since = None, until: Until = None) -> Response:
    """The same, with a row for each path."""
    with readers.connect() as connection:
        found = report.report(connection, path, *_reported(connection, path, since, until))
    return download("".join(report_csv.lines(found)), "text/csv", "report.csv")


@router.get("/api/report.html", response_class=HTMLResponse)
def report_as_a_page(readers: TheReaders, path: Paths = None, since: Since = None, until: Until = None) -> Response:
    """The same, with charts, as one file to print or keep."""
    with readers.connect() as connection:
        page = printable.page(connection, path, *_reported(connection, path, since, until))
    return HTMLResponse(page, headers=AS_A_DOCUMENT)


def _reported(connection: sa.Connection, path_ids: Paths, since: Since, until: Until) -> tuple[int, int]:
    """It stops at the present, as the command's does: the future is not unmeasured time."""
    _check_stored(connection, path_ids)
    return extent.period(connection, path_ids, *period(since, until, DAY_S), time.time())


def _check_stored(connection: sa.Connection, path_ids: list[int] | None) -> None:
    try:
        registry.listed(connection, path_ids or ())
    except UserError as error:
        raise HTTPException(404, str(error)) from error
