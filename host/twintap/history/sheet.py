"""A stretch of one path's seconds as an array: a row for each figure, a column for each second."""

import numpy as np
from numpy.typing import NDArray

from twintap.history import codec
from twintap.history.codec import Figures
from twintap.history.grades import WHOLE_S, Grade
from twintap.measure.profile import is_at_floor
from twintap.measure.results import MAX_PSNR_DB, Stream

Sheet = Figures
Grades = NDArray[np.uint8]

MINUTE_S, HOUR_S, DAY_S = 60, 3600, 86_400

# The rows, and the steps in which they are kept, are a stored format.
MEASURED, PSNR, WORST, DELAY, CALIBRATED, AT_FLOOR, GRADE, ALONE = range(8)  # Within a stream's rows.
STREAMS = {Stream.VIDEO: slice(0, 8), Stream.AUDIO: slice(8, 16)}
SOUND_LATE, RX_LUFS, TX_LUFS, CHANGE_LU, TRANSPORT, VMAF, MOS = range(16, 23)
OF_BOTH_STREAMS = [SOUND_LATE, VMAF, MOS]  # These are withdrawn with the readings of either.
PER_UNIT = np.array([1000, 100, 100, 10, 1, 1, 1, 1] * 2 + [10, 10, 10, 10, 1, 10, 100], float)[:, None]

HAS_READINGS = 4  # A flag beside the grade, which may be `UNMEASURED` all the same.


def blank(seconds: int = MINUTE_S) -> Sheet:
    return np.full((len(PER_UNIT), seconds), np.nan)


def stream_rows(stream: Stream, stored: Figures) -> Figures:
    """From the columns of `readings` after its key, which are in the same order."""
    rows = stored.copy()
    least_mse = np.nan_to_num(rows[AT_FLOOR])
    rows[AT_FLOOR] = list(map(is_at_floor, rows[PSNR], least_mse)) if least_mse.any() else 0
    errors = [PSNR, WORST]
    rows[errors] = np.minimum(stream.psnr_db(1.0) - 10 * np.log10(np.maximum(rows[errors], 1e-12)), MAX_PSNR_DB)
    rows[MEASURED] = np.maximum(rows[MEASURED], 0.001)
    return rows


def merged(old: Sheet, new: Sheet) -> Sheet:
    """By the rules of `recent.UPSERTS`."""
    sheet = np.where(np.isnan(new), old, new)
    sheet[TRANSPORT] = np.fmax(old[TRANSPORT], new[TRANSPORT])
    for rows in STREAMS.values():
        sheet[rows] = np.where(_rank(new[rows]) > _rank(old[rows]), new[rows], old[rows])
    return sheet


def _rank(rows: Figures) -> Figures:
    return np.fmax(rows[MEASURED] + (rows[MEASURED] >= WHOLE_S) * 10 * np.minimum(rows[GRADE], Grade.ERRORED), 0)


def grades(sheet: Sheet, by_transport: bool) -> Grades:
    """Before events. A fault in any part is the second's, but it is good only if every part is known to be."""
    video, audio = (sheet[rows] for rows in STREAMS.values())
    worst = np.fmax(np.fmax(video[GRADE], audio[GRADE]), np.fmax(sheet[TRANSPORT], Grade.UNMEASURED))
    if by_transport:
        is_known = sheet[TRANSPORT] >= Grade.GOOD
    else:
        is_known = ((video[GRADE] >= Grade.GOOD) | (audio[ALONE] == 1)) & (
            (audio[GRADE] >= Grade.GOOD) | (video[ALONE] == 1)
        )
    has_readings = (video[MEASURED] > 0) | (audio[MEASURED] > 0)
    return (worst * (is_known | (worst > Grade.GOOD)) + HAS_READINGS * has_readings).astype(np.uint8)


def pack(minute: Sheet) -> bytes:
    return codec.pack(minute, PER_UNIT)


def unpack(blobs: list[bytes]) -> Sheet:
    """Figures by minutes by seconds."""
    return codec.unpack(blobs, PER_UNIT, MINUTE_S)
