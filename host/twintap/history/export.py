"""Readings as flat rows: one for each path and second, minute or hour that has any."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import sqlalchemy as sa

from twintap.history import availability, registry, series, spreadsheet, summary
from twintap.history.archive import Archive, archives
from twintap.history.grades import Grade
from twintap.history.sheet import HOUR_S
from twintap.history.times import check_period, iso
from twintap.measure.results import Stream

_OF_STREAM = "measured_s", "psnr_db", "worst_psnr_db", "calibrated", "at_floor"
_RANGES = (
    "video_delay_ms",
    "audio_delay_ms",
    "sound_late_ms",
    "rx_lufs",
    "tx_lufs",
    "change_lu",
    "estimated_vmaf",
    "audiovisual_mos",
)
_MEANS = *(f"{stream}_{name}" for stream in Stream for name in _OF_STREAM), *_RANGES
FIGURES = *_MEANS, *(f"{end}_{name}" for name in _RANGES for end in ("least", "most"))

_GRADES = "unmeasured", "good", "errored", "severely_errored"
_OF_SECOND = "grade", "unavailable", *_MEANS
_OF_LONGER = "measured_s", "errored_s", "severely_errored_s", "unavailable_s", *FIGURES


def columns(step_s: int) -> tuple[str, ...]:
    return "time", "path_id", "tx", "rx", *(_OF_SECOND if step_s == 1 else _OF_LONGER)


def lines(
    connection: sa.Connection, path_ids: Collection[int] | None, since: int, until: int, step_s: int = 1
) -> Iterator[str]:
    return spreadsheet.lines(columns(step_s), rows(connection, path_ids, since, until, step_s))


def rows(
    connection: sa.Connection, path_ids: Collection[int] | None, since: int, until: int, step_s: int = 1
) -> Iterator[dict[str, Any]]:
    """Path by path. `step_s` is a second, a minute or an hour, and the period grows to whole ones."""
    check_period(since, until)
    since, until = series.aligned(since, until, step_s)
    found = archives(connection, registry.listed(connection, path_ids), *availability.reach(since, until))
    return (row for archive in found for row in _rows_of(archive, since, until, step_s))


def flat(figures: Mapping[str, Any]) -> dict[str, Any]:
    """`series.Figures` under the names of `FIGURES`. Those that are not known are left out."""
    found = dict(figures)
    for stream in Stream:
        found.update((f"{stream}_{name}", value) for name, value in (figures[stream] or {}).items())
    for name in _RANGES:
        if spread := found.get(name):
            found |= {name: spread["mean"], f"least_{name}": spread["least"], f"most_{name}": spread["most"]}
    return {name: found[name] for name in FIGURES if found.get(name) is not None}


def _rows_of(archive: Archive, since: int, until: int, step_s: int) -> Iterator[dict[str, Any]]:
    path, runs, names = archive.path, availability.runs(archive, since, until), columns(step_s)
    ends = {"path_id": path["id"], "tx": path["tx"], "rx": path["rx"]}
    stored_from, stored_to = archive.narrowed(since, until, step_s)
    chunks = np.append(np.arange(since, until, HOUR_S * step_s), until)
    has_any = (runs.between(runs.grades != Grade.UNMEASURED, chunks) > 0) | (chunks[1:] > stored_from) & (
        chunks[:-1] < stored_to
    )
    for start, end in zip(chunks[:-1][has_any].tolist(), chunks[1:][has_any].tolist(), strict=True):
        part, edges = runs.part(start, end), np.arange(start, end + 1, step_s)
        kinds = (*(part.grades >= grade for grade in (Grade.GOOD, Grade.ERRORED, Grade.SEVERE)), part.unavailable)
        counts = np.array([part.between(which, edges) for which in kinds])
        summaries = archive.summaries(start, end, step_s)
        for index in np.flatnonzero(counts[0] | (summaries[summary.WEIGHT] > 0).any(axis=0)).tolist():
            counted = counts[:, index].tolist()
            row = {
                "time": iso(start + index * step_s),
                **ends,
                "grade": _GRADES[sum(counted[:3])] if step_s == 1 else None,
                "unavailable": bool(counted[3]),
                **dict(zip(_OF_LONGER, counted, strict=False)),
                **flat(series.figures(summaries[..., index].T.tolist(), path["kind"])),
            }
            yield {name: row.get(name) for name in names}
