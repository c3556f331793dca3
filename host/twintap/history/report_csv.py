"""A report as CSV, with a row for each path."""

from collections.abc import Iterator

from twintap.history import export, spreadsheet
from twintap.history.report import Report

COUNTS = "measured_s", "unmeasured_s", "good_s", "errored_s", "severely_errored_s", "unavailable_s"
_COLUMNS = "path_id", "tx", "rx", "source", "kind", "name", "since", "until", "period_s", *COUNTS, *export.FIGURES


def lines(report: Report) -> Iterator[str]:
    rows = ({**report, **path, "path_id": path["id"], **export.flat(path)} for path in report["paths"])
    return spreadsheet.lines(_COLUMNS, rows)
