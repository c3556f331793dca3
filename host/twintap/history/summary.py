"""Seconds rolled up, with the worst kept. Summaries pool into longer ones of the same shape."""

from enum import IntEnum

import numpy as np

from twintap.history import codec, sheet
from twintap.history.codec import Figures
from twintap.history.sheet import Sheet

Summary = Figures  # Statistics by measures by buckets.

# These, the measures and their steps are a stored format.
WEIGHT, MEAN, LEAST, MOST = range(4)


class Measure(IntEnum):
    VIDEO_PSNR = 0
    AUDIO_PSNR = 1
    RX_LUFS = 2
    TX_LUFS = 3
    CHANGE_LU = 4
    VIDEO_DELAY = 5
    AUDIO_DELAY = 6
    SOUND_LATE = 7
    VIDEO_AT_FLOOR = 8
    AUDIO_AT_FLOOR = 9
    CALIBRATED = 10
    VMAF = 11
    MOS = 12


PER_UNIT = np.array([[1000] * 2 + [1] * 11, *[[100] * 2 + [10] * 6 + [1] * 3 + [10, 100]] * 3], float)[..., None]

_DECIBELS = slice(0, 4)
_TO_POWER = np.array([-1, -1, 1, 1])[:, None] * np.log(10) / 10  # They are pooled as errors, or as energy.


def blank(buckets: int) -> Summary:
    return np.full((4, len(Measure), buckets), np.nan)


def of_seconds(seconds: Sheet) -> Summary:
    video, audio = (seconds[rows] for rows in sheet.STREAMS.values())
    levels = seconds[[sheet.RX_LUFS, sheet.TX_LUFS, sheet.CHANGE_LU]]
    timing = video[sheet.DELAY], audio[sheet.DELAY], seconds[sheet.SOUND_LATE]
    flags = video[sheet.AT_FLOOR], audio[sheet.AT_FLOOR], video[sheet.CALIBRATED]
    values = np.array([video[sheet.PSNR], audio[sheet.PSNR], *levels, *timing, *flags, *seconds[sheet.VMAF :]])
    summary = np.array([values * 0 + 1, values, values, values])
    summary[WEIGHT, :2] = video[sheet.MEASURED], audio[sheet.MEASURED]
    summary[LEAST, :2] = video[sheet.WORST], audio[sheet.WORST]
    return summary


def pooled(summary: Summary, each: int | None = None) -> Summary:
    """So many buckets into one, or all of them."""
    starts = np.arange(0, summary.shape[-1], each or summary.shape[-1])
    means = summary[MEAN].copy()
    means[_DECIBELS] = np.exp(means[_DECIBELS] * _TO_POWER)
    terms = np.array([summary[WEIGHT], summary[WEIGHT] * means])
    terms[np.isnan(terms)] = 0
    weights, sums = np.add.reduceat(terms, starts, axis=-1)
    weights[weights == 0] = np.nan
    means = sums / weights
    means[_DECIBELS] = np.log(means[_DECIBELS]) / _TO_POWER
    least, most = np.fmin.reduceat(summary[LEAST], starts, axis=-1), np.fmax.reduceat(summary[MOST], starts, axis=-1)
    return np.array([weights, means, least, most])


def of_minutes(seconds: Sheet) -> Summary:
    """As they are stored."""
    return codec.stepped(pooled(of_seconds(seconds), sheet.MINUTE_S), PER_UNIT)


def pack(summary: Summary) -> bytes:
    return codec.pack(summary, PER_UNIT)


def unpack(blobs: list[bytes], buckets: int) -> Summary:
    """Statistics by measures by blobs by buckets."""
    return codec.unpack(blobs, PER_UNIT, buckets)
