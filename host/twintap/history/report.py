"""How each second of a period counts, for each path."""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import sqlalchemy as sa
from typing_extensions import TypedDict

from twintap.history import alarm_log, availability, event_log, registry, schema, series
from twintap.history.archive import Archive, archives
from twintap.history.availability import Runs
from twintap.history.grades import Grade
from twintap.history.registry import StoredPath
from twintap.history.times import check_period, iso

MOST_ALARMS = 1_000  # The newest.


class PathReport(StoredPath, series.Figures):
    measured_s: int
    unmeasured_s: int
    good_s: int
    errored_s: int
    severely_errored_s: int
    unavailable_s: int
    events: dict[str, int]


class Report(TypedDict):
    since: str
    until: str
    period_s: int
    paths: list[PathReport]
    alarm_count: int
    alarms: list[dict[str, Any]]


class Survey(NamedTuple):
    archive: Archive
    runs: Runs
    report: PathReport


def report(connection: sa.Connection, path_ids: Collection[int] | None, since: int, until: int) -> Report:
    """Of those paths, or of all."""
    paths = [survey.report for survey in surveys(connection, path_ids, since, until)]
    return summed_up(connection, paths, path_ids, since, until)


def surveys(connection: sa.Connection, path_ids: Collection[int] | None, since: int, until: int) -> Iterator[Survey]:
    check_period(since, until)
    for archive in archives(connection, registry.listed(connection, path_ids), *availability.reach(since, until)):
        path, runs = archive.path, availability.runs(archive, since, until)
        figures = series.figures(archive.summary(since, until)[..., 0].T.tolist(), path["kind"])
        found: PathReport = {
            **path,
            "measured_s": runs.count(runs.grades != Grade.UNMEASURED),
            "unmeasured_s": runs.count(runs.grades == Grade.UNMEASURED),
            "good_s": runs.count(runs.grades == Grade.GOOD),
            "errored_s": runs.count(runs.grades >= Grade.ERRORED),
            "severely_errored_s": runs.count(runs.grades == Grade.SEVERE),
            "unavailable_s": runs.count(runs.unavailable),
            **figures,
            "events": event_log.counts(connection, event_log.Filter([path["id"]], since=since, until=until)),
        }
        yield Survey(archive, runs, found)


def summed_up(
    connection: sa.Connection, paths: list[PathReport], path_ids: Collection[int] | None, since: int, until: int
) -> Report:
    """With the alarms. The monitor's own are listed only when the report is of all paths."""
    wanted = alarm_log.Filter(path_ids or (), since_ms=since * 1000, until_ms=until * 1000)
    count = sa.select(sa.func.count()).select_from(schema.alarms).where(*wanted.conditions())
    return {
        "since": iso(since),
        "until": iso(until),
        "period_s": until - since,
        "paths": paths,
        "alarm_count": connection.execute(count).scalar_one(),
        "alarms": [alarm.as_json() for alarm in alarm_log.page(connection, wanted, MOST_ALARMS).alarms],
    }


def urgency(path: PathReport) -> tuple[int, ...]:
    """Sorts the worst first."""
    return path["good_s"], -path["unavailable_s"], -path["errored_s"]


def percent(seconds: int, period_s: int) -> str:
    """Rounded down, so that only a whole period reads 100%."""
    return f"{100_000 * seconds // period_s / 1000:.3f}%"
