"""A report as JSON or CSV. Rows are written as they are made, so that a long file needs no more memory."""

import csv
import json
from typing import TextIO

from twintap.measure.results import Stream
from twintap.offline.report import Report

_ROWS_KEY = {Stream.VIDEO: "frames", Stream.AUDIO: "segments"}
_CSV_COLUMNS = ("stream", "rx_time_s", "rx", "tx", "psnr_db")


def write_json(report: Report, out: TextIO) -> None:
    rows = {stream.value: (name, report.rows(stream)) for stream, name in _ROWS_KEY.items()}
    rows["opinion"] = ("seconds", report.opinions.rows())
    for index, (key, value) in enumerate(report.summary().items()):
        out.write(("{" if index == 0 else ",\n ") + f'"{key}": ')
        text = json.dumps(value, allow_nan=False)
        if key in rows and value is not None:
            out.write(f'{text[:-1]}, "{rows[key][0]}": [')
            for count, row in enumerate(rows[key][1]):
                out.write((",\n  " if count else "\n  ") + json.dumps(row, allow_nan=False))
            text = "]}"
        out.write(text)
    out.write("}\n")


def write_csv(report: Report, out: TextIO) -> None:
    writer = csv.DictWriter(out, _CSV_COLUMNS, lineterminator="\n")
    writer.writeheader()
    for stream in filter(report.has, Stream):
        writer.writerows({"stream": stream, **row} for row in report.rows(stream))
