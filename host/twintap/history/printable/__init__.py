"""A report as one page for printing, with no script and nothing to fetch."""

from collections.abc import Collection
from functools import cache

import jinja2
import sqlalchemy as sa

from twintap.history import event_log, registry, report, times
from twintap.history.printable import charts

MOST_CHARTED = 50  # Paths. The worst are chosen.
_MOST_EVENTS = 10  # For each path.
_MOST_ALARMS = 100


def page(connection: sa.Connection, path_ids: Collection[int] | None, since: int, until: int) -> str:
    return with_page(connection, path_ids, since, until)[1]


def with_page(
    connection: sa.Connection, path_ids: Collection[int] | None, since: int, until: int
) -> tuple[report.Report, str]:
    paths: list[report.PathReport] = []
    worst: list[report.Survey] = []
    for survey in report.surveys(connection, path_ids, since, until):
        paths.append(survey.report)
        worst = sorted([*worst, survey], key=lambda it: report.urgency(it.report))[:MOST_CHARTED]
    axis = charts.TimeAxis(since, until)
    sections = [
        {
            "path": survey.report,
            "strip": charts.strip(survey.runs, axis),
            "charts": charts.of_path(survey.archive, axis),
            "events": event_log.longest(
                connection, event_log.Filter([survey.report["id"]], since=since, until=until), _MOST_EVENTS
            ),
        }
        for survey in worst
    ]
    whole = report.summed_up(connection, paths, path_ids, since, until)
    return whole, _template().render(
        report=whole, paths=sorted(paths, key=report.urgency), sections=sections, axis=axis
    )


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "ends": registry.ends,
        "time": times.plain,
        "lasting": times.lasting,
        "percent": report.percent,
        "count": "{:,}".format,
    }
    environment.globals |= {"width": charts.WIDTH, "height": charts.HEIGHT, "strip_height": charts.STRIP_HEIGHT}
    environment.globals["most_alarms"] = _MOST_ALARMS
    return environment.get_template("page.html")
