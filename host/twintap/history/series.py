"""A path's figures over time, in buckets, as the JSON has them."""

import math
from collections.abc import Sequence

import sqlalchemy as sa
from typing_extensions import TypedDict

from twintap.history import registry, summary
from twintap.history.archive import Archive, archives
from twintap.history.sheet import DAY_S, HOUR_S, MINUTE_S
from twintap.history.summary import Measure, Summary
from twintap.history.times import check_period, iso
from twintap.measure.results import rounded
from twintap_probe.errors import UserError

MOST_POINTS = 2_000

_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200)


class Range(TypedDict):
    mean: float
    least: float
    most: float


class StreamFigures(TypedDict):
    measured_s: float
    psnr_db: float
    worst_psnr_db: float
    calibrated: bool
    at_floor: bool
    delay_ms: Range | None


class Figures(TypedDict):
    video: StreamFigures | None
    audio: StreamFigures | None
    sound_late_ms: Range | None
    rx_lufs: Range | None
    tx_lufs: Range | None
    change_lu: Range | None
    estimated_vmaf: Range | None
    audiovisual_mos: Range | None


class Point(Figures):
    time: str


class Series(TypedDict):
    path_id: int
    since: str
    until: str
    step_s: int
    points: list[Point]


def series(connection: sa.Connection, path_id: int, since: int, until: int, points: int = 600) -> Series:
    """Buckets lie on multiples of their width, so the first and last may reach outside the period."""
    check_period(since, until)
    if not 1 <= points <= MOST_POINTS:
        raise UserError(f"A series has 1 to {MOST_POINTS} points.")
    [path] = registry.listed(connection, [path_id])
    step_s = step_for(until - since, points)
    [archive] = archives(connection, [path], *aligned(since, until, max(step_s, MINUTE_S)))
    first, step_s, pooled = buckets(archive, since, until, step_s)
    found: list[Point] = [
        {"time": iso(first + index * step_s), **figures(bucket, path["kind"])}
        for index, bucket in enumerate(pooled.T.tolist())
    ]
    span = iso(first), iso(first + len(found) * step_s)
    return {"path_id": path_id, "since": span[0], "until": span[1], "step_s": step_s, "points": found}


def step_for(period_s: int, points: int) -> int:
    return next((step_s for step_s in _STEPS_S if step_s * points >= period_s), -(-period_s // points // DAY_S) * DAY_S)


def aligned(since: int, until: int, step_s: int) -> tuple[int, int]:
    return since - since % step_s, until + -until % step_s


def buckets(archive: Archive, since: int, until: int, step_s: int) -> tuple[int, int, Summary]:
    """The first one's start, their width and their summaries. Where the seconds have expired, they are minutes."""
    if step_s < MINUTE_S and archive.has_expired(since, until):
        step_s = MINUTE_S
    first, last = aligned(since, until, step_s)
    unit_s = next(unit_s for unit_s in (HOUR_S, MINUTE_S, 1) if step_s % unit_s == 0)
    pooled, (start, end) = summary.blank((last - first) // step_s), archive.narrowed(first, last, step_s)
    if start < end:
        stored = slice((start - first) // step_s, (end - first) // step_s)
        pooled[..., stored] = summary.pooled(archive.summaries(start, end, unit_s), step_s // unit_s)
    return first, step_s, pooled


def figures(bucket: Sequence[Sequence[float]], kind: str) -> Figures:
    """From measures by statistics."""

    def spread(measure: Measure, digits: int = 1) -> Range | None:
        weight, mean, least, most = bucket[measure]
        return None if math.isnan(weight) else {"mean": rounded(mean, digits), "least": least, "most": most}

    def stream(psnr: Measure, delay: Measure, at_floor: Measure, calibrated: bool) -> StreamFigures | None:
        measured_s, psnr_db, worst_db, _ = bucket[psnr]
        if math.isnan(measured_s):
            return None
        return {
            "measured_s": round(measured_s, 3),
            "psnr_db": round(psnr_db, 2),
            "worst_psnr_db": worst_db,
            "calibrated": calibrated,
            "at_floor": bucket[at_floor][summary.MOST] == 1,
            "delay_ms": spread(delay) if kind == registry.PROBES else None,
        }

    calibrated = bucket[Measure.CALIBRATED][summary.LEAST] == 1
    return {
        "video": stream(Measure.VIDEO_PSNR, Measure.VIDEO_DELAY, Measure.VIDEO_AT_FLOOR, calibrated),
        "audio": stream(Measure.AUDIO_PSNR, Measure.AUDIO_DELAY, Measure.AUDIO_AT_FLOOR, True),
        "sound_late_ms": spread(Measure.SOUND_LATE),
        "rx_lufs": spread(Measure.RX_LUFS),
        "tx_lufs": spread(Measure.TX_LUFS),
        "change_lu": spread(Measure.CHANGE_LU),
        "estimated_vmaf": spread(Measure.VMAF),
        "audiovisual_mos": spread(Measure.MOS, 2),
    }
