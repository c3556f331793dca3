"""The present. It comes from memory, so it answers while the database fails."""

import time
from typing import Any

from fastapi import APIRouter, HTTPException, Response

from twintap.monitor.board import Board
from twintap.outputs.metrics import MEDIA_TYPE, Metrics
from twintap.web.errors import refusals
from twintap.web.routes.common import PathId, SharedMetrics, SharedWall, TheBoard, encoded, reply
from twintap.web.shapes import Reply, Time, about
from twintap.web.shapes.alarms import Alarm
from twintap.web.shapes.state import Output, Path, Probe, Tile, Worker
from twintap.web.wall import Condition, Wall

router = APIRouter(tags=["Live"])


class WallReply(Reply):
    time: Time
    counts: dict[Condition, int]
    paths: list[Tile]
    alarms: list[Alarm] = about("All that are in force, the monitor's own included")


@router.get("/api/wall", response_model=WallReply)
def wall(board: TheBoard, shared: SharedWall) -> Response:
    """Every path in brief, worst first. It is cheap enough to ask for once a second."""

    def make() -> bytes:
        now = Wall(board, time.time())
        alarms = [alarm.as_json() for alarm in now.alarms]
        return encoded(time=now.time, counts=now.counts(), paths=now.tiles(), alarms=alarms)

    return Response(shared.get(make), media_type="application/json")


class PathsReply(Reply):
    paths: list[Path]


@router.get("/api/paths", response_model=PathsReply)
def paths(board: TheBoard) -> Response:
    """Every path in full, in the order of the settings."""
    return reply(paths=board.paths())


class PathReply(Reply):
    time: Time
    path: Path
    condition: Condition
    maintenance: bool
    alarms: list[Alarm]
    rules: dict[str, dict[str, Any]] = about("The alarm rules in force, as in the settings")
    chain: list[Path] = about("The hops from the source, this one last")
    onward: list[Path] = about("The hops that start at its Rx")


@router.get("/api/paths/{path_id}", response_model=PathReply, responses=refusals(404))
def path(board: TheBoard, path_id: PathId) -> Response:
    """One path, with its alarms and its neighbours."""
    now = Wall(board, time.time())
    found = followed(now.paths, path_id)
    return reply(
        time=now.time,
        path=found,
        condition=now.condition_of(found),
        maintenance=path_id in now.in_maintenance,
        alarms=[alarm.as_json() for alarm in now.alarms_of(found)],
        rules=board.watch.rules_of(path_id).model_dump(mode="json"),
        chain=now.chain_to(found),
        onward=now.onward_from(found),
    )


def followed(paths: list[dict[str, Any]], path_id: int) -> dict[str, Any]:
    for each in paths:
        if each["id"] == path_id:
            return each
    raise HTTPException(404, f"The monitor follows no path {path_id}.")


class ProbesReply(Reply):
    probes: list[Probe]
    refused: dict[str, int] = about("Counts of packets of no known probe")
    unknown_probes: list[str] = about("The latest probes that send but are in no path")


@router.get("/api/probes", response_model=ProbesReply)
def probes(board: TheBoard) -> Response:
    """Each probe's link and health, and counts of the packets that were lost or refused."""
    return reply(**board.probes())


class WorkersReply(Reply):
    workers: list[Worker]
    outputs: list[Output] = about("The receivers of webhooks and traps")


@router.get("/api/workers", response_model=WorkersReply)
def workers(board: TheBoard) -> Response:
    """The monitor's own health."""
    outputs = [
        {"kind": courier.kind, "name": courier.name, "waiting": courier.waiting, "failure": courier.failure}
        for courier in board.notifier.couriers
    ]
    return reply(workers=board.workers(), outputs=outputs)


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def metrics(board: TheBoard, shared: SharedMetrics) -> Response:
    """For Prometheus: the paths and probes of this worker alone, so that none is counted twice."""
    return Response(shared.get(lambda: _metrics_of(board).text()), media_type=MEDIA_TYPE)


def _metrics_of(board: Board) -> Metrics:
    now, found = Wall(board, time.time()), Metrics(board.worker)
    found.add_overview(now.counts(), now.alarms)
    for each in now.paths:
        if each["worker"] == board.worker:
            found.add_path(each, now.alarms_of(each), each["id"] in now.in_maintenance)
    for probe in board.probes()["probes"]:
        if probe["worker"] == board.worker:
            found.add_probe(probe)
    for worker in board.workers():
        if worker["name"] == board.worker and not worker["stale"]:
            found.add_worker(worker)
    for courier in board.notifier.couriers:
        found.add_output(courier)
    return found
